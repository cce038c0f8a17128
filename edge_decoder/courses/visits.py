"""Groups a patient's runs into visits, and sums up their dose from the stored figures alone."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from msgspec import Struct

from edge_decoder.patients.profiles import Entry
from edge_decoder.therapy.contingency import CueCounts

LONGEST_BREAK_S = 2 * 3600.0
EARLIEST_DAY = date(2000, 1, 1)
"""A computer that has no clock begins in 1970."""
_CLOCK_SLIP_S = 120.0


class Dose(Struct):
    """Sums up some treatments. docs/courses.md defines each figure."""

    treatments: int = 0
    timed: int = 0
    """Those of the treatments that were passive or timed by the cue, and so count no attempts."""
    uncounted: int = 0
    """Those of the treatments that have no figures yet, and so add nothing below."""
    attempts: int = 0
    movements: int = 0
    timed_movements: int = 0
    treated_s: float = 0.0
    moved_s: float = 0.0
    gentle_s: float = 0.0
    """The warm-ups and cool-downs, which are no part of `treated_s`."""
    cues: CueCounts | None = None
    """None if contingency was never measured. So it is with the next three."""
    own_turns: float | None = None
    own_s: float | None = None
    spasms: int | None = None


@dataclass
class CourseVisit:
    """Holds the runs of one occasion."""

    number: int
    """It counts from 1, and changes if a restore brings an earlier visit."""
    entries: list[Entry]
    day: date | None = None
    """That of its first run with a sure date, or else of its first with any plausible one."""
    date_doubtful: bool = True

    @property
    def treated(self) -> bool:
        return any(_is_treatment(entry) for entry in self.entries)

    @property
    def dose(self) -> Dose:
        return dose_of(self.entries)


def moment(text: str) -> datetime | None:
    """Read a stored time in its own zone. Give None if it is unreadable or cannot be true."""
    with contextlib.suppress(ValueError, OverflowError, OSError):
        read = datetime.fromisoformat(text)
        if read.date() >= EARLIEST_DAY:
            return read if read.tzinfo else read.astimezone()
    return None


def visits_of(history: Sequence[Entry]) -> list[CourseVisit]:
    """Put every run into exactly one visit, in the history's order."""
    visits: list[CourseVisit] = []
    was_doubtful = False
    for entry in history:
        before = visits[-1].entries[-1] if visits else None
        began, since_s = moment(entry.began), _since_s(before, entry) if before else None
        went_back = since_s is not None and since_s < -_CLOCK_SLIP_S and not was_doubtful
        doubtful = entry.date_doubtful or began is None or went_back
        if not (before and _is_same_occasion(before, entry, was_doubtful, doubtful)):
            visits.append(CourseVisit(len(visits) + 1, []))
        visit, was_doubtful = visits[-1], doubtful
        visit.entries.append(entry)
        if began and (visit.day is None or (visit.date_doubtful and not doubtful)):
            visit.day, visit.date_doubtful = began.date(), doubtful
    return visits


def dose_of(entries: Iterable[Entry]) -> Dose:
    dose = Dose()
    for entry in (each for each in entries if each.purpose == "treatment"):
        figures = entry.figures
        if _is_treatment(entry):
            dose.treatments += 1
            dose.timed += 1 if entry.timed_by else 0
            dose.uncounted += 0 if figures else 1
        if not figures:
            continue
        dose.movements += figures.movements
        dose.treated_s += figures.seconds
        dose.moved_s += figures.moved_s
        dose.gentle_s += (figures.warm_up_s or 0.0) + (figures.cool_down_s or 0.0)
        if entry.timed_by:
            dose.timed_movements += figures.movements
        else:
            dose.attempts += figures.attempts
            if figures.cues and figures.cues.measured:
                dose.cues = (dose.cues or CueCounts()) + figures.cues
        if figures.own_turns is not None:
            dose.own_turns = (dose.own_turns or 0.0) + figures.own_turns
            dose.own_s = (dose.own_s or 0.0) + (figures.own_s or 0.0)
        if figures.spasms is not None:
            dose.spasms = (dose.spasms or 0) + figures.spasms
    return dose


def _is_treatment(entry: Entry) -> bool:
    return entry.purpose == "treatment" and not entry.ended_in_warm_up


def _since_s(before: Entry, entry: Entry) -> float | None:
    """Even a clock that began in 1970 tells how far apart two runs were."""
    try:
        first, second = (datetime.fromisoformat(each.began) for each in (before, entry))
        return second.timestamp() - first.timestamp()
    except (ValueError, OverflowError, OSError):
        return None


def _is_same_occasion(before: Entry, entry: Entry, was_doubtful: bool, doubtful: bool) -> bool:
    since_s, took = _since_s(before, entry), dose_of([before])
    longest_s = took.treated_s + took.gentle_s + LONGEST_BREAK_S
    is_soon = since_s is not None and -_CLOCK_SLIP_S <= since_s <= longest_s
    if not (was_doubtful or doubtful):
        return is_soon
    if before.purpose == "treatment":
        # A clock that stood still overnight shows no break, but a visit opens with a check.
        return is_soon and entry.purpose == "treatment"
    # The date may have been put right meanwhile. A treatment by intent needs its visit's check.
    return is_soon or (entry.purpose == "treatment" and not entry.timed_by)
