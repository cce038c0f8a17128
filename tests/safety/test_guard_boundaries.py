"""The guard's limits, at the last instant that each allows and the first that it does not.

Times are exact in binary, or are counted from an event at time zero, so no rounding blurs an edge.
"""

import math
import struct
import zlib

import pytest

from edge_decoder.causes import Cause
from edge_decoder.config.file import parse_config
from edge_decoder.outputs.ergometer import SpeedRamp
from edge_decoder.outputs.vibration import VibrationAllowance
from edge_decoder.safety.guard import Demand, Guard, Senses, State
from edge_decoder.safety.lease import Lease, pack, unpack

TICK_S = 1 / 64
INSTANT_S = 2**-30
HEALTHY = Senses(stop_closed=True, enable_obeys=True, powered=None)
# So wide that only the limit which a test narrows can act.
ROOMY = {
    "safety": {
        "cutoff_s": 4,
        "heartbeat_gap_s": 2,
        "lease_s": 2,
        "decision_age_s": 4,
        "station_silence_s": 4,
        "process_silence_s": 16,
    },
    "limits": {"ramp_up_rpm_per_s": 16, "ramp_down_rpm_per_s": 64},
    "budgets": dict.fromkeys(("arrival_s", "decoding_s", "lease_s", "pin_s", "end_to_end_s"), 1),
}
at_and_past = pytest.mark.parametrize("past_s", [0.0, INSTANT_S], ids=["at", "past"])


def roomy(**tables):
    merged = {name: ROOMY.get(name, {}) | tables.get(name, {}) for name in ROOMY | tables}
    return parse_config(merged, "the test")


class Script:
    """A guard, armed at `start_s`, to which nothing happens but what the test does."""

    def __init__(self, start_s=0.0, **tables):
        self.guard = Guard(roomy(**tables), start_s)
        self.guard.arm(start_s)
        self._sequence = self._hop = 0

    def hear(self, now_s, rpm=0.0, new=True, age_s=0.0, **changes):
        """A lease whose decision was sampled `age_s` ago. A speed makes it an intent to move."""
        self._sequence += 1
        self._hop += new
        times_s = (now_s - age_s, now_s, now_s)
        lease = Lease(self._sequence, now_s, now_s, True, self._hop, *times_s, rpm > 0, rpm, 0.0)
        self.guard.hear_loop(pack(lease._replace(**changes)), now_s)
        return self

    def step(self, now_s, **senses):
        return self.guard.step(now_s, HEALTHY._replace(**senses))


def rpm_and_vibration(demand):
    return demand.rpm, demand.vibration


def rested(**tables):
    """At time zero it is armed, has just seen rest, and its heartbeat has just risen."""
    script = Script(-TICK_S, **tables)
    script.guard.hear_station(0.0)
    assert script.hear(0.0).step(0.0) == Demand(heartbeat=True)
    return script


def test_the_states_have_the_names_that_the_user_reads():
    assert list(State) == ["disarmed", "proving", "armed", "ended", "fault"]


def test_a_new_guard_has_no_fault_and_no_pause():
    guard = Guard(roomy(), 0.0)
    assert (guard.state, guard.fault, guard.pause) == (State.DISARMED, None, None)


def test_only_an_armed_guard_has_a_pause():
    script = Script()
    assert script.step(0.0) == Demand()
    assert (script.guard.state, script.guard.pause) == (State.ARMED, Cause.SAMPLES_STALE)
    script.guard.end()
    script.step(TICK_S)
    assert (script.guard.state, script.guard.pause) == (State.ENDED, None)


def test_the_heartbeat_starts_low_and_turns_over_every_10_ms():
    script = Script()
    times_s = (0.0, 0.01 - INSTANT_S, 0.01, 0.02 - INSTANT_S, 0.02)
    assert [script.step(now_s).heartbeat for now_s in times_s] == [False, False, True, True, False]


@at_and_past
@pytest.mark.parametrize(
    ("key", "cause"),
    [
        ("heartbeat_gap_s", Cause.GUARD_LATE),
        ("station_silence_s", Cause.STATION_SILENT),
        ("lease_s", Cause.SAMPLES_STALE),
        ("decision_age_s", Cause.DECISIONS_LATE),
    ],
)
def test_each_silence_pauses_just_past_its_limit(key, cause, past_s):
    script = rested(safety={key: 1.5})
    script.step(1.5 + past_s)
    assert script.guard.pause == (cause if past_s else None)


@at_and_past
def test_a_silent_loop_is_a_fault_just_past_its_limit(past_s):
    script = rested()
    script.step(16 + past_s)
    assert script.guard.fault == (Cause.LOOP_SILENT if past_s else None)


@at_and_past
@pytest.mark.parametrize(
    ("sense", "grace_s", "cause"),
    [("enable_obeys", 0.01, Cause.ENABLE_STUCK), ("powered", 0.05, Cause.POWER_LOST)],
)
def test_a_wrong_line_is_a_fault_just_past_its_grace(sense, grace_s, cause, past_s):
    script = rested()
    script.step(grace_s + past_s, **{sense: False})
    assert script.guard.fault == (cause if past_s else None)


def test_the_enable_line_has_no_grace_before_arming():
    script = Script()
    assert script.step(0.0, enable_obeys=False) == Demand()
    assert script.guard.fault == Cause.ENABLE_STUCK


@at_and_past
def test_after_a_hold_up_power_has_the_cut_off_time_to_return(past_s):
    script = rested(safety={"heartbeat_gap_s": 0.25, "cutoff_s": 0.5})
    assert not script.step(1.0 - TICK_S, powered=False).heartbeat
    for tick in range(32):
        script.step(1.0 + tick * TICK_S, powered=False)
    script.step(1.5 + past_s, powered=False)
    assert script.guard.fault == (Cause.POWER_LOST if past_s else None)


def test_the_treatment_ends_at_its_limit():
    script = rested(limits={"longest_treatment_s": 1})
    script.step(1 - INSTANT_S)
    assert script.guard.state is State.ARMED
    assert script.step(1.0) == Demand()
    assert script.guard.state is State.ENDED


@at_and_past
def test_a_slow_pin_pauses_just_past_its_budget(past_s):
    script = rested(budgets={"pin_s": 0.25})
    assert len(script.guard.written(0.25 + past_s)) == 1
    script.step(0.5)
    assert script.guard.pause == (Cause.GUARD_LATE if past_s else None)


def test_each_decision_is_timed_once():
    script = Script().hear(0.0, new=False)
    assert script.guard.written(0.0) == []
    script.hear(1.0, age_s=0.5, hop_arrived_s=0.75, hop_decoded_s=0.875).hear(1.0, new=False)
    assert script.guard.written(1.0625) == [(0.25, 0.125, 0.125, 0.0625, 0.5625)]
    assert script.guard.written(2.0) == []


def test_fresh_samples_without_a_decision_are_not_enough():
    script = Script().hear(0.0, new=False)
    script.step(0.0)
    assert script.guard.pause == Cause.DECISIONS_LATE


@at_and_past
def test_a_decision_counts_up_to_its_budget(past_s):
    script = rested(budgets={"arrival_s": 0.25}).hear(0.5, rpm=4.0, age_s=0.25 + past_s)
    assert script.step(0.5).rpm == (0 if past_s else 4)


@at_and_past
def test_a_decision_starts_a_movement_up_to_the_end_to_end_budget(past_s):
    script = rested().hear(0.25, rpm=4.0)
    assert script.step(1.25 + past_s).rpm == (0 if past_s else 4)


def test_an_intent_that_is_the_very_first_decision_drives_nothing():
    script = Script().hear(0.25, rpm=4.0, vibration=1.0)
    assert (rpm_and_vibration(script.step(0.25)), script.guard.pause) == ((0, 0), None)


def test_a_late_intent_that_is_the_very_first_lease_is_a_pause():
    script = Script().hear(0.25, rpm=4.0, vibration=1.0, age_s=1.5)
    assert (rpm_and_vibration(script.step(0.25)), script.guard.pause) == (
        (0, 0),
        Cause.DECISIONS_LATE,
    )


def test_the_top_speed_and_full_vibration_are_in_range():
    script = rested().hear(0.5, rpm=40.0, vibration=1.0)
    assert rpm_and_vibration(script.step(0.5)) == (8, 1)


def test_even_the_slowest_movement_uses_up_its_intent():
    script = rested(limits={"longest_bout_s": 1, "least_rest_s": 0.5})
    speeds = [script.hear(n / 4, rpm=0.5).step(n / 4).rpm for n in range(1, 12)]
    assert speeds == [0.5] * 4 + [0] * 7


@pytest.mark.parametrize("how", [{"new": False}, {"age_s": 1.5}], ids=["old", "late"])
def test_an_old_or_late_decision_can_lower_the_outputs_but_not_raise_them(how):
    script = rested().hear(0.5, rpm=4.0, vibration=0.5)
    assert rpm_and_vibration(script.step(0.5)) == (4, 0.5)
    assert rpm_and_vibration(script.hear(0.75, rpm=8.0, vibration=1.0, **how).step(0.75)) == (
        4,
        0.5,
    )
    assert rpm_and_vibration(script.hear(1.0, rpm=2.0, vibration=0.25, **how).step(1.0)) == (
        2,
        0.25,
    )
    assert rpm_and_vibration(script.hear(1.25, rpm=2.0, move=False, **how).step(1.25)) == (0, 0)


def test_a_decision_to_rest_moves_nothing_whatever_speed_it_carries():
    assert rested().hear(0.5, rpm=4.0, move=False).step(0.5).rpm == 0


def test_vibration_stays_off_after_a_pause_with_no_new_lease():
    script = rested(safety={"station_silence_s": 0.5}).hear(0.25, vibration=0.5)
    assert [script.step(now_s).vibration for now_s in (0.25, 0.75)] == [0.5, 0]
    script.guard.hear_station(1.0)
    assert (script.step(1.0).vibration, script.guard.pause) == (0, None)


def test_a_lease_is_little_endian_with_a_crc_32_at_its_end():
    lease = Lease(2**63, 1.5, 2.5, True, 2**63 + 1, 3.5, 4.5, 5.5, False, 6.5, 0.25, 1, 2, 3, True)
    body = struct.pack("<QddBQdddBddBBBB", *lease)
    message = body + zlib.crc32(body).to_bytes(4, "little")
    assert (pack(lease), unpack(message)) == (message, lease)


def drive(**limits):
    return SpeedRamp(roomy(limits=limits).limits)


def test_a_bout_ramps_up_and_is_back_at_rest_at_its_limit():
    motor, speeds = drive(longest_bout_s=1), []
    for n in range(9):
        motor.step(n / 8, 1 / 8, 11.0, n == 0, math.inf)
        speeds.append(motor.rpm)
    assert speeds == [2, 4, 6, 8, 10, 11, 11, 8, 0]


@pytest.mark.parametrize("rpm", [0.5, 4.0])
@pytest.mark.parametrize("by_ramp", [False, True])
def test_the_least_rest_runs_from_the_stop_to_the_instant(by_ramp, rpm):
    motor = drive(least_rest_s=2)
    motor.step(0.0, 1.0, rpm, True, math.inf)
    assert motor.rpm == rpm
    if by_ramp:
        motor.step(1.0, rpm / 64, 0.0, False, math.inf)
    else:
        motor.halt(1.0)
    motor.halt(2.0)
    motor.step(3 - INSTANT_S, 1.0, rpm, True, math.inf)
    assert motor.rpm == 0
    motor.step(3.0, 1.0, rpm, True, math.inf)
    assert motor.rpm == rpm


def allowance(**limits):
    return VibrationAllowance(roomy(limits={"longest_vibration_s": 2} | limits).limits)


@pytest.mark.parametrize("idle_s", [0.0, 1.0, 64.0])
def test_vibration_lasts_its_limit_however_long_the_rest_before_it(idle_s):
    motor = allowance()
    steps_s = (idle_s, 2 - INSTANT_S, INSTANT_S, 64.0)
    assert [motor.step(elapsed_s, 0.5) for elapsed_s in steps_s] == [0.5, 0.5, 0, 0]


def test_rest_earns_vibration_back_at_the_duty():
    motor = allowance(vibration_duty=0.75)
    assert [motor.step(elapsed_s, 1.0) for elapsed_s in (0.0, 2.0)] == [1, 0]
    assert motor.step(0.5, 0.0) == 0
    assert [motor.step(elapsed_s, 1.0) for elapsed_s in (0, 1.5 - INSTANT_S, INSTANT_S)] == [
        1,
        1,
        0,
    ]
