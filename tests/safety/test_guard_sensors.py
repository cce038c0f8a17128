"""The cut-off proof and the cadence check, at the edges of what each accepts."""

import math

import pytest

from edge_decoder.causes import Cause
from edge_decoder.config.file import parse_config
from edge_decoder.config.keys import Config, ErgometerConfig, SafetyConfig
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import missing_protections
from edge_decoder.outputs.cadence import CadenceCheck
from edge_decoder.safety.cutoff import CutoffProof
from edge_decoder.safety.guard import Guard, Senses

INSTANT_S = 2**-30
at_and_past = pytest.mark.parametrize("past_s", [0.0, INSTANT_S], ids=["at", "past"])


def test_each_rising_edge_counts_as_one_pulse():
    cadence = CadenceCheck(ErgometerConfig())
    for level in (True, False, True, True, False, True):
        cadence.step(0.05, level, 25.0)
    assert cadence.pulses == 2


def test_the_proof_cuts_power_three_times_and_ends_with_it_on():
    proof, levels = CutoffProof(0.25, 0.0), []
    for n in range(1, 7):
        assert not proof.done
        levels.append(proof.held)
        assert proof.step(n / 16, powered=proof.held is None) is None
    assert levels == [False, None, True, None, False, None]
    assert (proof.done, proof.held) == (True, None)


@at_and_past
def test_power_must_go_within_the_cut_off_time_from_arming(past_s):
    guard = Guard(Config(), 0.96875)
    guard.arm(1.0)
    for now_s in (1.0625, 1.125, 1.1875, 1.25 + past_s):
        guard.step(now_s, Senses(True, True, True))
    assert guard.fault == (Cause.CUTOFF_FAILED if past_s else None)


@at_and_past
def test_the_proof_starts_again_after_a_gap_longer_than_the_heartbeat_allows(past_s):
    guard = Guard(Config(safety=SafetyConfig(heartbeat_gap_s=0.125)), 1.0)
    guard.arm(1.0)
    for now_s in (1.125 + past_s, 1.25, 1.3125):
        guard.step(now_s, Senses(True, True, True))
    assert guard.fault == (None if past_s else Cause.CUTOFF_FAILED)


@at_and_past
def test_power_must_come_within_a_second_of_the_heartbeat(past_s):
    proof = CutoffProof(0.25, 0.0)
    proof.step(0.125, powered=False)
    assert proof.step(1.125 + past_s, powered=False) == (Cause.POWER_ABSENT if past_s else None)


def test_power_must_be_steady_for_50_ms():
    proof = CutoffProof(0.25, -0.125)
    proof.step(0.0, powered=True)
    proof.step(0.05 - INSTANT_S, powered=False)
    assert proof.held is False
    proof.step(0.05, powered=False)
    assert proof.held is None


LAG_S = 0.5


class Pedals:
    """60 pulses a turn, so that 1 rpm is one pulse a second. The tolerance is 4 rpm."""

    def __init__(self, rpm):
        self.cadence = CadenceCheck(
            ErgometerConfig(pulses_per_turn=60, lag_s=LAG_S, tolerance_rpm=4)
        )
        self.rpm = rpm

    def settled(self):
        """The lag has died away, and a pulse has just come."""
        assert self.pulse(1024.0) is None
        return self

    def wait(self, seconds, steps=1):
        """The sensor stays low. Returns the last step's fault."""
        return [self.cadence.step(seconds / steps, False, self.rpm) for _ in range(steps)][-1]

    def pulse(self, seconds=0.0):
        """The sensor rises at some time in one step of this length."""
        return self.wait(0.0) or self.cadence.step(seconds, True, self.rpm)


@at_and_past
@pytest.mark.parametrize("rpm", [1.0, 16.0])
def test_a_stall_is_more_than_three_pulses_of_travel_without_one(rpm, past_s):
    pedals = Pedals(rpm).settled()
    assert pedals.wait(3 / rpm, steps=12) is None
    assert pedals.wait(past_s) == (Cause.STALL if past_s else None)


@at_and_past
def test_a_spasm_is_a_pulse_after_more_than_two_pulses_of_travel(past_s):
    pedals = Pedals(16.0).settled()
    pedals.wait(2 / 16, steps=8)
    assert pedals.pulse(past_s) == (Cause.SPASM if past_s else None)


def test_the_very_first_pulse_can_show_a_spasm():
    pedals = Pedals(1.0)
    assert pedals.wait(3.0, steps=12) is None
    assert pedals.pulse() == Cause.SPASM


@at_and_past
def test_a_step_long_enough_to_hide_a_pulse_excuses_a_spasm(past_s):
    pedals = Pedals(1.0).settled()
    pedals.wait(0.4 + past_s)
    pedals.wait(2.0, steps=8)
    assert pedals.pulse() == (None if past_s else Cause.SPASM)


def test_a_guard_that_is_always_late_still_finds_a_stall():
    pedals = Pedals(16.0).settled()
    assert [pedals.wait(1.0) for _ in range(8)] == [None] * 7 + [Cause.STALL]


def test_a_stop_clears_the_travel_that_was_owed():
    pedals = Pedals(16.0).settled()
    pedals.wait(3 / 16, steps=12)
    pedals.rpm = 0.0
    assert pedals.wait(0.0) is None
    pedals.rpm = 16.0
    assert pedals.wait(1024.0) is None  # counts as 0.4 of a pulse
    assert pedals.wait(2.5 / 16, steps=10) is None
    assert pedals.wait(0.25 / 16) == Cause.STALL


def test_the_pedals_may_follow_a_lower_command_at_once():
    pedals = Pedals(16.0).settled()
    pedals.rpm = 8.0
    assert pedals.wait(3 / 8, steps=12) is None
    assert pedals.wait(INSTANT_S) == Cause.STALL


def test_from_rest_the_pedals_may_lag_behind_the_command():
    pedals, step_s = Pedals(4.0), 1 / 256
    seconds = next(n * step_s for n in range(1, 1024) if pedals.wait(step_s))
    travel = 4 * (seconds - LAG_S * (1 - math.exp(-seconds / LAG_S)))
    assert travel == pytest.approx(3, abs=4 * step_s)


@pytest.mark.parametrize("early_s", [0.0, INSTANT_S], ids=["at", "past"])
@pytest.mark.parametrize(
    ("rpm", "cause"), [(0.0, Cause.UNCOMMANDED), (4.0, Cause.OVERSPEED), (12.0, Cause.OVERSPEED)]
)
def test_three_pulses_need_two_pulses_of_travel_at_the_command_and_tolerance(rpm, cause, early_s):
    pedals = Pedals(rpm)
    seconds = 2 / (rpm + 4)
    # The first and the last pulse may each have come at either end of their step.
    assert pedals.pulse(seconds / 2) is None
    assert pedals.pulse() is None
    assert pedals.pulse(seconds / 2 - early_s) == (cause if early_s else None)


def test_only_the_latest_three_pulses_count():
    pedals = Pedals(0.0).settled()
    assert [pedals.pulse() for _ in range(3)] == [None, None, Cause.UNCOMMANDED]


def test_a_sensor_that_is_high_from_the_start_is_no_pulse():
    pedals = Pedals(0.0)
    assert pedals.cadence.step(0.0, True, 0.0) is None
    assert [pedals.pulse() for _ in range(3)] == [None, None, Cause.UNCOMMANDED]


@pytest.mark.parametrize(("rpm", "cause"), [(7.0, Cause.UNCOMMANDED), (9.0, Cause.OVERSPEED)])
def test_too_many_pulses_while_the_command_falls_are_uncommanded(rpm, cause):
    pedals = Pedals(8.0)
    assert [pedals.pulse(), pedals.pulse(), pedals.wait(0.0)] == [None] * 3
    assert pedals.cadence.step(0.0, True, rpm) == cause


@pytest.mark.parametrize(("share", "fault"), [(1.02, None), (0.98, Cause.UNCOMMANDED)])
def test_after_a_stop_the_pedals_may_coast_as_the_lag_allows(share, fault):
    pedals = Pedals(16.0).settled()
    pedals.rpm = 0.0
    pedals.wait(LAG_S)
    coasting_rpm = 16 / math.e
    seconds = 0.0
    while 4 * seconds + coasting_rpm * LAG_S * (1 - math.exp(-seconds / LAG_S)) < 2 * share:
        seconds += 1 / 1024
    assert [pedals.pulse(), pedals.pulse(), pedals.wait(seconds, steps=128)] == [None] * 3
    assert pedals.pulse() == fault


def test_the_sensor_may_give_40_pulses_a_second_at_top_speed():
    parse_config({"ergometer": {"cadence_pin": 24, "pulses_per_turn": 60}}, "the test")
    with pytest.raises(InputError, match="more than the 60 "):
        parse_config({"ergometer": {"cadence_pin": 24, "pulses_per_turn": 61}}, "the test")


@pytest.mark.parametrize(("rpm", "warnings"), [(25.0, 0), (24.99, 1)])
def test_fewer_than_600_pulses_a_minute_are_a_missing_protection(rpm, warnings):
    ergometer = ErgometerConfig(cadence_pin=24, pulses_per_turn=24, speed_rpm=rpm)
    config = Config(ergometer=ergometer, safety=SafetyConfig(power_sense_pin=25))
    assert len(missing_protections(config)) == warnings
