"""Patients whom the plain treatment does not suit, in Chromium, with the pins as the judge."""

import itertools
import math
import random

import pytest
from playwright.sync_api import expect

from edge_decoder.model import load_model
from edge_decoder.patients.profiles import Entry
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.recordings import notes
from edge_decoder.simulation.follower import CueFollower
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.planned import write_planned
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.timed_plans import BoutLimits, timed_plan
from hw_tests.browser.therapist import Therapist
from hw_tests.rig.bedside import PATIENT
from hw_tests.rig.service import Service, protocol
from hw_tests.test_browser import CUED, HANDS

pytestmark = pytest.mark.emulated_only


class WeakFollower(CueFollower):
    """Its rhythm fades on every other cue of each kind, and so tells nothing of its attempts.

    Mere noise would pass a calibration by luck now and then.
    """

    def __init__(self, rig):
        super().__init__(rig)
        self._fades = {kind: itertools.cycle(("try", "cued-rest")) for kind in ("try", "cued-rest")}
        self._shown = self._done = ""

    def follow(self, kind="", task=""):
        if kind != self._shown:
            self._shown, self._done = kind, next(self._fades[kind]) if kind in self._fades else kind
        super().follow(self._done, "feet")


def recovers(service, key):
    """Enters a later cue-timed treatment, in which the attempts show."""
    patient, channels = service.patients.load(key), service.view["device"]["electrodes"]
    number, timed = patient.history[-1].number + 1, MovedBy.CUE_TIMING
    bouts = {"feet": BoutLimits(30, 1, 0.4)}
    plan = timed_plan(load_protocol(SHIPPED / "cue-timed.toml"), bouts, random.Random(1), 480)
    simulated = SimulatedPatient(channels, 250, PATIENT.seed, PATIENT.strength, PATIENT.artefacts)
    path = service.patients.files(key, number).recording
    write_planned(path, channels, simulated, plan, first_notes=[notes.MOVED_BY + timed])
    began = patient.history[-1].began
    patient.history.append(
        Entry(number, "treatment", "Timed", began, patient.limits, moved_by=timed)
    )
    service.patients.save(key, patient)


def moves_under(service, kind):
    return service.driven and (service.live.get("cue") or {}).get("kind") == kind


def is_treated_by_cue_timing(me):
    service = me.service
    me.tap("Treat without calibration")
    me.tap("Timed by the cue")
    me.sees("Moved after each cue to try, and not by the EEG", "cue-timed")
    service.wait_until(lambda: moves_under(service, "moved"), "movement")
    me.tap("Finish")
    me.report()


def test_a_weak_patient_with_a_wound_goes_from_cue_timing_to_intent(make_bedside, browser):
    weak = protocol("calibration", (1, ("idle", 3)), ((6, 6), ("rest", 1.2), ("try", 3)))
    settings = {"calibration": {"unasked_share": 0.02}}
    service = make_bedside(settings, Service, protocols=CUED | {"calibration": weak}).serve()
    me, service.follower = Therapist(browser, service), WeakFollower(service.rig)
    service.rig.set(impedances_kohm={7: math.inf}, stuck_uv={7: 187_500.0})
    me.admits("W-4")
    me.sees("electrode to fix")
    me.tap("Leave some out")
    me.tap("CP4")

    def reaches_prepare():
        me.sees("The other electrodes are good", "electrodes-left-out")
        me.tap("Set the limits")
        me.tap("Use these limits")

    reaches_prepare()
    me.tap("Quick calibration")
    service.wait_until(lambda: service.live.get("left_s", math.inf) < 20, "last cues")
    service.at("verdict")
    me.sees("No better than guessing", "verdict-weak")
    is_treated_by_cue_timing(me)
    assert not service.view["patient"]["has_model"]

    me.tap("Done")
    service.at("patients")
    recovers(service, key := service.patients.ids()[0])
    service.follower = CueFollower(service.rig)
    me.tap("W-4")
    me.tap("Check the electrodes")
    reaches_prepare()
    is_treated_by_cue_timing(me)
    me.sees("Treatment by intent has become possible", "news")
    me.tap("On to the check")
    me.tap("Quick check")
    me.treats("still holds", "verdict-recovered")
    service.wait_until(lambda: moves_under(service, "try"), "movement")
    assert service.live["moved_by"] == "intent"
    model = load_model(service.patients.files(key, service.patients.load(key).model).model)
    assert set(service.view["device"]["electrodes"]) - set(model.channels) == {"CP4"}


def test_a_hand_is_trained_to_open_stopped_in_mid_movement_and_released(make_bedside, browser):
    slow = HANDS["left_orthosis"] | {"range": 1.0, "travel_s": 8, "release_s": 8}
    service = make_bedside(HANDS | {"left_orthosis": slow}, Service).serve()
    me, places = Therapist(browser, service), []

    def hand():
        places.append(service.rig.latest.hands["left"])
        return places[-1]

    me.admits("O-5")
    me.reaches_limits()
    me.page.get_by_role("button", name="More", exact=True).tap()
    me.tap("Train opening")
    me.page.get_by_role("button", name="More", exact=True).tap()
    for _ in range(3):
        me.tap("Left opens by: more")
    me.tap("Move it there")
    me.tap("Yes, move the empty orthosis")
    me.sees("Moving the empty orthosis")
    service.at("limits")
    assert hand() == pytest.approx(0.7, abs=0.02)
    for name in ("Use these limits", "Treat without calibration", "Timed by the cue"):
        me.tap(name)
    me.sees("At rest", "opening")
    service.wait_until(lambda: hand() < 0.65, "opening")
    me.page.keyboard.press("Escape")
    me.report()
    me.sees("The left hand is held", "opening-held")
    assert (service.pins_low, 0.22 < hand() < 0.65) == (True, True)
    me.tap("Bring it to rest")
    service.wait_until(
        lambda: hand() and not (service.view["held"] or service.view["busy"]), "rest"
    )
    assert (hand(), service.latched) == (pytest.approx(0.7, abs=0.02), None)
    assert 0.2 < min(places) < max(places) < 0.72
    expect(me.page.locator("#held")).to_be_hidden()
