"""Hands that do not rest open: first the rules at their boundaries, then on emulated hands."""

import math

import pytest

from edge_decoder.causes import Cause, Reason, ReasonError
from edge_decoder.config.file import parse_config
from edge_decoder.config.keys import OrthosisConfig
from edge_decoder.outputs.hand_motion import Hand, Stroke
from edge_decoder.safety.guard import State
from edge_decoder.safety.hands_at_start import find_hands
from edge_decoder.safety.latch_content import LatchContent
from firmware_bridge.actuators.orthosis import Push, Switches
from tests.safety.test_guard_hands import NO_PEDALS, OFF, ON_OPEN, at, closing, grip, speeds
from tests.support.ward import BRIDGE, PANEL, SERVO, Ward

ON_CLOSED = Switches(False, True)
CLENCHED = {"range": 1.0, "rest": 1.0, "opens_to": 0.5}
HANDS = {
    "servo opens": SERVO | {"rest": 0.7, "opens_to": 0.3},
    "servo closes": SERVO | {"rest": 0.3, "range": 0.7},
    "h-bridge opens": BRIDGE | CLENCHED | {"opens_to": 0.6},
}


def test_a_table_gives_both_ends_of_the_stroke():
    assert OrthosisConfig().stroke == Stroke(0.0, 0.8, False, 2.0, 5.0)
    assert OrthosisConfig(rest=0.5, opens_to=0.0).stroke == Stroke(0.5, 0.0, True, 2.0, 5.0)
    trained = OrthosisConfig(rest=0.5, opens_to=0.25)
    assert trained.resting_at(0.75).stroke == Stroke(0.75, 0.75, True, 2.0, 5.0)
    assert trained.resting_at(0.0) == OrthosisConfig()
    assert Hand(0.0, False, True).rest == 0


@pytest.mark.parametrize(
    ("kind", "range_", "rests"),
    [("servo", 0.5, [0, 0.5]), ("h-bridge", 0.5, [0]), ("h-bridge", 1.0, [0, 1])],
)
def test_a_servo_rests_anywhere_in_its_range_and_an_h_bridge_on_a_switch(kind, range_, rests):
    orthosis = OrthosisConfig(kind, range_)
    assert [rest for rest in (0, 0.5, 0.75, 1) if orthosis.can_rest_at(rest)] == rests
    assert orthosis.can_rest_closed == (len(rests) == 2)


def test_a_servo_stops_exactly_at_its_limit_of_extension_and_at_its_rest():
    made = closing(rest=0.5, opens_to=0.375)
    for _ in range(20):
        made.sense(1.0, None)
    made.step(1.0, True, True, math.inf)
    assert (made.push, made.hand) == (Push(0.375, 0.0), Hand(0.375, True, False, 0.5))
    for now_s in range(2, 22):
        made.step(now_s, False, True, math.inf)
        made.sense(1.0, None)
    assert made.hand == Hand(0.5, False, True, 0.5)


@pytest.mark.parametrize(("position", "needed_s"), [(1.0, 1.2), (0.25, 1.7)])
def test_an_opening_starts_only_with_time_to_come_back(position, needed_s):
    for ends_s, starts in ((needed_s, False), (needed_s + 1e-9, True)):
        made = grip(position, **CLENCHED)
        made.step(0.0, True, True, ends_s)
        assert bool(made.push) is starts


@pytest.mark.parametrize(("position", "speed"), [(0.25, 0.125), (0.75, -0.125)])
def test_a_servo_is_released_towards_its_rest_from_either_side(position, speed):
    made = grip(position, rest=0.5, opens_to=0.5)
    made.sense(1.0, None)
    made.release(0.0)
    made.interrupt(0.1)
    assert made.push == Push(position, speed)


@pytest.mark.parametrize(("opens_to", "allowed_s"), [(0.75, 0.25), (0.5, 0.3)])
def test_the_closed_switch_must_let_go_in_time(opens_to, allowed_s):
    made = closing(**CLENCHED | {"opens_to": opens_to})
    assert made.sense(allowed_s, ON_CLOSED) is None
    assert made.sense(1e-9, ON_CLOSED) == Cause.STUCK_CLOSED


def test_the_way_back_to_the_closed_switch_may_overrun_by_half_a_travel():
    made = grip(**CLENCHED)
    made.sense(0.0, OFF)
    made.release(0.0)
    made.interrupt(0.1)
    assert (made.push, made.sense(12.0, OFF)) == (Push(0.0, 0.125), None)
    assert made.hand == Hand(1.0, True, False, 1.0)
    assert made.sense(1e-9, OFF) == Cause.NOT_RETURNING


def test_the_open_switch_ends_an_opening_whatever_the_reckoning():
    made = closing(**CLENCHED)
    made.sense(0.25, ON_OPEN)
    made.step(0.25, True, True, math.inf)
    assert made.push == Push(0.875, 0.0)


def test_a_bridge_that_is_off_its_closed_switch_is_not_opened_further():
    made = grip(**CLENCHED)
    made.sense(0.0, OFF)
    made.step(0.0, True, True, math.inf)
    assert made.push == Push(0.0, 0.0)


def find(orthosis, place, rest, switches=None, may_be_held=False):
    tables = {"left_orthosis": orthosis, "safety": {"power_sense_pin": 25}}
    tables["gpio"] = {"hardware_pwm_pins": [orthosis["pwm_pin"]]}
    config = parse_config(tables, "the test")
    stored = LatchContent(None, {"left": place}, {"left": rest})
    try:
        return find_hands(config, stored, {"left": switches} if switches else {}, may_be_held)
    except ReasonError as error:
        return error.reason


@pytest.mark.parametrize(
    ("orthosis", "place", "rest", "switches", "to_treat", "to_release"),
    [
        (HANDS["servo opens"], 0.7, 0.7, None, 0.7, 0.7),
        (HANDS["servo opens"], 0.7, None, None, 0.7, 0.7),
        (HANDS["servo opens"], 0.0, 0.7, None, Cause.HAND_HELD, 0.0),
        (HANDS["servo opens"], None, 0.7, None, Cause.HAND_UNKNOWN, Cause.HAND_UNKNOWN),
        (HANDS["servo opens"], 0.0, 0.0, None, Cause.REST_ELSEWHERE, Cause.REST_ELSEWHERE),
        (HANDS["servo opens"], 0.4, None, None, Cause.REST_ELSEWHERE, 0.4),
        (SERVO, 0.7, 0.7, None, Cause.REST_ELSEWHERE, Cause.REST_ELSEWHERE),
        (HANDS["h-bridge opens"], None, 1.0, ON_CLOSED, 1.0, 1.0),
        (HANDS["h-bridge opens"], 1.0, 1.0, OFF, Cause.HAND_HELD, 0.0),
        (BRIDGE, 1.0, 1.0, ON_CLOSED, Cause.REST_ELSEWHERE, Cause.REST_ELSEWHERE),
        (BRIDGE, None, None, ON_OPEN, 0.0, 0.0),
        (BRIDGE, 0.0, 0.0, OFF, Cause.HAND_HELD, 1.0),
    ],
)
def test_a_guard_arms_only_for_the_stored_rest(
    orthosis, place, rest, switches, to_treat, to_release
):
    for may_be_held, wanted in ((False, to_treat), (True, to_release)):
        wanted = Reason.of(wanted, "left") if isinstance(wanted, Cause) else {"left": wanted}
        assert find(orthosis, place, rest, switches, may_be_held) == wanted


def trained(folder, orthosis, **tables):
    tables |= {"ergometer": NO_PEDALS, "left_orthosis": orthosis, "panel": PANEL}
    return Ward(folder, {"left": orthosis["rest"]}, **tables).armed()


def assert_at_rest_and_never_outside(ward):
    stroke = ward.config.left_orthosis.stroke
    low, high = sorted((stroke.rest, stroke.goal))
    assert all(low - 0.012 <= track["left"] <= high + 0.005 for track in ward.tracks)
    assert at(ward) == pytest.approx(stroke.rest, abs=0.011)
    assert ward.guard.hands["left"] == Hand(stroke.rest, False, True, stroke.rest)
    assert ward.guard.fault is None


@pytest.mark.parametrize("hand", HANDS)
def test_it_moves_to_its_goal_and_finish_brings_it_to_rest(tmp_path, hand):
    ward = trained(tmp_path, HANDS[hand])
    goal = ward.config.left_orthosis.stroke.goal
    assert at(ward.run(1.5, move=True)) == pytest.approx(goal, abs=0.005)
    ward.guard.finish(Cause.FINISHED, ward.now_s)
    ward.until(lambda: ward.guard.state is State.ENDED, most_s=1.0)
    assert (max(speeds(ward)), min(speeds(ward))) == pytest.approx((0.5, -0.5), abs=0.02)
    assert_at_rest_and_never_outside(ward)


@pytest.mark.parametrize("hand", HANDS)
def test_a_pause_holds_it_and_the_button_brings_it_slowly_to_rest(tmp_path, hand):
    ward = trained(tmp_path, HANDS[hand])
    ward.until(lambda: abs(at(ward) - HANDS[hand]["rest"]) > 0.2, move=True)
    place = at(ward.run(0.1, usable=False))
    assert (at(ward.run(0.5)), ward.guard.awaits_release) == (place, True)
    since = len(ward.tracks)
    ward.press().run(1.5)
    homeward = math.copysign(1, HANDS[hand]["rest"] - place)
    assert max(homeward * speed for speed in speeds(ward, since)) == pytest.approx(0.2, abs=0.01)
    assert_at_rest_and_never_outside(ward)


@pytest.mark.parametrize(
    ("hand", "conditions", "cause"),
    [
        ("servo opens", {"stop_wire_cut": True}, Cause.STOP_BUTTON),
        ("h-bridge opens", {"cut_pins": (5, 6)}, Cause.SWITCHES),
    ],
)
def test_a_fault_in_mid_opening_stops_the_hand_where_it_is(tmp_path, hand, conditions, cause):
    ward = trained(tmp_path, HANDS[hand])
    ward.until(lambda: at(ward) < HANDS[hand]["rest"] - 0.2, move=True)
    place = at(ward.set(**conditions).run(0.005))
    assert (ward.guard.fault, ward.on("left_hand")) == (cause, False)
    assert at(ward.press().run(0.3)) == place


def test_an_h_bridge_that_opens_faster_than_reckoned_does_not_drift(tmp_path):
    ward, widest = trained(tmp_path, BRIDGE | CLENCHED | {"opens_to": 0.8}), []
    for _ in range(4):
        ward.hands["left"]._full_speed_s = 1.25
        widest.append(at(ward.run(0.8, move=True)))
        ward.hands["left"]._full_speed_s = 2.0  # and it comes back more slowly
        ward.run(2.2, move=False)
    assert widest == pytest.approx([0.755] * 4, abs=0.01)


def test_short_bouts_cannot_ratchet_a_hand_open_behind_a_cut_switch(tmp_path):
    ward = trained(tmp_path, BRIDGE | CLENCHED | {"travel_s": 8, "release_s": 8})
    ward.set(cut_pins=(6,))
    for _ in range(3):
        ward.run(0.5, move=True).run(1.5, move=False)
    assert (ward.guard.fault, at(ward)) == (Cause.STUCK_CLOSED, pytest.approx(0.85, abs=0.01))
