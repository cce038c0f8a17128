"""A spasm stops the pedals as a fault would, and only a person lets them go on."""

import pytest

from edge_decoder.causes import Cause
from edge_decoder.config.keys import ErgometerConfig
from edge_decoder.safety.guard import State
from edge_decoder.safety.spasms import Spasms
from tests.support.guard_bench import TICK_S
from tests.support.legs import LegBench

SERVO = {"kind": "servo", "pwm_pin": 12, "power_pin": 16}
WITH_HAND = {"left_orthosis": SERVO, "gpio": {"hardware_pwm_pins": [12]}, "panel": {"start_pin": 4}}


@pytest.mark.parametrize(("load", "fault"), [(0.0, Cause.STALL), (0.4, Cause.SPASM)])
def test_it_stops_the_motor_and_its_power_exactly_as_the_fault_does(load, fault):
    routine, released = LegBench().moving(), LegBench(limits={"spasms_to_end": 0}).moving()
    for bench in (routine, released):
        bench.machine.load = load
        assert bench.until(lambda bench=bench: not bench.powered) < 1.0
    assert routine.history == released.history
    assert (released.guard.fault, released.legs.spasms) == (fault, Spasms())
    assert (routine.guard.state, routine.guard.pause) == (State.ARMED, Cause.SPASM_WAIT)
    assert routine.legs.spasms == Spasms(1, 25.0, waiting=True)


def test_it_never_resumes_by_itself_and_then_only_for_a_new_attempt():
    bench = LegBench().moving()
    bench.spasm()
    bench.guard.hold(True, bench.now_s)
    assert bench.settle().guard.pause is Cause.SPASM_WAIT
    bench.guard.hold(False, bench.now_s)
    assert (bench.try_anew().times_on("driven"), bench.powered) == (1, False)
    bench.resume().run(1.5)
    assert (bench.times_on("driven"), bench.powered, bench.guard.pause) == (1, True, None)
    assert (bench.legs.spasms, bench.legs.settled_s) == (Spasms(1, 25.0), None)
    assert bench.try_anew().demand.rpm == 25


def test_a_request_counts_only_if_the_legs_have_been_still_since_it_was_offered():
    bench = LegBench().moving()
    bench.spasm()
    bench.guard.legs.spasms.resume(bench.now_s)
    offered_s = bench.settle().legs.settled_s
    assert offered_s == bench.now_s
    bench.machine.own_rpm = 50.0  # a kick, or a therapist who moves the legs
    assert bench.run(0.5).legs.settled_s is None
    bench.guard.legs.spasms.resume(offered_s)
    bench.machine.own_rpm = 0.0
    bench.settle().guard.legs.spasms.resume(offered_s)
    assert (bench.run(0.1).guard.pause, bench.guard.fault) == (Cause.SPASM_WAIT, None)


def test_each_spasm_lowers_the_speed_and_the_last_one_ends_the_treatment():
    bench, speeds = LegBench({"speed_rpm": 35}).moving(), []
    for _ in range(2):
        bench.spasm()
        speeds.append(bench.resume().try_anew().demand.rpm)
    bench.spasm()
    assert speeds == [28, 25]
    guard = bench.guard
    assert (guard.state, guard.ending, guard.fault) == (State.ENDED, Cause.SPASM_LIMIT, None)
    assert bench.legs.spasms == Spasms(3, 25.0, waiting=True)


def test_the_last_spasm_outranks_a_finish():
    bench = LegBench(limits={"spasms_to_end": 1}).moving()
    bench.guard.ending = Cause.FINISHED
    bench.guard.legs.spasms.take_slowing(Cause.SPASM)
    bench.tick()
    assert (bench.guard.state, bench.guard.ending) == (State.ENDED, Cause.SPASM_LIMIT)


@pytest.mark.parametrize(
    ("ergometer", "bout_rpm", "then_rpm"),
    [
        ({"allow_slow": True}, 25.0, 20.0),
        ({"allow_slow": True}, 15.0, 12.0),
        ({"allow_slow": True}, 6.0, 5.0),
        ({"allow_slow": True, "drive": "relay"}, 25.0, 25.0),
        ({"pulses_per_turn": 60}, 25.0, 20.0),
        ({"speed_rpm": 20}, 20.0, 20.0),
        ({}, 15.0, 15.0),
    ],
)
def test_the_bouts_own_speed_is_lowered_as_far_as_the_engineer_allows(
    ergometer, bout_rpm, then_rpm
):
    spasms = LegBench(ergometer).guard.legs.spasms
    assert [spasms.allowed_rpm(bout_rpm), spasms.allowed_rpm(0.0)] == [bout_rpm, 0.0]
    spasms.take_pulse()
    assert spasms.take_slowing(Cause.SPASM) is None
    assert [spasms.allowed_rpm(40.0), spasms.allowed_rpm(4.0)] == [then_rpm, 4.0]


@pytest.mark.parametrize("load", [0.0, 0.35])
def test_a_stall_that_does_not_clear_is_a_fault(load):
    bench = LegBench().moving()
    bench.machine.load = load
    bench.until_off()
    assert (bench.resume().try_anew().guard.fault, bench.legs.spasms.count) == (Cause.STALL, 1)


@pytest.mark.parametrize(("pulses", "fault"), [(11, Cause.STALL), (12, None)])
def test_a_stall_has_cleared_after_half_a_turn(pulses, fault):
    spasms = LegBench(earlier=Spasms(1, 25.0, waiting=True)).guard.legs.spasms
    spasms.wait(1.0, still=True)
    spasms.resume(1.0)
    for _ in range(pulses):
        spasms.take_pulse()
    assert spasms.take_slowing(Cause.SPASM) is fault


def test_pedals_that_never_gave_a_pulse_have_had_no_spasm():
    bench = LegBench().armed()
    bench.machine.load = 0.0
    assert (bench.try_anew().guard.fault, bench.legs.spasms) == (Cause.STALL, Spasms())


def test_overspeed_is_no_spasm():
    bench = LegBench().moving()
    bench.machine.own_rpm = 40.0
    assert bench.run(0.5).guard.fault is Cause.OVERSPEED


@pytest.mark.parametrize(
    ("power_sense", "fault"), [(True, Cause.CUTOFF_FAILED), (False, Cause.UNCOMMANDED)]
)
def test_a_motor_that_cannot_be_cut_off_during_a_spasm_is_a_fault(power_sense, fault):
    bench = LegBench(power_sense=power_sense).moving()
    bench.spasm(1.0)
    bench.machine.cutoff_welded, bench.machine.runaway_rpm = True, 25.0
    assert bench.run(1.5).guard.fault is fault


def test_with_no_power_sense_it_still_waits_and_resumes():
    bench = LegBench(power_sense=False).moving()
    bench.spasm()
    assert not bench.settle().powered
    assert bench.resume().try_anew().demand.rpm == 25


def test_the_pause_lasts_until_power_is_back_which_may_take_a_second():
    bench = LegBench().moving()
    bench.spasm()
    bench.machine.stop_closed = False  # its power contact alone
    bench.resume().run(0.5, move=False).run(0.4, move=True)
    assert (bench.guard.pause, bench.times_on("enable")) == (Cause.SPASM_WAIT, 1)
    assert bench.until(lambda: bench.guard.fault) == pytest.approx(0.1, abs=1.01 * TICK_S)
    assert bench.guard.fault is Cause.POWER_LOST


def test_the_next_run_keeps_the_count_the_speed_and_the_wait():
    bench = LegBench({"speed_rpm": 35}, earlier=Spasms(2, 28.0, waiting=True))
    bench.guard.arm(bench.now_s)
    bench.run(1.0).try_anew()
    assert (bench.guard.pause, bench.times_on("driven")) == (Cause.SPASM_WAIT, 0)
    assert bench.resume().try_anew().demand.rpm == 28
    bench.spasm()
    assert bench.guard.ending is Cause.SPASM_LIMIT


def test_a_hand_without_power_is_neither_released_nor_waited_for():
    bench = LegBench(**WITH_HAND)
    bench.wishes = {"hands": 1}
    bench.moving().spasm()
    held = bench.guard.hands["left"]
    bench.guard.release(bench.now_s)
    assert (bench.run(0.3).guard.hands["left"], held.open) == (held, False)
    bench.guard.finish(Cause.TIME_UP, bench.now_s)
    assert bench.run(TICK_S).guard.state is State.ENDED


@pytest.mark.parametrize(("rpm", "within_s"), [(40.0, 1.0), (25.0, 1.0), (10.0, 2.5), (5.0, 5.0)])
@pytest.mark.parametrize("load", [0.0, 0.45])
def test_a_spasm_is_stopped_within_the_stated_time(rpm, within_s, load):
    bench = LegBench({"speed_rpm": rpm}).moving()
    assert bench.config.ergometer.stop_within_s(rpm) == within_s
    bench.machine.load = load
    assert bench.until_off() < within_s
    assert bench.legs.spasms.count == 1


def test_with_no_sensor_no_time_is_promised_at_any_speed():
    assert (ErgometerConfig().stop_within_s(25.0), ErgometerConfig().slowest_rpm) == (None, 5.0)
