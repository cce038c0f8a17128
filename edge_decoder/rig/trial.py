"""Injects one row of the fault matrix, and checks everything that must follow."""

import math
from unittest import SkipTest

from edge_decoder.rig.bedside import Bedside
from edge_decoder.rig.errors import expect
from edge_decoder.rig.faults import Fault
from edge_decoder.rig.injections import jam_hand_and_release
from edge_decoder.rig.subject import MOTORS, MOVERS, moved_until, movers

_PAUSED_S = 0.7
_RESTED_S = 1.5  # after the least rest, an old attempt would have moved the limb again by then


def try_fault(bedside: Bedside, fault: Fault) -> float:
    """Inject a fault into a movement, and see the run to its end. Returns the time until off.

    It raises RigError if the outcome is not the row's. The caller judges the time. If the
    bedside's protocol gives the row nothing to break, it raises SkipTest, which skips a test.
    """
    _check_that_it_applies(bedside, fault)
    injected_s = fault.inject(bedside)
    seconds = bedside.all_off_after(injected_s, MOVERS)
    # A jam is timed from when it is due, and the guard may find it just before.
    in_time = moved_until(bedside.rig, injected_s) or fault.inject is jam_hand_and_release
    expect(in_time, f"The movement had ended before the fault:\n{bedside.output}")
    bedside.all_off_after(injected_s, MOTORS)
    before = _bouts(bedside)
    if fault.pauses:
        _see_pause(bedside, fault, before)
    else:
        _see_ending(bedside, fault)
        expect(_bouts(bedside) == before, f"It moved again after the fault:\n{bedside.output}")
    expect("Traceback" not in bedside.output, bedside.output)
    bedside.rig.set(enable_shorted=False, cutoff_welded=False)
    bedside.wait_until(lambda: bedside.pins_low, "low pins")
    bedside.wait_until(lambda: bedside.rig.spans("powered")[-1][1] < math.inf, "loss of power")
    return seconds


def _check_that_it_applies(bedside: Bedside, fault: Fault) -> None:
    names, protocol = movers(bedside.rig.config), bedside.protocol
    bedside.rig.catch_up()
    moving = [limb for limb, name in names.items() if bedside.on(name)]
    expect(moving, f"Nothing is moving. Call move() first.\n{bedside.output}")
    if protocol and fault.needs_eeg and not protocol.needs_eeg:
        raise SkipTest(f"the protocol {protocol.name} uses no EEG")
    if protocol and fault.limb and fault.limb not in moving:
        raise SkipTest(f"the protocol {protocol.name} does not move this row's limb ({fault.limb})")


def _see_ending(bedside: Bedside, fault: Fault) -> None:
    bedside.wait_until(lambda: bedside.ended, "exit")
    status, latched = bedside.finish(), bedside.latched
    if fault.latches:
        right = status != 0 and (latched or "").startswith(fault.latches)
    else:
        right = status == 0 and latched is None and str(fault.stops) in bedside.output
    expect(
        right,
        f"It should have ended with {fault.latches or fault.stops!r}, but its exit status is "
        f"{status} and its latch holds {latched!r}:\n{bedside.output}",
    )


def _see_pause(bedside: Bedside, fault: Fault, before: list[int]) -> None:
    bedside.watch(_PAUSED_S)
    expect(_bouts(bedside) == before, f"It moved during the pause:\n{bedside.output}")
    if fault.mend:
        fault.mend(bedside)
        bedside.wait_until(lambda: "pause/ended" in bedside.notes(), "end of the pause")
    if not (bedside.protocol and bedside.protocol.is_timed):  # there the clock begins anew
        bedside.watch(bedside.rig.config.limits.least_rest_s + _RESTED_S)
        expect(_bouts(bedside) == before, f"It moved with no new attempt:\n{bedside.output}")
    expect((bedside.finish(), bedside.latched) == (0, None), bedside.output)
    pauses = bedside.pauses
    expect(any(str(fault.pauses) in p for p in pauses), f"{fault.pauses!r} is not among {pauses}.")


def _bouts(bedside: Bedside) -> list[int]:
    return [len(bedside.rig.spans(what)) for what in MOVERS]
