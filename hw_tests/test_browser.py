"""A therapist's whole way through the console, in Chromium, with the pins as the judge."""

import csv
import io
import math
import os
import re
import shutil
import zipfile
from pathlib import Path

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from edge_decoder.model import load_model
from edge_decoder.recordings.readers import open_recording
from edge_decoder.reports.rhythm import rhythms
from edge_decoder.simulation.traits import Traits
from edge_decoder.therapy.contingency import CueCounts
from hw_tests.browser.therapist import Therapist, keep_picture
from hw_tests.rig.bedside import PATIENT, run
from hw_tests.rig.service import QUICK, Service, protocol

pytestmark = pytest.mark.emulated_only

HANDS = {
    "ergometer": {"drive": "none", "cadence_pin": None},
    "gpio": {"hardware_pwm_pins": [12, 13]},
    "left_orthosis": {"kind": "servo", "pwm_pin": 12, "power_pin": 20, "release_s": 2},
    "right_orthosis": {"kind": "servo", "pwm_pin": 13, "power_pin": 21},
    "vibration": {"left_pin": 22, "right_pin": 16, "feedback_s": 0},
}
NASTY = "=1+1 <img src=x onerror=alert(1)> ../é"
_CUED_TRIAL = (("rest", 1.2), ("try", 3))
CUED = {
    "calibration": protocol("calibration", (1, ("idle", 3)), ((8, 8), *_CUED_TRIAL)),
    # On a busy host the patient hears of a cue late, and so needs longer to be noticed.
    "check": protocol("check", ((4, 2), ("rest", 1.2), ("try", 4))),
    "treatment": protocol("treatment", ((2, 1), ("rest", 2.2), ("try", 6))),
}


def test_a_new_patient_pedals_from_the_first_screen_to_the_report(make_bedside, browser):
    service = make_bedside({"ergometer": {"speed_rpm": 25}}, Service).serve()
    rig, me = service.rig, Therapist(browser, service, draws_eeg=True)
    rig.set(impedances_kohm={2: math.inf, 4: 80.0})
    me.admits(NASTY)
    me.sees("Part the hair")
    me.sees("1 electrode to fix", "electrodes-loose")
    expect(me.page.locator('g[data-name="C3"]')).to_have_class("bad")
    expect(me.page.get_by_role("button", name="Set the limits")).to_be_disabled()
    rig.set(impedances_kohm={})
    me.reaches_limits()
    for _ in range(5):
        me.tap("Speed: more")
    me.sees("30 rpm", "limits")
    me.tap("Test pedals")
    service.wait_until(
        lambda: rig.latest.pins["ergometer.speed_pin"] == pytest.approx(0.5), "30 rpm"
    )
    me.sees("test each one")
    me.tap("Use these limits")
    me.sees("Quick calibration", "prepare")
    me.tap("Quick calibration")
    me.sees("Try to pedal", "calibrating")
    service.at("verdict")
    assert len(rig.spans("enable")) == 1  # the test movement

    me.treats()
    bedside = Therapist(browser, service, "/patient")
    service.wait_until(
        lambda: (
            (service.live.get("cadence_rpm") or 0) > 20
            and rig.latest.pins["ergometer.enable_pin"] == 1
        ),
        "cadence with the motor on",
    )
    bedside.sees("Try to pedal", "patient-page")
    bedside.page.close()
    me.sees("On, 30 rpm", "treating")
    me.tap("More sensitive")
    me.sees("Higher")
    # What follows may cut every later cue to try short.
    service.has_recorded(
        lambda recording, timeline: (
            timeline.outcome().hits and rhythms(recording, timeline, ["feet"])
        ),
        "whole hit with a clean rhythm",
    )

    service.wait_until(lambda: service.driven, "movement")
    rig.set(stuck_uv={3: 187_500.0})
    me.sees("Cz is railed", "treating-loose")
    assert not service.driven
    rig.set(stuck_uv={})

    service.wait_until(lambda: service.driven, "movement")
    me.page.reload()
    me.sees("the console was lost", "paused")
    service.watch(0.5)
    assert not service.on("enable")
    other = Therapist(browser, service)
    other.sees("Another console has control", "second-tab")
    expect(other.page.get_by_role("button", name="Resume")).to_be_disabled()
    me.tap("Resume")
    me.page.get_by_role("button", name="Pause").dblclick(delay=150)
    service.watch(1.5)
    assert service.live["paused"] == "Paused."
    me.tap("Resume")
    service.wait_until(lambda: service.driven, "movement")
    other.tap("STOP")
    report = me.report()
    assert service.pins_low
    other.page.close()

    me.sees("Nothing is moving")
    me.tap("OK")
    expect(report).to_contain_text(f"{NASTY}: treatment 1")
    expect(report).to_contain_text("Cz is railed")
    expect(report).to_contain_text("It was stopped before its end")
    expect(report.locator("img")).to_have_count(3)
    me.sees("Done", "report")
    with me.page.expect_download() as table:
        me.page.get_by_role("link", name="CSV").tap()
    (row,) = csv.DictReader(io.StringIO(table.value.path().read_text("utf-8-sig")))
    assert (row["patient"], row["speed_rpm"]) == (f"'{NASTY}", "30.0")
    treated = rig.spans("enable")[1:]
    assert int(row["movements"]) == len(treated) >= int(row["hits"]) >= 1
    assert float(row["moved_s"]) == pytest.approx(sum(b - a for a, b in treated), abs=0.5)
    assert float(row["suppression"]) > 0.3

    (key,) = service.patients.ids()
    model, treatment = service.patients.files(key, 1).model, service.patients.files(key, 2)
    assert "setting/sensitivity=1" in [e.code for e in open_recording(treatment.recording).events]
    assert run("replay", treatment.recording, "--model", model, "--as-run").returncode == 0
    if folder := os.environ.get("EDGE_DECODER_SCREENSHOTS"):
        shutil.copy(treatment.report, Path(folder, "report.html"))
    me.tap("History")
    me.sees("min moved", "history")
    with me.page.expect_download() as export:
        me.page.get_by_role("link", name="Export").tap()
    with zipfile.ZipFile(export.value.path()) as archive:
        assert archive.read(treatment.recording.name) == treatment.recording.read_bytes()
    me.tap("Delete")
    me.tap("Delete everything")
    me.sees("Nobody yet")
    assert list(service.patients.root.iterdir()) == []

    me.tap("Device")
    me.tap("Pair a tablet")
    me.sees("within 5 minutes", "device")
    tablet = browser.new_page()
    tablet.set_extra_http_headers({"x-forwarded-for": "127.0.0.2"})  # so it is no longer its own
    assert tablet.goto(service.url).status == 401
    tablet.get_by_role("textbox").fill(me.page.locator("#code").inner_text())
    keep_picture(tablet, "pair")
    tablet.keyboard.press("Enter")
    expect(tablet.get_by_text("Another console has control")).to_be_visible()
    tablet.close()
    me.tap("Shut down")
    me.tap("Yes, shut down")
    me.sees("The service has ended", "off")
    service.wait_until(lambda: service.ended, "exit")
    assert service.finish() == 0


def test_three_visits_need_one_calibration_and_the_report_shows_each_contingency(
    make_bedside, browser
):
    """The patient responds to every cue, and the cap sits differently on each day."""
    script = replace(PATIENT, traits=Traits(cue_response=0.3, drift=0.05))
    # So few cues must not fail a check by chance.
    settings = {"calibration": {"unasked_share": 0.02}}
    service = make_bedside(settings, Service, protocols=CUED, script=script).serve()
    me = Therapist(browser, service)

    def both_kinds(_, timeline):
        counts = timeline.cue_counts()
        return counts and counts.hits >= 2

    for day in range(3):
        service.rig.set(day=day)
        if day:
            me.tap("Done")
            me.tap("R-7")
            me.tap("Check the electrodes")
        else:
            me.admits("R-7")
        me.reaches_limits()
        me.tap("Use these limits")
        me.tap("Quick check" if day else "Quick calibration")
        me.treats("The last calibration still holds" if day else "Ready to treat", f"verdict-{day}")
        service.has_recorded(both_kinds, "two hits and a cue to rest")
        me.tap("Finish")
        report = me.report()
        expect(report).to_contain_text(f"R-7: treatment {day + 1}")
        expect(report.locator("#learning")).to_be_visible()

    (key,) = service.patients.ids()
    history = service.patients.load(key).history
    purposes = ["calibration", "treatment", "check", "treatment", "check", "treatment"]
    assert [entry.purpose for entry in history] == purposes
    assert all(entry.cues and entry.learned for entry in history[1:])
    assert history[-1].ran_with > history[-1].model == 1
    treatments, shown = history[1::2], []
    rows = report.locator("#treatments tbody tr").all_inner_texts()
    for entry, row in zip(treatments, rows, strict=True):
        cues = entry.figures.cues
        counts = rf"{cues.hits} of {cues.attempts}\s+{cues.unasked} of {cues.rests}"
        shown.append(int(re.search(rf"{counts}\s+(-?\d+) points \(likely", row)[1]))
        assert shown[-1] == pytest.approx(100 * cues.contingency, abs=0.51)
    assert sum((entry.cues for entry in history[1:]), CueCounts()).follows_attempts
    assert len(service.rig.spans("enable")) == sum(e.figures.movements for e in treatments)
    me.sees("Done", "report-visits")
    me.tap("History")
    me.sees("min moved", "history-visits")
    expect(me.page.locator("#history button b")).to_have_text(
        [f"Contingency {points}" for points in reversed(shown)]
    )

    with me.page.expect_download() as export:
        me.page.get_by_role("link", name="Export").tap()
    shutil.unpack_archive(export.value.path(), folder := service.folder / "export", "zip")
    last = history[-1]
    recording, model = folder / f"{last.number:04}.bdf", folder / f"{last.ran_with:04}-model.json"
    assert "decisions that were made live" in (
        run("replay", recording, "--model", model, "--as-run").stdout
    )


def test_a_calibration_that_never_measured_contingency_gets_advice_and_a_check(
    make_bedside, browser
):
    service = make_bedside(kind=Service)
    service.returning_patient("O-1")
    me = Therapist(browser, service.serve())
    me.tap("O-1")
    me.tap("Check the electrodes")
    me.reaches_limits()
    me.tap("Use these limits")
    me.sees("did not measure contingency", "prepare-advised")
    expect(me.page.locator("#preparations .primary")).to_contain_text("Quick check")


def test_an_orthosis_closes_on_the_cued_side_and_the_stop_button_latches(make_bedside, browser):
    trial = (("rest", 2.1), ("try", 2.1))
    protocols = QUICK | {"calibration": protocol("calibration", (16, *trial))}
    service = make_bedside(HANDS, Service, protocols=protocols).serve()
    rig, me = service.rig, Therapist(browser, service)
    me.admits("H-2")
    me.reaches_limits()
    me.tap("Right hand")
    me.sees("Test right", "limits-hands")
    me.tests("right")
    while rig.latest.farthest["right"] < 0.38:  # a stall of the host ends a movement, as it should
        service.starts.fail("the test movement was cut short")
        me.tests("right")
    assert rig.latest.farthest == {"left": 0, "right": pytest.approx(0.4, abs=0.02)}
    me.tap("Use these limits")
    me.tap("Quick calibration")
    me.treats()
    me.sees("Moving", "treating-hands")
    expect(me.page.locator("#held")).to_be_hidden()
    for _ in range(2):
        service.wait_until(
            lambda: not service.on("left_hand") and not service.on("right_hand"), "rest"
        )
        service.wait_until(lambda: service.on("left_hand") or service.on("right_hand"), "closing")
        side = service.live["cue"]["task"]
        assert (service.on("left_hand"), service.on("right_hand")) == (
            side == "left",
            side == "right",
        )
    service.wait_until(lambda: rig.latest.hands[side] > 0.35, "a closed hand")
    rig.set(stop_pressed=True)
    expect(me.report()).to_contain_text("Ended by a fault. The stop button is pressed")
    me.sees(f"The {side} hand is held", "fault")
    assert (service.pins_low, max(rig.latest.farthest.values())) == (
        True,
        pytest.approx(0.4, abs=0.02),
    )
    rig.set(stop_pressed=False)
    me.tap("Clear the fault")
    assert rig.latest.hands[side] > 0.3
    me.tap("I opened it by hand")
    me.tap("No, it is not open")
    me.tap("Open the hand")
    service.wait_until(lambda: not (service.view["held"] or service.view["busy"]), "an open hand")
    assert (rig.latest.hands[side], service.latched) == (pytest.approx(0, abs=0.01), None)


def test_the_vibration_calibration_vibrates_the_cued_hand_and_uses_it(make_bedside, browser):
    parts = ((3, ("rest", 2.2), ("feel", 2.2, 2.2)), (12, ("rest", 2.4), ("try", 2.4)))
    protocols = QUICK | {"calibration": protocol("calibration", *parts, method="prior-csp")}
    feeling = replace(PATIENT, passive=0.5)
    service = make_bedside(HANDS, Service, protocols=protocols, script=feeling).serve()
    rig, me = service.rig, Therapist(browser, service)
    me.admits("V-3")
    me.reaches_limits()
    me.tap("Vibration: more")
    me.tap("Use these limits")
    expect(me.page.get_by_role("button", name="With vibration")).to_be_visible()
    me.tap("Quick calibration")
    me.sees("Just feel the vibration")
    service.wait_until(lambda: rig.latest.pins["vibration.left_pin"] == pytest.approx(0.6), "60 %")
    service.at("verdict")
    calibrated_s = rig.latest.time_s
    me.treats()
    felt_s = sum(b - a for a, b in rig.spans("left_motor") if b < calibrated_s)
    assert felt_s == pytest.approx(3 * 2.2, abs=1)
    assert rig.spans("right_motor") == rig.spans("left_hand") == []
    model = load_model(service.patients.files(*service.patients.ids(), 1).model)
    assert (model.method, model.parameters["has_prior"]) == ("prior-csp", [1.0])
    service.wait_until(lambda: rig.latest.hands["left"] > 0.3, "a closed hand")
    me.tap("Finish")
    expect(me.report()).to_contain_text("There was no fault")
    assert rig.latest.hands["left"] == pytest.approx(0, abs=0.01)

    me.tap("Treat again")
    me.tap("Calibrate again")
    me.tap("Quick calibration")
    me.sees("Just feel the vibration")
    me.tap("Finish")
    me.sees("Too short to judge", "verdict-refused")
    expect(me.page.get_by_role("button", name="Treat", exact=True)).to_be_hidden()
    service.signal("station", 9)
    me.sees("this screen is out of date", "stale")
