"""Judges one try of a row from what was seen. It has no clock and does no I/O."""

from collections.abc import Sequence
from typing import NamedTuple

from edge_decoder.acceptance.record import AcceptanceCheck, CheckResult
from edge_decoder.acceptance.workbench import OffReading

FELT_S = 0.04
"""No shorter stall can make the guard lose a cadence pulse, or see a fault that is not there."""
_HAND_OVERS = 4  # a stop passes through few processes, so only so many stalls can add up in it


class SeenTry(NamedTuple):
    """Holds all that was seen of one injection."""

    fault_s: float | None
    reading: OffReading
    said: str
    """What the device made of the fault."""
    wrong: str = ""
    """What it did that it should not have, or failed to do."""


def untimed(name: str, result: CheckResult, detail: str) -> AcceptanceCheck:
    return AcceptanceCheck(name, result is CheckResult.PASSED, result, detail)


def judge(name: str, bound_s: float, seen: SeenTry) -> AcceptanceCheck:
    """A time that is within its bound passes, even if it is only an upper limit."""
    off, lacks = seen.reading
    bound = f"{1000 * bound_s:.0f} ms"
    if off is None or seen.fault_s is None:
        if lacks and not seen.wrong:
            return untimed(name, CheckResult.NOT_MEASURED, f"{seen.said} It was not timed. {lacks}")
        unstopped = "" if lacks else f"The motor was not seen to stop, within {bound} or later."
        return untimed(name, CheckResult.FAILED, f"{unstopped} {seen.wrong or seen.said}".strip())
    measured_s = round(max(off.time_s - seen.fault_s, 0.0), 4)
    late = measured_s > bound_s
    if late and lacks and not seen.wrong:
        at_most = f"The motor was off within {1000 * measured_s:.0f} ms, and perhaps much sooner."
        return untimed(name, CheckResult.NOT_MEASURED, f"{at_most} {lacks}")
    detail = seen.wrong or seen.said
    if late and not lacks:
        detail = f"Too slow. Check the times in [safety], and the circuit. {detail}"
    result = CheckResult.FAILED if late or seen.wrong else CheckResult.PASSED
    passed = result is CheckResult.PASSED
    return AcceptanceCheck(name, passed, result, detail, measured_s, bound_s, off.seen_by)


def excuse(check: AcceptanceCheck, timed: Sequence[float], whole: Sequence[float]) -> str:
    """Gives a sentence if the computer's stalls are enough to explain a failure.

    They are those between the fault and the motor's end, and those of the whole try.
    """
    if check.result is not CheckResult.FAILED:
        return ""
    excess_s = (check.measured_s or 0.0) - (check.bound_s or 0.0)
    if excess_s > 0:
        stalled_s = sum(sorted(timed)[-_HAND_OVERS:])
        enough = stalled_s >= excess_s
        found = f"the motor was off after {1000 * (check.measured_s or 0.0):.0f} ms."
    else:
        stalled_s = max(whole, default=0.0)
        enough, found = stalled_s >= FELT_S, f"then: {check.detail}"
    return f"This computer stalled for {1000 * stalled_s:.0f} ms, and {found}" if enough else ""
