"""Orthoses under the guard: first on emulated hands, then the rules at their boundaries."""

import itertools
import math

import pytest

from edge_decoder.causes import Cause
from edge_decoder.config.keys import LimitsConfig, OrthosisConfig
from edge_decoder.outputs.hand_motion import Hand, HandMotion
from edge_decoder.safety.guard import State
from firmware_bridge.actuators.orthosis import Push, Switches
from tests.support.guard_bench import TICK_S, pushes
from tests.support.ward import BRIDGE, PANEL, SERVO, Ward

KINDS = {"servo": SERVO, "h-bridge": BRIDGE}
NO_PEDALS = {"drive": "none"}


@pytest.fixture(params=KINDS)
def ward(request, tmp_path):
    return Ward(
        tmp_path, ergometer=NO_PEDALS, left_orthosis=KINDS[request.param], panel=PANEL
    ).armed()


def bridge(folder, **orthosis):
    return Ward(folder, ergometer=NO_PEDALS, left_orthosis=BRIDGE | orthosis).armed()


def at(ward):
    return ward.hands["left"].position


def speeds(ward, since=0):
    places = [track["left"] for track in ward.tracks[since:]]
    return [(b - a) / TICK_S for a, b in itertools.pairwise(places)]


def held(ward):
    """Half closed, and left so by a pause that has since ended."""
    ward.until(lambda: at(ward) > 0.4, move=True)
    return ward.run(0.3, usable=False).run(1.5, usable=True, move=False)


def test_it_closes_to_its_range_at_its_speed_and_opens_when_the_intent_ends(ward):
    assert at(ward.run(4.0, move=True)) == pytest.approx(0.8, abs=0.005)
    assert ward.on("left_hand") == ward.config.left_orthosis.is_servo
    assert at(ward.run(2.5, move=False)) < 0.011
    assert (max(speeds(ward)), min(speeds(ward))) == pytest.approx((0.5, -0.5), abs=0.02)
    assert (ward.on("left_hand"), ward.guard.hands["left"], ward.guard.fault) == (
        False,
        Hand(0.0, False, True),
        None,
    )
    assert not any(demand.rpm for _, demand in ward.history)


@pytest.mark.parametrize("doubt", ["usable", "samples_fresh", "station_alive", "deciding"])
def test_a_pause_stops_the_push_and_nothing_opens_the_hand_by_itself(ward, doubt):
    ward.until(lambda: at(ward) > 0.2, move=True)
    ward.until(lambda: ward.guard.pause, **{doubt: False})
    place = at(ward)
    assert not ward.on("left_hand")
    ward.run(3.0, **{doubt: True}).run(5.0, move=False)
    assert (at(ward), ward.guard.hands["left"].open, ward.guard.fault) == (place, False, None)


def test_a_fault_stops_the_push_and_a_press_then_moves_nothing(ward):
    ward.until(lambda: at(ward) > 0.2, move=True)
    place = at(ward.set(stop_wire_cut=True).run(TICK_S))
    ward.guard.release(ward.now_s)
    assert (ward.guard.fault, ward.on("left_hand")) == (Cause.STOP_BUTTON, False)
    assert at(ward.press().run(3.0)) == place


@pytest.mark.parametrize("doubt", ["usable", "samples_fresh", "deciding"])
def test_the_button_opens_a_held_hand_slowly_even_without_a_signal(ward, doubt):
    since = len(held(ward).run(0.7, **{doubt: False}).tracks)
    ward.press().until(lambda: ward.guard.hands["left"].open, most_s=2.5)
    assert min(speeds(ward, since)) == pytest.approx(-0.2, abs=0.01)
    assert (at(ward) < 0.011, ward.run(0.1).on("left_hand")) == (True, False)


def test_a_release_stops_when_the_station_falls_silent(ward):
    held(ward).press().run(0.3).until(lambda: ward.guard.pause, station_alive=False)
    place = at(ward)
    assert at(ward.run(1.0)) == place > 0.1


def test_a_lease_releases_only_while_it_is_in_time(ward):
    held(ward).wishes["release"] = True
    assert not ward.run(0.3, hop_late_s=0.2).guard.hands["left"].pushing
    assert ward.run(3.5, hop_late_s=0.0).guard.hands["left"].open


def test_the_next_intent_never_takes_a_held_hand_past_its_range_and_then_opens_it(ward):
    held(ward).run(4.0, move=True).run(3.0, move=False)
    assert max(track["left"] for track in ward.tracks) <= 0.805
    assert (at(ward) < 0.011, ward.guard.fault) == (True, None)


@pytest.mark.parametrize("limit", ["longest_bout_s", "longest_treatment_s"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_hand_is_open_again_within_each_time_limit(tmp_path, kind, limit):
    ward = Ward(tmp_path, ergometer=NO_PEDALS, left_orthosis=KINDS[kind], limits={limit: 6})
    ward.armed().run(12.0, move=True)
    pushing_s = [time_s for time_s, demand in ward.history if pushes(demand)[0]]
    assert 5.0 < pushing_s[-1] - pushing_s[0] <= 6.0
    assert at(ward) < 0.011


@pytest.mark.parametrize("hands", [0, 1, 2, 3])
def test_each_side_follows_its_own_bit_beside_the_pedals(tmp_path, hands):
    mirrored = SERVO | {"open_us": 2200, "closed_us": 900, "range": 0.5}
    ward = Ward(tmp_path, left_orthosis=BRIDGE, right_orthosis=mirrored)
    ward.wishes["hands"] = hands
    assert ward.armed().run(3.0, move=True).demand.rpm == 25
    wanted = {"left": 0.8 * (hands & 1), "right": 0.5 * (hands >> 1)}
    assert ward.tracks[-1] == pytest.approx(wanted, abs=0.005)


def test_a_late_lease_can_let_go_of_a_hand_and_cannot_add_one(tmp_path):
    ward = Ward(tmp_path, ergometer=NO_PEDALS, left_orthosis=BRIDGE, right_orthosis=SERVO)
    ward.wishes["hands"] = 1
    ward.armed().run(1.0, move=True).send(hands=2)
    assert pushes(ward.step()) == (Push(pytest.approx(0.4, abs=0.15), 0.0), None)


@pytest.mark.parametrize(
    "wish", [{"hands": 4}, {"motors": 4}, {"hands": 4, "motors": 0}, {"pattern": 5}, {"release": 2}]
)
def test_a_lease_that_names_what_does_not_exist_is_a_fault(ward, wish):
    ward.send(**wish)
    assert ward.guard.fault == Cause.LEASE_OUT_OF_RANGE


def test_a_line_that_is_shorted_high_is_a_fault(ward):
    ward.pins.force(20 if ward.config.left_orthosis.is_servo else 21, True)
    assert ward.run(0.02).guard.fault == Cause.ENABLE_STUCK


def test_the_closed_switch_ends_the_travel_whatever_the_reckoning(tmp_path):
    ward = bridge(tmp_path, range=1.0)
    ward.hands["left"]._full_speed_s = 1.0  # faster than it was said to be
    assert (at(ward.run(1.8, move=True)) > 0.98, ward.on("left_hand")) == (True, False)
    assert ward.run(4.0, move=False).guard.hands["left"].open


@pytest.mark.parametrize(
    ("when", "conditions", "cause", "most_s"),
    [
        (0.0, {"hands_jammed": True}, Cause.NOT_CLOSING, 0.6),
        (0.0, {"cut_pins": (5,)}, Cause.NOT_CLOSING, 0.6),
        (0.0, {"cut_pins": (6,)}, Cause.SWITCHES, 0.01),
        (3.0, {"hands_jammed": True}, Cause.NOT_OPENING, 3.1),
    ],
)
def test_a_jam_or_a_cut_switch_is_a_fault(tmp_path, when, conditions, cause, most_s):
    ward = bridge(tmp_path).run(when, move=True).set(**conditions)
    ward.until(lambda: ward.guard.state is State.FAULT, most_s, move=not when)
    assert (ward.guard.fault, ward.on("left_hand")) == (cause, False)


def test_short_bouts_cannot_ratchet_a_hand_shut_behind_a_cut_switch(tmp_path):
    ward = bridge(tmp_path, travel_s=8, release_s=8).set(cut_pins=(5,))
    for _ in range(6):
        ward.run(0.5, move=True).run(1.5, move=False)
    assert (ward.guard.fault, at(ward)) == (Cause.NOT_CLOSING, pytest.approx(0.15, abs=0.01))


def test_a_hand_that_has_crept_off_its_switch_is_not_closed_further(tmp_path):
    ward = bridge(tmp_path)
    ward.hands["left"].position = 0.4
    assert at(ward.run(0.1).run(3.0, move=True)) == 0.4
    assert ward.run(3.0, move=False).guard.hands["left"].open


def test_a_held_hand_that_is_opened_by_hand_is_no_fault(tmp_path):
    ward = held(bridge(tmp_path))
    ward.hands["left"].position = 0.0
    assert (ward.run(0.1).guard.fault, ward.guard.hands["left"].open) == (None, True)


def test_a_frozen_guard_reckons_no_travel_after_the_cut_off(tmp_path):
    ward = bridge(tmp_path).run(3.0, move=True).run(1.3, move=False)
    ward.tick(1.9)
    assert (ward.guard.fault, ward.guard.pause) == (None, Cause.GUARD_LATE)


def test_a_servo_is_released_from_where_it_was_left(tmp_path):
    ward = Ward(tmp_path, {"left": 0.9}, ergometer=NO_PEDALS, left_orthosis=SERVO)
    ward.hands["left"].position, ward.wishes["release"] = 0.9, True
    assert at(ward.armed().run(5.0)) < 0.011
    assert min(speeds(ward)) == pytest.approx(-0.2, abs=0.01)


def test_the_pedals_spend_an_intent_although_the_hand_stays_still(tmp_path):
    ward = Ward(tmp_path, left_orthosis=BRIDGE, limits={"longest_bout_s": 4})
    ward.wishes["hands"] = 0
    ward.moving().until_off()
    assert (ward.run(3.0).demand.rpm, ward.guard.fault, ward.guard.pause) == (0, None, None)


# From here on, the rules alone, in numbers that binary arithmetic keeps exact.
OFF, ON_OPEN = Switches(False, False), Switches(True, False)


def grip(position=0.0, **config):
    config = {"range": 0.5, "travel_s": 2.0, "release_s": 8.0} | config
    made = HandMotion(
        OrthosisConfig(**config).stroke, LimitsConfig(longest_bout_s=16, least_rest_s=2)
    )
    if position:
        made.place(position)
    return made


def closing(**config):
    made = grip(**config)
    made.step(0.0, True, True, math.inf)
    return made


def test_a_grip_starts_only_when_it_is_wanted_and_allowed():
    for wanted, may_start in ((True, False), (False, True)):
        made = grip()
        made.step(0.0, wanted, may_start, math.inf)
        assert made.push is None
    assert closing().push == Push(0.0, 0.5)
    assert (grip().hand, grip(0.5).hand) == (Hand(0.0, False, True), Hand(0.5, False, False))


@pytest.mark.parametrize(("position", "needed_s"), [(0.0, 1.2), (1.0, 2.2)])
def test_a_grip_starts_only_with_time_to_open_again(position, needed_s):
    for ends_s, starts in ((needed_s, False), (needed_s + 1e-9, True)):
        made = grip(position)
        made.step(0.0, True, True, ends_s)
        assert bool(made.push) is starts


def test_opening_begins_in_time_for_the_bouts_end_after_a_tenth_of_a_second_at_rest():
    made = closing()
    made.sense(1.0, OFF)
    times_s = (14.8 - 1e-9, 14.8, 14.9 - 1e-9, 14.8 + 0.1)
    assert [made.step(t, True, True, math.inf) or made.push for t in times_s] == [
        *[Push(0.5, 0.0)] * 3,
        Push(0.5, -0.5),
    ]


def test_rest_follows_every_push_and_is_not_begun_again_while_idle():
    made = closing()
    made.halt(1.0)
    made.halt(2.0)
    made.step(3.0 - 1e-9, True, True, math.inf)
    assert made.push is None
    made.step(3.0, True, True, math.inf)
    assert made.push


def test_a_servo_never_makes_up_for_a_late_step_and_stays_within_its_range():
    made = closing()
    made.sense(1.0, None)
    assert made.push.position == 0.01
    for _ in range(60):
        made.sense(1.0, None)
    assert made.push.position == 0.5


@pytest.mark.parametrize(("size", "allowed_s"), [(0.25, 0.25), (0.5, 0.3)])
def test_the_open_switch_must_let_go_in_time(size, allowed_s):
    made = closing(range=size)
    assert made.sense(allowed_s, ON_OPEN) is None
    assert made.sense(1e-9, OFF) is None
    assert made.sense(allowed_s, ON_OPEN) is None
    assert made.sense(1e-9, ON_OPEN) == Cause.NOT_CLOSING


def test_opening_may_overrun_by_half_a_travel():
    made = grip(1.0)
    made.release(0.0)
    made.interrupt(0.1)
    assert made.sense(12.0, OFF) is None
    assert made.hand == Hand(0.0, True, False)
    assert made.sense(1e-9, OFF) == Cause.NOT_OPENING


def test_a_release_leaves_an_open_hand_and_a_working_one_alone():
    idle, working = grip(), closing()
    working.sense(4.0, OFF)
    for made in (idle, working):
        made.release(0.0)
    working.interrupt(1.0)
    assert (idle.push, working.hand) == (None, Hand(1.0, False, False))


def test_a_hand_that_reaches_its_open_switch_early_is_at_zero_in_that_very_step():
    """The run may end there, and the latch would then store the hand as held."""
    made = grip(1.0)
    made.release(0.0)
    made.interrupt(0.1)
    assert made.sense(0.5, ON_OPEN) is None
    assert made.hand == Hand(0.0, True, True)


def test_a_hand_that_is_closing_on_its_open_switch_keeps_its_reckoning():
    made = closing()
    made.sense(0.1, ON_OPEN)
    assert made.hand.position > 0
    made.step(1.0, False, True, math.inf)
    assert (made.push, made.hand.position > 0) == (None, True)
