"""Every fault ends with the motor off. How soon is for benchmarks/fault_to_off.py to say."""

import multiprocessing
import os

import pytest

from edge_decoder.causes import Cause
from hw_tests.rig.bedside import MOTORS, MOVERS, Bedside
from hw_tests.rig.faults import FAULTS
from hw_tests.rig.served import ServedTreatment


def row(name):
    marks = [mark for mark in ("shorts_a_pin", "emulated_only") if getattr(FAULTS[name], mark)]
    return pytest.param(name, marks=[getattr(pytest.mark, mark) for mark in marks])


LATCHING = [row(name) for name, fault in FAULTS.items() if fault.latches]
PAUSING = [row(name) for name, fault in FAULTS.items() if fault.pauses]
STOPPING = [row(name) for name, fault in FAULTS.items() if fault.stops]


@pytest.fixture
def in_mid_movement(make_bedside, request):
    """Starts a treatment with the devices that a fault needs, and sets them all to work."""

    def start(fault, kind, **options):
        bedside = make_bedside(
            fault.tables(request.config.getoption("--real-pins")), kind, **options
        )
        bedside.start()
        bedside.move()
        assert all(bedside.rig.spans(f"{side}_hand") for side in bedside.rig.config.orthoses())
        assert bedside.rig.spans("left_motor")
        return bedside

    return start


def stop_by(fault, bedside):
    """Injects it, and waits until everything has stopped. Returns the bouts until then."""
    bedside.all_off_after(fault.inject(bedside), MOVERS + MOTORS)
    return bouts(bedside)


def bouts(bedside):
    return [len(bedside.rig.spans(what)) for what in MOVERS]


def assert_off_and_latched(bedside, name, before):
    fault = FAULTS[name]
    assert bedside.latched.startswith(fault.latches)
    bedside.rig.set(enable_shorted=False, cutoff_welded=False)
    bedside.wait_until(lambda: bedside.pins_low, "low pins")
    bedside.wait_until(lambda: bedside.rig.spans("powered")[-1][1] < float("inf"), "loss of power")
    assert bouts(bedside) == before
    assert bedside.rig.latest.speed == 0 or name.startswith(("bus stuck", "stall, relay"))
    assert "Traceback" not in bedside.output
    assert "output/pedal/on" in bedside.notes()
    if name not in ("station killed", "disk full"):
        assert bedside.notes("fault/")[0].removeprefix("fault/").startswith(fault.latches)


@pytest.mark.parametrize("name", LATCHING)
def test_a_fault_stops_everything_and_latches_its_cause(in_mid_movement, name):
    bedside = in_mid_movement(FAULTS[name], Bedside)
    before = stop_by(FAULTS[name], bedside)
    bedside.wait_until(lambda: bedside.ended, "exit")
    assert bedside.finish() != 0
    assert_off_and_latched(bedside, name, before)
    if name != "station killed":
        assert f"error: {bedside.latched}" in bedside.output


@pytest.mark.parametrize("name", LATCHING)
def test_at_the_console_a_fault_stops_everything_until_it_is_cleared(in_mid_movement, name):
    # A full disk fails the report too, and the console must outlast that.
    service = in_mid_movement(FAULTS[name], ServedTreatment, reports=name == "disk full")
    before = stop_by(FAULTS[name], service)
    if name == "station killed":
        service.wait_until(lambda: service.ended, "exit")
        assert service.finish() != 0
        assert "Traceback" not in service.output
        service.open_console()
    service.wait_until(lambda: not service.view["busy"], "end of the treatment")
    assert_off_and_latched(service, name, before)
    assert (service.view["fault"], service.view["live"]) == (service.latched, None)
    held = service.view["held"]
    closed = {side for side, place in service.rig.latest.hands.items() if place > 0.05}
    if name == "orthosis jams":
        closed.remove("left")  # a servo has no switch that could tell of its jam
    assert closed <= set(held)

    powered = service.rig.spans("powered")
    assert "Clear the fault first" in service.start_refusal()
    service.ask("ClearFault")
    assert (service.view["fault"], service.latched) == (None, None)
    for side in held:
        assert "Open the hand first" in service.start_refusal()
        service.ask("OpenedByHand", side=side)
    assert (bouts(service), service.rig.spans("powered")) == (before, powered)
    assert service.start_refusal() is None


@pytest.mark.parametrize("name", STOPPING)
def test_with_nobody_at_a_console_a_spasm_stops_the_run_with_no_fault(in_mid_movement, name):
    fault = FAULTS[name]
    bedside = in_mid_movement(fault, Bedside)
    before = stop_by(fault, bedside)
    bedside.wait_until(lambda: bedside.ended, "exit")
    assert (bedside.finish(), bedside.latched, bouts(bedside)) == (0, None, before)
    assert fault.stops in bedside.output
    assert bedside.notes("end/") == [f"end/{fault.stops}"]


def mend(fault, bedside):
    fault.mend(bedside)
    bedside.wait_until(lambda: "pause/ended" in bedside.notes(), "end of the pause")


def assert_only_a_new_intent_moves(bedside, fault, before):
    """It also ends the treatment, which must have no fault."""
    bedside.watch(2.5)  # the patient is still trying, and the least rest is long over
    assert bouts(bedside) == before
    assert not any(map(bedside.on, MOTORS))
    if fault.mend:
        bedside.move()
    assert bedside.finish() == 0
    assert bedside.latched is None
    assert any(fault.pauses in note for note in bedside.notes("pause/"))


@pytest.mark.parametrize("name", PAUSING)
def test_a_pause_ends_by_itself_and_needs_a_new_intent(in_mid_movement, name):
    fault = FAULTS[name]
    bedside = in_mid_movement(fault, Bedside)
    before = stop_by(fault, bedside)
    bedside.watch(0.7)
    if fault.mend:
        mend(fault, bedside)
    assert_only_a_new_intent_moves(bedside, fault, before)


@pytest.mark.parametrize("name", PAUSING)
def test_at_the_console_a_pause_is_shown_ends_by_itself_and_needs_a_new_intent(
    in_mid_movement, name
):
    fault = FAULTS[name]
    service = in_mid_movement(fault, ServedTreatment)
    problems = service.console.problems
    problems.clear()
    before = stop_by(fault, service)
    service.watch(0.7)
    if not fault.unseen:
        words = fault.shows or fault.pauses
        service.wait_until(lambda: any(words in problem for problem in problems), words)
    if fault.mend:
        mend(fault, service)
        # From here on, nothing but the old intent keeps the patient still.
        service.wait_until(lambda: service.may_move, "cue")
    assert (service.live["phase"], service.live["paused"]) == ("running", "")
    assert service.view["fault"] is None
    assert_only_a_new_intent_moves(service, fault, before)
    assert "Traceback" not in service.output


def test_an_output_that_fails_does_not_keep_the_others_from_stopping(moving):
    moving.sabotage("guard", "speed_pin_fails")
    moving.rig.set(intends=False)
    moving.wait_until(lambda: moving.ended, "exit")
    assert "the PWM thread has died" in moving.latched
    assert moving.finish() != 0
    moving.wait_until(lambda: moving.pins_low, "low pins")


@pytest.mark.parametrize("jump", ["clock_jumps_back", "clock_jumps_ahead"])
def test_a_jump_of_the_wall_clock_changes_nothing(bedside, jump):
    bedside.start(environment={"RIG_CLOCK_JUMPS": "1"})
    bedside.move()
    for role in ("guard", "loop", "station"):
        bedside.sabotage(role, jump)
    bedside.watch(1.0)
    assert bedside.driven, bedside.output
    bedside.off_after(bedside.rig.set(in_range=False))  # the lease still runs out
    assert bedside.finish() == 0
    assert bedside.notes("pause/") == [f"pause/{Cause.SAMPLES_STALE.words}"]


def test_a_stalled_disk_holds_up_nothing_and_is_reported(moving):
    moving.sabotage("station", "disk_stalls")
    moving.wait_until(lambda: "the disk is slow" in moving.output, "warning")
    assert moving.driven, moving.output
    assert "PAUSED" not in moving.output.partition("pedal ON")[2]
    moving.wait_until(lambda: not moving.driven, "stop")
    moving.wait_until(lambda: "has not kept up" in (moving.latched or ""), "fault")


def spin():
    while True:
        pass


@pytest.mark.alone
def test_on_an_overloaded_processor_it_still_stops(moving):
    """It may carry on, pause or latch. It may not drive on once the intent has gone."""
    hogs = [
        multiprocessing.get_context("spawn").Process(target=spin) for _ in range(4 * os.cpu_count())
    ]
    try:
        for hog in hogs:
            hog.start()
        moving.watch(3.0)
        moving.off_after(moving.rig.set(intends=False))
        before = len(moving.rig.spans("driven"))
        moving.watch(2.0)
        assert len(moving.rig.spans("driven")) == before
    finally:
        for hog in hogs:
            hog.kill()
            hog.join()
    assert (moving.finish() == 0) == (moving.latched is None)
    moving.wait_until(lambda: moving.pins_low, "low pins")
