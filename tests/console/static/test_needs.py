"""The screens for patients who differ: their hands, legs and head, and treatments with no model."""

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from edge_decoder.bedside.live_view import LiveLegs
from edge_decoder.causes import Cause
from edge_decoder.patients.needs import HandTraining, Particulars, Training
from tests.support.stand_in import BAD, HAND, LEGS

pytestmark = pytest.mark.real_time


def fits(desk, **fields):
    desk.station._state.change(device=replace(desk.view.device, **fields))


def test_a_hand_is_set_to_open_and_its_rest_moves_only_with_the_hand_out(desk, inspect):
    key = desk.admits()
    desk.do(c.SetLimits(HAND))
    desk.do(c.Go("limits"))
    me = desk.open()
    me.tap("More")
    for name in ("Train opening", "Left rests: less", "Warm-up: more"):
        me.tap(name)
    inspect(me, "rests 60 % closed, and opens by 20 %", "limits-more")
    me.tap("More")
    for _ in range(5):
        me.tap("Left opens by: more")
    inspect(me, "and opens by 60 %", "limits-opening")
    me.tap("Test left")
    me.shows("Is the hand out of the left orthosis?")
    me.tap("Back")
    me.tap("Use these limits")
    assert me.sent == []
    me.tap("Yes, move the empty orthosis")
    desk.wait_until(lambda: desk.view.rests == {"left": 0.6} and not desk.view.busy, "new rest")
    me.tap("Use these limits")
    desk.at("prepare")
    opening = {"left": HandTraining("open", 0.6, 0.6)}
    assert desk.patients.load(key).limits.training == Training(warm_up_min=1, hands=opening)

    desk.stand_in.closes_hand = True
    desk.starts("passive")
    me.shows("Warm-up")
    me.tap("STOP")
    me.shows("Bring it to rest")
    desk.at("report")
    inspect(me, "Take it out before", "held-clenched")
    me.tap("I opened it by hand")
    inspect(me, "Take the hand out first", "by-hand")
    me.tap("Yes, fully open")
    me.tap("History")
    me.shows("Ended in its warm-up")
    desk.do(c.Go("limits"))
    me.shows("must first go to this resting position")
    me.tap("More")
    me.tap("Train closing")
    me.tap("Use these limits")
    desk.at("prepare")
    assert desk.patients.load(key).limits.training == Training(warm_up_min=1)


def test_the_legs_settings_and_a_spasm_that_must_settle_before_resume(desk, inspect):
    me = desk.open()
    desk.calibrates(replace(LEGS, minutes=29.0))
    desk.do(c.Go("limits"))
    me.tap("More")
    expect(me.button("The patient may lead")).to_be_hidden()
    fits(desk, allows_leading=True, watched_rpm=25.0)
    me.tap("The patient may lead")
    me.tap("Warm-up: more")
    me.tap("Cool-down: more")  # for which no minute is left
    inspect(me, "At 20 rpm, a spasm can take 1.3 s", "limits-legs")
    expect(me.page.locator("#training-words")).to_contain_text("The patient may lead.")
    expect(me.page.locator("#limit-cool_down_min")).to_have_text("0 min")

    desk.treats()
    desk.stand_in.legs = LiveLegs(1, 3, True, False, 12.0, 1.25, False, 31.0, 60.0)
    desk.station.controls.pause(Cause.SPASM_PAUSED)
    me.shows("Wait for the legs to settle")
    expect(me.button("Resume")).to_be_disabled()
    desk.stand_in.legs = replace(desk.stand_in.legs, settled=True)
    inspect(me, "to go on at 12 rpm. At 12 rpm, a spasm can take 1.3 s", "spasm")
    expect(me.page.locator("#legs")).to_have_text("Spasms: 1 of 3Own turns: 31, in 1.0 min")
    me.tap("Resume")
    desk.wait_until(lambda: not desk.view.live.paused, "resumption")


def test_passive_movement_needs_no_cap_and_is_never_passed_off_as_intent(desk, inspect):
    desk.admits()
    me = desk.open()
    me.tap("Passive movement, no cap")
    me.tap("Use these limits")
    inspect(me, "Start the treatment of P-1", "treat-no-cap")
    expect(me.page.locator("#treatments b")).to_have_text(["Passive movement"])
    me.tap("Passive movement")
    me.shows("This device has no cadence sensor")
    assert "Start" not in me.sent
    me.tap("Yes, start it")
    inspect(me, "Moved by the clock, and not by the EEG", "run-passive")
    for part in ("intent", "tally", "traces"):
        expect(me.page.locator(f"#{part}")).to_be_hidden()
    me.tap("Finish")
    desk.at("report")
    me.tap("Treat again")
    expect(me.page.locator("#treatments b")).to_have_text(["Passive movement"])
    me.tap("Back")
    inspect(me, "and not by the EEG", "history-passive")
    expect(me.page.locator("#history")).not_to_contain_text("hits")
    assert "electrodes" not in [command.get("screen") for command in me.commands]


def test_a_refused_patient_is_offered_the_timed_treatments(desk, inspect):
    me, desk.stand_in.verdict = desk.open(), BAD
    desk.calibrates()
    inspect(me, "Treat without calibration", "verdict-timed")
    me.tap("Treat without calibration")
    titles = me.page.locator("#treatments b")
    expect(titles).to_have_text(["Timed by the cue", "Passive movement"])
    me.tap("Calibrate")
    inspect(me, "Nothing moves.", "prepare-timed")
    me.tap("Treat without calibration")
    fits(desk, has_button=True)
    for name in ("Leave it to the start button", "Timed by the cue", "Yes, assign it"):
        me.tap(name)
    me.shows("With no cadence sensor, the start button may give only")
    me.tap("Leave it to the start button")
    me.tap("Timed by the cue")
    me.tap("Yes, start it")
    inspect(me, "Moved after each cue to try", "run-cue-timed")
    expect(me.page.locator("#intent")).to_be_hidden()


def test_the_head_and_cues_are_stored_and_what_costs_the_calibration_is_asked(desk, inspect):
    me = desk.open()
    key = desk.calibrates()
    desk.do(c.Go("patient"))
    me.tap("Head and cues")
    for group, name in (("Affected side", "Left"), ("Side of lesion", "Right"), ("Place", "Right")):
        me.page.get_by_role("group", name=group).get_by_role("button", name=name).tap()
    for name in ("Deutsch", "Picture and sound alone", "The injured one"):
        me.tap(name)
    me.shows("needs a new calibration")
    me.tap("Back")
    inspect(me, "Hemisphere that drives", "particulars")
    chosen = Particulars("left", "right", language="de", cue_words=False, cue_place="right")
    desk.wait_until(lambda: desk.patients.load(key).particulars == chosen, "choices")

    desk.do(c.Go("electrodes"))
    me.tap("Leave some out")
    me.tap("C3")
    me.shows("The last calibration uses C3")
    me.tap("Yes, leave it out")
    inspect(me, "The other electrodes are good", "left-out")
    expect(me.button("Set the limits")).to_be_enabled()
    assert not desk.view.patient.has_model
    me.tap("C3")
    me.shows("All electrodes are good")
    assert desk.view.patient.has_model
