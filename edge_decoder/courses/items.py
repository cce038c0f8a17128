"""What a course holds besides its runs: a plan, scores, notes on visits, and faults."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from edge_decoder.courses.scales import ClinicalScore, checked_score
from edge_decoder.courses.visits import EARLIEST_DAY
from edge_decoder.errors import InputError

StoredTime = Annotated[str, Meta(max_length=40)]
During = Literal["treatment", "test movement", "release"]
_Rating = Annotated[int, Meta(ge=0, le=10)]
_Weekday = Annotated[int, Meta(ge=0, le=6)]
_LATEST_DAY = date(2100, 1, 1)


class _Item(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, tag_field="kind"):
    pass


class CoursePlan(_Item, frozen=True, tag="plan"):
    """Plans one visit on each of some weekdays. It limits no run."""

    day: date
    """The first day of the course."""
    visits: Annotated[int, Meta(ge=1, le=200)]
    minutes: Annotated[int, Meta(ge=1, le=480)]
    """Of treatment in each visit."""
    weekdays: Annotated[tuple[_Weekday, ...], Meta(max_length=7)]
    """Monday is 0."""


class VisitNote(_Item, frozen=True, tag="note"):
    """Tells how the patient was on one day. What is None was not asked."""

    day: date
    pain: _Rating | None = None
    fatigue: _Rating | None = None
    event: Literal["none", "adverse", "serious"] | None = None
    text: Annotated[str, Meta(max_length=500)] = ""
    """It is free text."""
    run: StoredTime = ""
    """The `began` of the first run of its visit, since a restore may change a run's number."""
    fault: StoredTime = ""
    """The `at` of the fault that asked for it."""


class MovementFault(_Item, frozen=True, tag="fault"):
    """Records a fault that ended a treatment, a test movement or the release of a hand."""

    at: StoredTime
    """The treatment's `began`, or else the time of the fault."""
    words: Annotated[str, Meta(max_length=500)]
    during: During


Entered = CoursePlan | ClinicalScore | VisitNote
"""These come from the therapist."""
Item = Entered | MovementFault


def checked(item: Entered, today: date | None) -> Entered:
    """Give the item as it is stored, or refuse it. `today` is None if the date is doubtful."""
    if not EARLIEST_DAY <= item.day < _LATEST_DAY:
        raise InputError(f"The date {item.day} cannot be right. Correct its year.")
    if isinstance(item, CoursePlan):
        if not item.weekdays:
            raise InputError("Choose at least one day of the week.")
        return replace(item, weekdays=tuple(sorted(set(item.weekdays))))
    if today and item.day > today:
        raise InputError(f"The date {item.day} is in the future. Today is {today}.")
    return checked_score(item) if isinstance(item, ClinicalScore) else _checked_note(item)


def _checked_note(note: VisitNote) -> VisitNote:
    note = replace(note, text=note.text.strip())
    if note.event in ("adverse", "serious") and not note.text:
        raise InputError("Say in a few words what happened.")
    if note.fault and not note.event:
        raise InputError("Say whether there was an adverse event.")
    if not note.text and (note.pain, note.fatigue, note.event) == (None, None, None):
        raise InputError("The note is empty. Give pain, fatigue, an event or a few words.")
    return note
