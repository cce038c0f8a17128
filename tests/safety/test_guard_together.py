"""Where spasms, a patient who pedals, held hands and the cut-off meet."""

import pytest

from edge_decoder.causes import Cause
from edge_decoder.safety.guard import Guard, State
from edge_decoder.safety.leading import LeadWatch
from edge_decoder.safety.spasms import Spasms
from tests.safety.test_guard_leading import pedal
from tests.safety.test_guard_spasms import WITH_HAND
from tests.support.guard_bench import TICK_S
from tests.support.legs import LegBench, active_bench


@pytest.mark.parametrize(("pulses_per_turn", "needed"), [(1, 2), (2, 2), (3, 3), (5, 4), (24, 13)])
def test_only_the_travel_between_pulses_shows_a_patient(pulses_per_turn, needed):
    lead = LeadWatch(active_bench({"pulses_per_turn": pulses_per_turn}).config)
    lead.begin(0.0)
    for _ in range(needed):
        assert lead.in_doubt
        lead.step(1.0, pulse=True, still=False, powered=False)
    assert not lead.in_doubt


def test_a_runaway_that_coasts_past_a_single_magnet_is_no_patient():
    bench = active_bench({"pulses_per_turn": 1, "full_scale_rpm": 120})
    bench.machine._inertia_s = bench.config.ergometer.lag_s
    bench.moving().run(5.0).machine.runaway_rpm = 120.0
    bench.until(lambda: bench.guard.fault or bench.legs.leading)
    assert (bench.guard.fault, bench.legs.own_turns) == (Cause.RAN_AHEAD, 0)


def test_a_welded_drive_is_found_in_the_proof_of_a_run_that_begins_in_a_spasm():
    bench = LegBench(earlier=Spasms(1, 25.0, waiting=True))
    bench.machine.runaway_rpm = 25.0
    bench.guard.arm(bench.now_s)
    assert bench.run(1.0).guard.fault is Cause.UNCOMMANDED


def test_a_stall_that_has_not_cleared_is_a_fault_in_the_next_run_too():
    bench = LegBench(earlier=Spasms(1, 25.0)).armed()
    bench.machine.load = 0.35
    assert (bench.try_anew().guard.fault, bench.legs.spasms.count) == (Cause.STALL, 1)


def test_the_button_is_awaited_for_a_hand_that_a_leading_patient_left_held():
    bench = active_bench(**WITH_HAND)
    bench.wishes = {"hands": 1}
    pedal(bench.moving(), 40.0, 2.0).guard.finish(Cause.TIME_UP, bench.now_s)
    assert pedal(bench.run(1.0), 0.0, 2.5).guard.state is State.ARMED
    bench.guard.release(bench.now_s)
    bench.until(lambda: bench.guard.state is State.ENDED, most_s=5.0)
    assert bench.guard.hands["left"].open


def test_no_servo_is_commanded_until_power_is_back_after_the_guard_was_held_up():
    bench = LegBench(**WITH_HAND)
    bench.guard = Guard(bench.config, bench.now_s, {"left": 0.8})
    bench.armed().run(0.5, wishes={"release": True})
    bench.machine.stop_closed = False  # as a relay that is slow to close again
    bench.tick(0.2)
    held = bench.guard.hands["left"]
    for _ in range(40):
        assert (bench.tick().levels, bench.guard.pause) == ({}, Cause.GUARD_LATE)
    assert bench.guard.hands["left"] == held
    bench.machine.stop_closed = True
    assert bench.run(TICK_S).guard.pause is None


def test_a_guard_that_was_held_up_does_not_wait_for_power_that_it_has_cut():
    bench = LegBench().moving()
    bench.spasm()
    bench.run(0.3).tick(0.2)
    assert bench.run(0.1).guard.pause is Cause.SPASM_WAIT
