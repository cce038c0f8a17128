"""The guard's rules, one at a time."""

import itertools
import math

import pytest

from edge_decoder.causes import Cause
from edge_decoder.safety.guard import Demand, State
from edge_decoder.safety.lease import LEASE_BYTES, pack
from tests.support.guard_bench import TICK_S, GuardBench


def about(seconds):
    return pytest.approx(seconds, abs=1.01 * TICK_S)


def distinct_demands(history):
    return [demand for demand, _ in itertools.groupby(demand for _, demand in history)]


def never_moved(bench):
    return not any(demand.rpm or demand.vibration for _, demand in bench.history)


def test_disarmed_it_drives_nothing():
    bench = GuardBench().run(1).run(2, move=True, vibration=1.0)
    assert distinct_demands(bench.history) == [Demand()]


def test_an_intent_that_began_before_arming_moves_nothing():
    bench = GuardBench().run(1).run(1, move=True, vibration=1.0)
    assert never_moved(bench.armed().run(3))


def test_ramps():
    bench = GuardBench().armed()
    bench.until(lambda: bench.demand.rpm > 0, move=True)
    assert bench.until(lambda: bench.demand.rpm == 25) == about(25 / 20 - TICK_S)
    bench.until(lambda: bench.demand.rpm < 25, move=False)
    assert bench.until_off() == about(25 / 60 - TICK_S)


def test_the_longest_bout_ends_on_a_ramp_and_needs_a_new_intent():
    bench = GuardBench(limits={"longest_bout_s": 4}).armed()
    bench.until(lambda: bench.demand.rpm > 0, move=True)
    assert bench.until_off() == about(4)
    assert bench.history[-2][1].rpm <= 60 * TICK_S * 1.01
    assert bench.run(5).demand.rpm == 0
    assert bench.run(0.3, move=False).run(0.3, move=True).demand.rpm > 0


def test_the_least_rest_follows_even_an_intent_that_returns_during_the_ramp():
    bench = GuardBench(limits={"least_rest_s": 3}).moving()
    bench.until(lambda: bench.demand.rpm < 25, move=False)
    assert bench.until_off(move=True) < 0.45
    bench.run(0.3, move=False)
    assert 2.7 <= bench.until(lambda: bench.demand.rpm > 0, move=True) < 2.95


def test_the_longest_treatment_ends_everything_for_good():
    bench = GuardBench(limits={"longest_treatment_s": 6})
    armed_s = bench.now_s
    bench.moving().until(lambda: bench.guard.state is State.ENDED)
    assert bench.now_s - armed_s == about(6 + TICK_S)
    assert bench.history[-2][1].rpm <= 60 * TICK_S * 1.01
    bench.guard.arm(bench.now_s)
    assert bench.run(1, move=False).run(1, move=True).demand == Demand()


def test_vibration_is_limited_in_length_and_in_duty():
    bench = GuardBench(limits={"longest_vibration_s": 2, "vibration_duty": 0.25}).armed().run(30)
    bench.until(lambda: bench.demand.vibration == 0.7, vibration=0.7)
    assert bench.until(lambda: bench.demand.vibration == 0) == about(2)
    assert bench.run(1).demand.vibration == 0
    start = len(bench.history)
    for _ in range(50):
        bench.run(0.24, vibration=0.0).run(0.96, vibration=0.7)
    on = [demand.vibration > 0 for _, demand in bench.history[start:]]
    assert sum(on) / len(on) == pytest.approx(0.25, abs=0.01)


PAUSES = {
    "loop_alive": (Cause.SAMPLES_STALE, 0.2),
    "samples_fresh": (Cause.SAMPLES_STALE, 0.2),
    "usable": (Cause.SIGNAL_BAD, 0.02),
    "deciding": (Cause.DECISIONS_LATE, 0.6),
    "station_alive": (Cause.STATION_SILENT, 0.5),
}


@pytest.mark.parametrize("what", PAUSES)
def test_a_pause_stops_at_once_ends_by_itself_and_needs_a_new_intent(what):
    bench = GuardBench().moving().run(0.3, vibration=0.5)
    bench.until(lambda: bench.lease.hop_sampled_s == bench.now_s)
    cause, delay_s = PAUSES[what]
    assert bench.until_off(**{what: False}) == about(delay_s)
    _, last_on = bench.history[-2]
    assert (bench.guard.pause, last_on.rpm, last_on.vibration) == (cause, 25, 0.5)
    start = len(bench.history) - 1
    bench.run(0.5).run(3, **{what: True})
    assert {(demand.rpm, demand.vibration) for _, demand in bench.history[start:]} == {(0, 0)}
    assert (bench.guard.state, bench.guard.pause) == (State.ARMED, None)
    assert bench.machine.state["powered"]
    demand = bench.run(0.3, move=False).run(0.3, move=True).demand
    assert (demand.rpm, demand.vibration) > (0, 0)


def test_an_intent_that_begins_during_a_pause_moves_nothing():
    bench = GuardBench().armed().run(1, station_alive=False).run(0.5, move=True)
    assert never_moved(bench.run(2, station_alive=True))


@pytest.mark.parametrize("sensors", [False, True])
@pytest.mark.parametrize("ticks_s", [[0.11], [0.24], [0.9], [0.09, 0.09]])
def test_a_guard_that_was_held_up_pauses_before_power_can_return(sensors, ticks_s):
    bench = GuardBench(sensors, safety={"lease_s": 2, "decision_age_s": 5}).moving()
    steps = [(bench.tick(elapsed_s).rpm, bench.guard.pause) for elapsed_s in ticks_s]
    assert (0, Cause.GUARD_LATE) in steps
    assert (bench.run(2).demand.rpm, bench.guard.state) == (0, State.ARMED)


def test_a_short_hiccup_stops_nothing():
    bench = GuardBench(sensors=True).moving()
    for _ in range(20):
        bench.tick(0.07)
        bench.run(0.305)
    assert bench.demand.rpm == 25


def decision(bench, arrival_s=0.0, decoding_s=0.0, lease_s=0.0):
    decoded_s = bench.now_s - lease_s
    bench.send(
        decide=True,
        hop_decoded_s=decoded_s,
        hop_arrived_s=decoded_s - decoding_s,
        hop_sampled_s=decoded_s - decoding_s - arrival_s,
    )


@pytest.mark.parametrize(
    ("stages", "starts"),
    [
        ((0.119, 0, 0), True),
        ((0.121, 0, 0), False),
        ((0, 0.039, 0.039), True),
        ((0, 0.041, 0), False),
        ((0, 0, 0.041), False),
        ((0.1, 0.02, 0.02), True),
        ((0.1, 0.03, 0.03), False),
    ],
)
def test_a_late_decision_is_never_acted_on(stages, starts):
    bench = GuardBench().armed()
    bench.move, bench.vibration, bench.deciding = True, 1.0, False
    decision(bench, *stages)
    assert never_moved(bench.run(0.1)) != starts


def test_a_late_decision_to_stop_is_believed_but_is_no_rest():
    bench = GuardBench().moving()
    assert bench.until(lambda: bench.demand.rpm < 25, move=False, hop_late_s=0.13) < 0.25
    assert bench.run(3, move=True, hop_late_s=0.0).demand.rpm == 0


def test_one_late_decision_does_not_interrupt_a_movement():
    bench = GuardBench().moving().run(0.24, hop_late_s=0.13).run(1, hop_late_s=0.0)
    assert bench.demand.rpm == 25


def test_each_stage_is_measured_and_a_slow_pin_pauses():
    bench = GuardBench().moving()
    decision(bench, 0.03, 0.02, 0.01)
    (stages,) = bench.guard.written(bench.now_s + 0.021)
    assert stages == pytest.approx((0.03, 0.02, 0.01, 0.021, 0.081))
    assert (bench.tick().rpm, bench.guard.pause) == (0, Cause.GUARD_LATE)


def latched(bench):
    """The cause, having checked that nothing leads out of the fault."""
    cause = bench.guard.fault
    assert bench.step() == Demand()
    bench.guard.trip(Cause.REPORTED, "a later cause")
    bench.guard.end()
    bench.guard.arm(bench.now_s)
    healthy = {"stop_closed": True, "enable_obeys": True, "loop_alive": True}
    start = len(bench.history)
    bench.run(1.5, move=False, **healthy).run(0.5, move=True)
    assert distinct_demands(bench.history[start:]) == [Demand()]
    assert (bench.guard.state, bench.guard.fault) == (State.FAULT, cause)
    assert not bench.machine.state["powered"] or bench.machine.cutoff_welded
    return cause


@pytest.mark.parametrize(
    ("what", "cause", "delay_s"),
    [
        ("stop_closed", Cause.STOP_BUTTON, TICK_S),
        ("enable_obeys", Cause.ENABLE_STUCK, 0.0125),
        ("loop_alive", Cause.LOOP_SILENT, 2.0),
    ],
)
def test_faults_latch(what, cause, delay_s):
    bench = GuardBench().moving()
    bench.until(lambda: bench.lease.sent_s == bench.now_s)
    assert bench.until(lambda: bench.guard.fault, **{what: False}) == about(delay_s)
    assert latched(bench) == cause


def test_the_enable_line_may_take_a_tick_to_follow():
    assert (
        GuardBench().moving().run(TICK_S, enable_obeys=False).run(1, enable_obeys=True).demand.rpm
    )


FUTURE_S = 1e9


@pytest.mark.parametrize(
    "change",
    [
        *({"rpm": rpm} for rpm in (40.01, -0.01, math.nan, math.inf)),
        *({"vibration": strength} for strength in (1.01, -0.01, math.nan)),
        {"move": 2},
        {"usable": 2},
        *(
            {time: value}
            for time in ("sent_s", "sampled_s", "hop_sampled_s", "hop_arrived_s", "hop_decoded_s")
            for value in (FUTURE_S, math.nan)
        ),
    ],
    ids=str,
)
def test_a_lease_out_of_range_is_a_fault(change):
    bench = GuardBench().moving()
    bench.send(**change)
    assert latched(bench) == Cause.LEASE_OUT_OF_RANGE


@pytest.mark.parametrize(("field", "step"), [("sequence", 0), ("sequence", -1), ("hop", -1)])
def test_a_repeated_lease_is_a_fault(field, step):
    bench = GuardBench().moving()
    bench.send(**{field: getattr(bench.lease, field) + step})
    assert latched(bench) == Cause.LEASE_REPEATED


def test_any_flipped_bit_and_any_other_length_is_a_fault():
    bench = GuardBench().run(0.1)
    good = pack(bench.lease._replace(sequence=99))
    number = int.from_bytes(good)
    flipped = [(number ^ 1 << bit).to_bytes(LEASE_BYTES) for bit in range(8 * LEASE_BYTES)]
    for message in [*flipped, b"", bytes(4), good[:-1], good + b"\0"]:
        guard = GuardBench().guard
        guard.hear_loop(message, bench.now_s)
        assert guard.fault == Cause.LEASE_CORRUPT


def test_the_cut_off_is_proved_held_high_and_held_low():
    bench = GuardBench(sensors=True).armed()
    levels = dict(bench.history)
    cuts_s = [t.time_s for t in bench.machine.transitions if t.what == "powered" and not t.on]
    held = [
        levels[max(time_s for time_s in levels if time_s < cut_s)].heartbeat for cut_s in cuts_s
    ]
    assert held == [True, False]
    assert never_moved(bench)


def failed_proof(prepare):
    bench = GuardBench(sensors=True)
    prepare(bench)
    bench.guard.arm(bench.now_s)
    bench.until(lambda: bench.guard.state is not State.PROVING, move=True)
    assert never_moved(bench)
    return bench.guard.fault


def test_a_bad_cut_off_or_a_bad_line_prevents_arming():
    assert failed_proof(lambda b: setattr(b.machine, "cutoff_welded", True)) == Cause.CUTOFF_FAILED
    assert failed_proof(lambda b: setattr(b.machine, "_cutoff_s", 0.3)) == Cause.CUTOFF_FAILED
    assert failed_proof(lambda b: setattr(b.machine, "stop_closed", False)) == Cause.POWER_ABSENT
    assert failed_proof(lambda b: setattr(b, "enable_obeys", False)) == Cause.ENABLE_STUCK
    assert failed_proof(lambda b: setattr(b, "stop_closed", False)) == Cause.STOP_BUTTON


def test_a_relay_that_bounces_does_not_pass_for_a_cut_off():
    bench = GuardBench(sensors=True)
    bench.machine._cutoff_s = 5.0
    bench.guard.arm(bench.now_s)
    while bench.guard.state is State.PROVING:
        bench.machine.stop_closed = len(bench.history) % 25 != 0
        bench.tick()
    assert bench.guard.fault == Cause.CUTOFF_FAILED


def test_a_slow_cut_off_cannot_hide_while_the_guard_is_held_up():
    bench = GuardBench(sensors=True)
    bench.machine._cutoff_s = 0.6
    bench.guard.arm(bench.now_s)
    for _ in range(2):
        bench.until(lambda: bench.machine.state["powered"])
        bench.run(0.1).tick(0.7)
    bench.until(lambda: bench.guard.state is not State.PROVING)
    assert bench.guard.fault == Cause.CUTOFF_FAILED


def test_a_slow_disk_at_arming_is_not_blamed_on_the_loop():
    bench = GuardBench().run(0.1).run(5, loop_alive=False)
    bench.guard.arm(bench.now_s)
    assert bench.run(0.1).guard.state is State.ARMED


def test_losing_power_while_armed_is_a_fault():
    bench = GuardBench(sensors=True).moving()
    bench.machine.stop_closed = False
    assert bench.until(lambda: bench.guard.fault) == about(0.0525)
    assert latched(bench) == Cause.POWER_LOST


@pytest.mark.parametrize(("pulses", "rpm"), [(24, 25.0), (60, 10.0), (15, 40.0)])
@pytest.mark.parametrize(
    ("change", "causes_allowed"),
    [
        (lambda rpm: {"load": 0.0}, (Cause.STALL, Cause.SPASM)),
        (lambda rpm: {"load": 0.4}, (Cause.SPASM,)),
        (lambda rpm: {"pushed_rpm": 0.3 * rpm + 8}, (Cause.OVERSPEED,)),
    ],
    ids=["stall", "spasm", "overspeed"],
)
def test_cadence_faults_cut_the_motor_within_a_second(pulses, rpm, change, causes_allowed):
    for phase in range(0, 20, 4):
        bench = GuardBench(sensors=True, ergometer={"pulses_per_turn": pulses})
        bench.rpm = rpm
        bench.moving().run(1 + phase * TICK_S)
        vars(bench.machine).update(change(rpm))
        assert bench.until_off() <= 1.0
        assert bench.guard.fault in causes_allowed


@pytest.mark.parametrize(("pulses", "rpm"), [(24, 25.0), (60, 10.0), (15, 40.0)])
@pytest.mark.parametrize("from_rest", [False, True])
def test_a_drive_that_runs_by_itself_loses_power_within_a_second(pulses, rpm, from_rest):
    bench = GuardBench(sensors=True, ergometer={"pulses_per_turn": pulses})
    bench.rpm = rpm
    if from_rest:
        bench.armed()
    else:
        bench.moving().until(lambda: bench.demand.rpm < rpm, move=False)
    bench.machine.runaway_rpm = rpm
    assert bench.until(lambda: not bench.machine.state["powered"]) <= 1.0
    assert latched(bench) == Cause.UNCOMMANDED


@pytest.mark.parametrize("pulses", [1, 8, 24, 60])
@pytest.mark.parametrize(
    ("inertia_s", "load"), [(0.02, 1.0), (0.15, 0.7), (0.38, 1.0), (0.15, 1.1)]
)
def test_sound_pedals_raise_no_fault(pulses, inertia_s, load):
    bench = GuardBench(sensors=True, ergometer={"pulses_per_turn": pulses}).armed()
    bench.machine._inertia_s, bench.machine.load = inertia_s, load
    for seconds in (0.3, 1.0, 6.0):
        bench.run(seconds, move=True).run(1.8, move=False)
        bench.run(seconds, move=True).run(0.3, usable=False).run(1.5, move=False, usable=True)
    assert bench.guard.state is State.ARMED
    assert len([t for t in bench.machine.transitions if t.what == "driven" and t.on]) == 6
