"""Cues to rest in Chromium, and the warning that the limb is following the cue."""

import pytest
from playwright.sync_api import expect

from edge_decoder.recordings.run_report import load_report
from edge_decoder.simulation.follower import CueFollower
from hw_tests.browser.therapist import Therapist
from hw_tests.rig.service import Service, protocol

pytestmark = pytest.mark.emulated_only

MOSTLY_RESTS = protocol("treatment", (1, ("rest", 3), ("try", 3))) + "\nrests = 50"


class Overeager(CueFollower):
    """Tries at every cue, whatever it says."""

    def follow(self, kind="", task=""):
        super().follow("try" if kind == "cued-rest" else kind, task)


def test_the_console_warns_and_offers_a_remedy(make_bedside, browser):
    service = make_bedside({}, Service, protocols={"treatment": MOSTLY_RESTS})
    key, service.follower = service.returning_patient(), Overeager(service.rig)
    service.serve()
    service.sabotage("station", "skip_the_check")
    me = Therapist(browser, service)
    me.tap("P-1")
    me.tap("On to the treatment")
    me.tap("Quick treatment")
    bedside = Therapist(browser, service, "/patient")
    bedside.sees("Keep still, do not try", "patient-page-still")
    bedside.page.close()
    me.sees("Keep still, do not try", "treating-still")
    expect(me.page.locator("#following")).to_be_hidden()
    for count in range(1, 5):
        service.wait_until(lambda n=count: service.live["cues"]["unasked"] >= n, "unasked start")
    me.sees("The limb is following the cue", "following-the-cue")
    service.follower = CueFollower(service.rig)
    assert me.page.locator("#run").evaluate("run => run.scrollHeight <= run.clientHeight")
    # A further unasked start would rightly offer the next step down.
    service.wait_until(lambda: (service.live["cue"] or {}).get("kind") == "cued-rest", "cue")
    service.wait_until(lambda: (service.live["cue"] or {}).get("kind") == "rest", "its end")
    me.tap("Make it less sensitive")
    me.sees("It is less sensitive now", "less-sensitive")
    assert service.live["sensitivity"] == -1
    me.sees(f"Unasked starts {service.live['cues']['unasked']} of")
    me.tap("Finish now")
    me.report()
    counts = load_report(service.patients.files(key, 2).recording).cues
    assert counts.unasked >= 4
    assert len(service.rig.spans("enable")) <= 1  # the protocol's one cue to try
