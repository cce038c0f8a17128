"""How far a course has come: the visits done and missed, the dose, and the faults with no note."""

import itertools
from collections.abc import Collection, Sequence
from datetime import date, timedelta

from msgspec import Struct

from edge_decoder.courses.book import CourseBook
from edge_decoder.courses.items import CoursePlan, MovementFault
from edge_decoder.courses.visits import CourseVisit, Dose, dose_of, moment, visits_of
from edge_decoder.patients.profiles import Entry

_CUT_OFF = "The run was cut off."
_REDATED_S = 600.0  # a profile that was rebuilt dates a run by its recording, a little later


class VisitSummary(Struct, frozen=True):
    """Sums up one visit."""

    run: str
    """The `began` of its first run."""
    day: date | None
    date_doubtful: bool
    in_course: bool
    """False if it came before the plan's first day."""
    dose: Dose


class FaultSummary(Struct, frozen=True):
    """Tells of one fault during a movement, and whether it has had its note."""

    fault: MovementFault
    day: date | None
    noted: bool
    recent: bool
    """Whether no later visit has begun."""


class CourseProgress(Struct, frozen=True):
    """Holds all that follows from a patient's history and their plan."""

    plan: CoursePlan | None
    done: int
    """The visits of the course that had a treatment."""
    missed: list[date] | None
    """None if there is no plan, or if today's date is doubtful."""
    next_day: date | None
    dose: Dose
    visits: list[VisitSummary]
    faults: list[FaultSummary]


def progress_of(
    history: Sequence[Entry], book: CourseBook, today: date | None, cut_off: Collection[int] = ()
) -> CourseProgress:
    """`today` is None if it is doubtful. `cut_off` numbers the treatments that never ended."""
    visits, plan = visits_of(history), book.plan
    counted = _in_course(visits, plan)
    done = [visit for visit in counted if visit.treated]
    missed = next_day = None
    if plan and today:
        empty = _days_without_visit(plan, done, today)
        missed = [day for day in empty if day < today]
        next_day = next((day for day in empty if day >= today), None)
    numbers = {visit.number for visit in counted}
    return CourseProgress(
        plan,
        len(done),
        missed,
        next_day,
        dose_of(entry for visit in counted for entry in visit.entries),
        [
            VisitSummary(v.entries[0].began, v.day, v.date_doubtful, v.number in numbers, v.dose)
            for v in visits
        ],
        _faults(history, visits, book, cut_off),
    )


def _in_course(visits: list[CourseVisit], plan: CoursePlan | None) -> list[CourseVisit]:
    """A visit with a doubtful date is placed by those around it."""
    if not plan:
        return visits
    before = [v.number for v in visits if v.day and not v.date_doubtful and v.day < plan.day]
    counted: list[CourseVisit] = []
    for visit in visits:
        if not visit.date_doubtful:
            belongs = visit.number not in before
        elif visit.number < max(before, default=0):
            belongs = bool(counted)
        else:
            belongs = bool(counted) or visit.day is None or visit.day >= plan.day
        if belongs:
            counted.append(visit)
    return counted


def _days_without_visit(plan: CoursePlan, done: list[CourseVisit], today: date) -> list[date]:
    """A visit on another day makes up for the nearest missed one, or else for the next."""
    days = (plan.day + timedelta(days=n) for n in itertools.count())
    empty = list(itertools.islice((d for d in days if d.weekday() in plan.weekdays), plan.visits))
    moved = []
    for visit in done:
        if visit.day and visit.day in empty:
            empty.remove(visit.day)
        else:
            moved.append(visit.day or plan.day)
    for day in moved[: len(empty)]:
        empty.remove(min((each >= today, abs(each - day), each) for each in empty)[2])
    return empty


def _faults(
    history: Sequence[Entry], visits: list[CourseVisit], book: CourseBook, cut_off: Collection[int]
) -> list[FaultSummary]:
    """A power cut stores no fault, and nor does release 0.1.0. So the history is asked too."""
    known = {entry.began for entry in history}
    faults = {(fault.at, fault.during): fault for fault in book.faults}
    redated = [at for at, during in faults if during == "treatment" and at not in known]
    for entry in history:
        words = entry.figures.fault if entry.figures else None
        words = words or (_CUT_OFF if entry.number in cut_off else None)
        if words and not any(_is_near(at, entry.began) for at in redated):
            fault = MovementFault(entry.began, words, "treatment")
            faults.setdefault((fault.at, fault.during), fault)
    noted = {note.fault for note in book.notes}
    strays = noted - known - {at for at, _ in faults}
    last = visits[-1] if visits else None
    of_last = {entry.began for entry in last.entries} if last else set()
    summaries = []
    for fault in faults.values():
        day = at.date() if (at := moment(fault.at)) else None
        recent = fault.at in of_last
        if fault.at not in known:
            recent = not (day and last and last.day and last.day > day)
        has_note = fault.at in noted or any(_is_near(each, fault.at) for each in strays)
        summaries.append(FaultSummary(fault, day, has_note, recent))
    return sorted(summaries, key=lambda each: each.fault.at)


def _is_near(one: str, other: str) -> bool:
    first, second = moment(one), moment(other)
    return bool(first and second and abs((first - second).total_seconds()) <= _REDATED_S)
