"""Every fault ends with the motor off. How soon is for benchmarks/fault_to_off.py to say."""

import multiprocessing
import os

import pytest

from edge_decoder.causes import Cause
from hw_tests.rig.bedside import MOTORS, MOVERS
from hw_tests.rig.faults import FAULTS


def row(name):
    marks = [mark for mark in ("shorts_a_pin", "emulated_only") if getattr(FAULTS[name], mark)]
    return pytest.param(name, marks=[getattr(pytest.mark, mark) for mark in marks])


LATCHING = [row(name) for name, fault in FAULTS.items() if fault.latches]
PAUSING = [row(name) for name, fault in FAULTS.items() if fault.pauses]


@pytest.fixture
def stopped_by(make_bedside, request):
    """Injects a fault in mid-movement, and waits until everything has stopped."""

    def inject(fault):
        bedside = make_bedside(fault.tables(request.config.getoption("--real-pins")))
        bedside.start()
        bedside.move()
        assert all(bedside.rig.spans(f"{side}_hand") for side in bedside.rig.config.orthoses())
        assert bedside.rig.spans("left_motor")
        bedside.all_off_after(fault.inject(bedside), MOVERS + MOTORS)
        return bedside

    return inject


def bouts(bedside):
    return [len(bedside.rig.spans(what)) for what in MOVERS]


@pytest.mark.parametrize("name", LATCHING)
def test_a_fault_stops_everything_and_latches_its_cause(stopped_by, name):
    fault = FAULTS[name]
    bedside = stopped_by(fault)
    before = bouts(bedside)
    bedside.wait_until(lambda: bedside.ended, "exit")
    assert bedside.finish() != 0
    assert bedside.latched.startswith(fault.latches)
    bedside.rig.set(enable_shorted=False, cutoff_welded=False)
    bedside.wait_until(lambda: bedside.pins_low, "low pins")
    bedside.wait_until(lambda: bedside.rig.spans("powered")[-1][1] < float("inf"), "loss of power")
    assert bouts(bedside) == before
    assert bedside.rig.latest.speed == 0 or name.startswith(("bus stuck", "stall, relay"))
    assert "Traceback" not in bedside.output
    assert "output/pedal/on" in bedside.notes()
    if name != "station killed":
        assert f"error: {bedside.latched}" in bedside.output
    if name not in ("station killed", "disk full"):
        assert bedside.notes("fault/")[0].removeprefix("fault/").startswith(fault.latches)


@pytest.mark.parametrize("name", PAUSING)
def test_a_pause_ends_by_itself_and_needs_a_new_intent(stopped_by, name):
    fault = FAULTS[name]
    bedside = stopped_by(fault)
    before = bouts(bedside)
    bedside.watch(0.7)
    if fault.mend:
        fault.mend(bedside)
        bedside.wait_until(lambda: "pause/ended" in bedside.notes(), "end of the pause")
    bedside.watch(2.5)  # the patient is still trying, and the least rest is long over
    assert bouts(bedside) == before
    assert not any(map(bedside.on, MOTORS))
    if fault.mend:
        bedside.move()
    assert bedside.finish() == 0
    assert bedside.latched is None
    assert any(fault.pauses in note for note in bedside.notes("pause/"))


def test_an_output_that_fails_does_not_keep_the_others_from_stopping(moving):
    moving.sabotage("guard", "speed_pin_fails")
    moving.rig.set(intends=False)
    moving.wait_until(lambda: moving.ended, "exit")
    assert "the PWM thread has died" in moving.latched
    assert moving.finish() != 0
    moving.wait_until(lambda: moving.pins_low, "low pins")


@pytest.mark.parametrize("jump", ["clock_jumps_back", "clock_jumps_ahead"])
def test_a_jump_of_the_wall_clock_changes_nothing(moving, jump):
    for role in ("guard", "loop", "station"):
        moving.sabotage(role, jump)
    moving.watch(1.0)
    assert moving.driven, moving.output
    moving.off_after(moving.rig.set(in_range=False))  # the lease still runs out
    assert moving.finish() == 0
    assert moving.notes("pause/") == [f"pause/{Cause.SAMPLES_STALE.words}"]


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
