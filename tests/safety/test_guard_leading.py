"""A patient may pedal ahead of the motor. A drive that does the same is still a fault."""

import pytest
from msgspec.structs import replace

from edge_decoder.causes import Cause
from edge_decoder.config.file import parse_config
from edge_decoder.errors import InputError
from edge_decoder.safety.guard import Guard, State
from edge_decoder.safety.leading import LeadWatch
from edge_decoder.safety.legs import Legs, LegWatch, PedalSenses
from edge_decoder.safety.spasms import Spasms
from tests.safety.test_guard_spasms import WITH_HAND
from tests.support.guard_bench import TICK_S
from tests.support.legs import LegBench, active_bench

INSTANT_S = 2**-30
at_and_past = pytest.mark.parametrize("past_s", [0.0, INSTANT_S], ids=["at", "past"])


def pedal(bench, rpm, seconds):
    bench.machine.own_rpm = rpm
    return bench.run(seconds)


def test_a_patient_who_pedals_15_rpm_ahead_has_their_turns_counted_and_no_fault():
    bench = active_bench().moving()
    assert bench.legs == Legs()
    for bouts in (1, 2):
        pedal(bench, 40.0, 6.0)
        assert (bench.legs.leading, bench.powered, bench.guard.pause) == (True, False, None)
        assert not pedal(bench, 0.0, 2.5).legs.leading
        assert (bench.powered, bench.times_on("driven")) == (True, bouts)  # the intent is old
        assert 5.5 * bouts < bench.legs.own_s < 6.2 * bouts
        assert 3.6 * bouts < bench.legs.own_turns <= 4.0 * bouts
        assert bench.try_anew().demand.rpm == 25
    assert max(demand.rpm for _, demand in bench.history) == 25


@pytest.mark.parametrize("when", ["proving", "between bouts", "paused"])
def test_they_may_pedal_while_the_motor_is_off(when):
    bench = active_bench()
    if when == "proving":
        pedal(bench, 30.0, 0.5)
        bench.guard.arm(bench.now_s)
    else:
        bench.armed().guard.hold(when == "paused", bench.now_s)
    pedal(bench, 30.0, 1.0).try_anew()
    assert (bench.guard.state, bench.legs.leading, bench.powered) == (State.ARMED, True, False)
    assert bench.times_on("enable") == 0


def weld(bench):
    bench.machine.runaway_rpm, bench.move = 25.0, False


def run_away(rpm):
    return lambda bench: setattr(bench.machine, "runaway_rpm", rpm)


def stick_speed_signal(bench):
    bench.machine.load = 1.6  # it turns faster than it is told to, but obeys its enable line


@pytest.mark.parametrize("fail", [weld, run_away(33.0), run_away(60.0), stick_speed_signal])
def test_a_runaway_loses_power_as_soon_as_in_any_mode_and_never_gets_it_back(fail):
    active, passive = active_bench().moving(), LegBench().moving()
    for bench in (active, passive):
        fail(bench)
        assert bench.until(lambda bench=bench: not bench.powered) < 1.25
    assert active.history == passive.history
    powered = active.times_on("powered")
    assert active.try_anew().guard.fault in (Cause.RAN_AHEAD, Cause.ABOVE_TOP_SPEED)
    assert (active.times_on("powered"), active.legs) == (powered, Legs())


def test_the_longest_coasting_that_the_settings_allow_passes_for_no_patient():
    bench = active_bench({"lag_s": 2.0}).moving()
    bench.machine._inertia_s, bench.machine.runaway_rpm, bench.machine.rpm = 2.0, 44.0, 44.0
    bench.until(lambda: bench.guard.fault)
    assert (bench.guard.fault, bench.legs.own_turns) == (Cause.RAN_AHEAD, 0)


def test_a_drive_that_fails_while_the_patient_leads_is_found_when_its_power_returns():
    bench = pedal(active_bench().moving(), 40.0, 2.0)
    bench.machine.own_rpm, bench.machine.runaway_rpm = 0.0, 25.0
    bench.until(lambda: bench.powered)
    assert bench.until(lambda: not bench.powered) < 1.0
    assert bench.run(3.0).guard.fault is Cause.RAN_AHEAD


def test_a_drive_that_is_welded_from_the_start_is_found():
    bench = active_bench()
    bench.machine.runaway_rpm = 25.0
    bench.guard.arm(bench.now_s)
    bench.run(1.0)
    assert (bench.powered, bench.run(2.5).guard.fault) == (False, Cause.RAN_AHEAD)


@pytest.mark.parametrize(("rpm", "fault"), [(44.0, None), (48.0, Cause.ABOVE_TOP_SPEED)])
def test_the_patient_may_lead_only_up_to_the_top_speed(rpm, fault):
    assert pedal(active_bench().moving(), rpm, 2.0).guard.fault is fault


@pytest.mark.parametrize(("rpm", "fault"), [(25.0, None), (25.01, Cause.LEASE_OUT_OF_RANGE)])
def test_the_motor_may_not_be_asked_for_more_than_the_patients_speed(rpm, fault):
    assert active_bench().armed().run(0.3, move=True, rpm=rpm).guard.fault is fault
    assert LegBench().armed().run(0.3, move=True, rpm=rpm).guard.fault is None


@pytest.mark.parametrize("how", ["finish", "time limit"])
@pytest.mark.parametrize(("who", "fault"), [("own_rpm", None), ("runaway_rpm", Cause.RAN_AHEAD)])
def test_an_orderly_end_waits_to_learn_who_turned_the_pedals(how, who, fault):
    bench = active_bench(limits={"longest_treatment_s": 1.5} if how == "time limit" else {}).armed()
    setattr(bench.machine, who, 15.0)
    bench.until(lambda: not bench.powered)
    if how == "finish":
        bench.guard.finish(Cause.FINISHED, bench.now_s)
    assert bench.run(1.0).guard.state is State.ARMED
    bench.until(lambda: bench.guard.state is not State.ARMED, most_s=2.0)
    assert bench.guard.fault is fault


def test_a_stop_before_that_is_known_leaves_a_fault():
    bench = pedal(active_bench().moving(), 40.0, 0.5)
    bench.guard.end()
    assert bench.guard.fault is Cause.RAN_AHEAD


def test_nothing_else_runs_while_the_patient_leads():
    bench = active_bench(**WITH_HAND)
    bench.wishes = {"hands": 1}
    pedal(bench.moving().run(0.3, vibration=0.5), 40.0, 0.5)
    assert bench.demand.levels == {}
    bench.run(0.1, usable=False).guard.release(bench.now_s)
    assert bench.run(TICK_S).demand.levels == {}


def test_a_spasm_is_still_seen():
    bench = active_bench().moving()
    assert bench.spasm() < 1.0
    assert (pedal(bench, 30.0, 3.0).legs.own_turns, bench.guard.pause) == (0, Cause.SPASM_WAIT)


@pytest.mark.parametrize(
    ("table", "unset", "key"),
    [
        ("ergometer", {"allow_active": False}, "ergometer.allow_active"),
        ("ergometer", {"drive": "none"}, "ergometer.drive"),
        ("ergometer", {"cadence_pin": None}, "ergometer.cadence_pin"),
        ("safety", {"power_sense_pin": None}, "safety.power_sense_pin"),
    ],
)
def test_the_mode_needs_the_engineers_leave_and_its_wiring(table, unset, key):
    bench = active_bench()
    config = replace(bench.config, **{table: replace(getattr(bench.config, table), **unset)})
    with pytest.raises(InputError, match=f"needs {key}. Set it"):
        config.ergometer.check("ergometer", config)
    if config.pedals:  # the guard does not rely on that check
        bench.guard = Guard(config, bench.now_s)
        assert pedal(bench.armed(), 30.0, 0.5).guard.fault is Cause.UNCOMMANDED


def test_the_engineers_leave_is_checked_alone_and_lets_nobody_lead_by_itself():
    with pytest.raises(InputError, match=r"needs ergometer\.cadence_pin"):
        parse_config({"ergometer": {"allow_active": True}}, "the test")
    bench = active_bench(limits={"may_lead": False}).moving()
    assert pedal(bench, 40.0, 0.5).guard.fault is Cause.OVERSPEED


@pytest.mark.parametrize(("lag_s", "most_pulses"), [(0.4, 12), (2.0, 54)])
def test_the_turns_are_the_patients_once_they_exceed_any_coasting(lag_s, most_pulses):
    lead = LeadWatch(active_bench({"lag_s": lag_s}).config)
    lead.begin(0.0)
    lead.step(0.5, pulse=True, still=False, powered=False)
    lead.step(1.0, pulse=True, still=False, powered=True)
    for _ in range(most_pulses):
        lead.step(2.0, pulse=True, still=False, powered=False)
    lead.step(2.5, pulse=False, still=False, powered=False)
    assert (lead.in_doubt, lead.own_turns, lead.own_s) == (True, 0, 0)
    lead.step(3.0, pulse=True, still=False, powered=False)
    assert (lead.in_doubt, lead.own_turns, lead.own_s) == (False, (most_pulses + 1) / 24, 2.0)
    lead.step(3.5, pulse=True, still=False, powered=False)
    assert (lead.own_turns, lead.own_s) == (pytest.approx((most_pulses + 2) / 24), 2.5)


def cut_at_zero(**ergometer):
    legs = LegWatch(active_bench(ergometer).config, Spasms(), -1.0)
    assert legs.step(0.0, 1.0, PedalSenses(Cause.OVERSPEED, False, True), armed=True) is None
    return legs


@at_and_past
def test_power_must_go_within_the_cut_off_time(past_s):
    fault = cut_at_zero().step(0.25 + past_s, 0.25, PedalSenses(None, False, True), armed=True)
    assert fault is (Cause.CUTOFF_FAILED if past_s else None)


@pytest.mark.parametrize(("pulses_per_turn", "still_s"), [(24, 2.0), (6, 4.0)])
def test_the_pedals_are_still_after_2_s_or_after_two_pulses_at_the_tolerated_speed(
    pulses_per_turn, still_s
):
    legs, quiet = cut_at_zero(pulses_per_turn=pulses_per_turn), PedalSenses(None, False, False)
    assert legs.step(1.0, 1.0, quiet._replace(level=True), armed=True) is None
    assert legs.step(1.0 + still_s - INSTANT_S, still_s, quiet, armed=True) is None
    assert legs.step(1.0 + still_s, INSTANT_S, quiet, armed=True) is Cause.RAN_AHEAD


@pytest.mark.parametrize(("powered", "own_s"), [(False, 1.625), (True, 0.0)])
def test_only_pulses_with_the_power_off_are_the_patients(powered, own_s):
    legs = cut_at_zero()
    for n in range(1, 27):
        # Power can stay on for so long only while the cut-off is being proved.
        assert (
            legs.step(n / 16, 1 / 16, PedalSenses(None, n % 2 == 0, powered), not powered) is None
        )
    assert legs.report().own_s == own_s


def test_at_first_there_is_nothing_to_report():
    legs = LegWatch(active_bench().config, Spasms(), 0.0)
    assert {legs.report()} == {Legs(Spasms(0, None, False), None, False, 0.0, 0.0)}
    assert legs.lead.in_doubt is False


def test_a_wait_that_is_carried_over_holds_from_the_first_moment():
    legs = LegWatch(active_bench().config, Spasms(1, 25.0, waiting=True), 0.0)
    assert (legs.holds, legs.pauses) == (True, True)
    assert legs.step(0.5, 0.5, PedalSenses(None, False, True), armed=True) is Cause.CUTOFF_FAILED


def test_the_outputs_wait_for_power_to_return_after_the_patient_has_led():
    bench = pedal(active_bench().moving(), 40.0, 2.0)
    bench.machine.own_rpm, bench.machine.stop_closed = 0.0, False
    bench.until(lambda: not bench.legs.leading)
    bench.run(0.4, move=False).run(0.4, move=True)
    assert (bench.times_on("enable"), bench.guard.pause, bench.guard.fault) == (1, None, None)
