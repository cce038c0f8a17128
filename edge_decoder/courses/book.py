"""All that was ever entered in one course. Nothing in it is changed or removed, only added.

So a correction keeps the earlier value, and two devices' books merge as the union of both.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Annotated, NamedTuple

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import replace

from edge_decoder.courses.items import (
    CoursePlan,
    Item,
    MovementFault,
    StoredTime,
    VisitNote,
)
from edge_decoder.courses.scales import ClinicalScore
from edge_decoder.courses.visits import moment
from edge_decoder.errors import InputError

RevisionId = Annotated[str, Meta(max_length=16)]
MOST_REVISIONS = 2000
_THE_PLAN = "plan"


class Revision(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Holds one entering, correction or withdrawal."""

    id: RevisionId
    """A digest of all the other fields, so that even one changed digit is noticed."""
    entered: StoredTime
    item: Item | None
    """None withdraws the record."""
    date_doubtful: bool = False
    record: RevisionId = ""
    """The ID of the record's first revision, unless this is it. All plans are one record."""
    replaces: tuple[RevisionId, ...] = ()

    @property
    def true_id(self) -> str:
        return hashlib.sha256(msgspec.json.encode(replace(self, id=""))).hexdigest()[:16]


class CourseRecord(NamedTuple):
    """Holds one plan, score, note or fault as it stands, with all that it was before."""

    current: Revision
    earlier: list[Revision]
    disputed: bool
    """Whether two devices have changed it differently, and nobody has saved it since."""


class CourseBook:
    """Holds the revisions of one patient's course, and tells what stands now."""

    def __init__(self, revisions: Iterable[Revision] = ()) -> None:
        self.revisions = sorted({each.id: each for each in revisions}.values(), key=_in_time)
        self._by_record: dict[str, list[Revision]] = defaultdict(list)
        for each in self.revisions:
            self._by_record[each.record or each.id].append(each)
        self.records = [_record_of(each) for each in self._by_record.values()]
        self._items = [record.current.item for record in self.records]

    @property
    def plan(self) -> CoursePlan | None:
        return next((each for each in self._items if isinstance(each, CoursePlan)), None)

    @property
    def scores(self) -> list[ClinicalScore]:
        """As corrected, without the withdrawn ones, and by date. So are the notes."""
        found = [each for each in self._items if isinstance(each, ClinicalScore)]
        return sorted(found, key=lambda score: score.day)

    @property
    def notes(self) -> list[VisitNote]:
        found = [each for each in self._items if isinstance(each, VisitNote)]
        return sorted(found, key=lambda note: note.day)

    @property
    def faults(self) -> list[MovementFault]:
        return [each for each in self._items if isinstance(each, MovementFault)]

    def merged_with(self, other: "CourseBook") -> "CourseBook":
        return CourseBook([*self.revisions, *other.revisions])

    def with_entered(
        self, item: Item | None, entered: str, date_doubtful: bool = False, corrects: str = ""
    ) -> "CourseBook":
        """Give the book with one more revision. `corrects` is the ID of a current one.

        What stands already is not entered twice, so a request whose answer was lost can be resent.
        """
        record = _THE_PLAN if isinstance(item, CoursePlan) else ""
        if corrects:
            record = self._record_to_correct(corrects, item)
        elif item is None:
            raise InputError("Say what is to be withdrawn.")
        elif not record and item in self._items:
            return self
        latest = _unreplaced(self._by_record.get(record, []))
        if [each.item for each in latest] == [item]:
            return self
        if len(self.revisions) >= MOST_REVISIONS:
            raise InputError(
                f"This course has {MOST_REVISIONS} entries, which is the most. "
                "Add the patient again for a further course."
            )
        new = Revision("", entered, item, date_doubtful, record, tuple(e.id for e in latest))
        return CourseBook([*self.revisions, replace(new, id=new.true_id)])

    def _record_to_correct(self, corrects: str, item: Item | None) -> str:
        corrected = next((each for each in self.revisions if each.id == corrects), None)
        if not corrected:
            raise InputError("This patient's course has no such entry.")
        record = corrected.record or corrected.id
        revisions = self._by_record[record]
        kinds = {type(each.item) for each in revisions if each.item}
        if MovementFault in kinds or (item and type(item) not in kinds):
            raise InputError("That entry cannot be corrected in this way.")
        current = _record_of(revisions).current
        if current.id != corrects and current.item != item:
            raise InputError("That entry was changed meanwhile. Cancel, and look at it again.")
        return record


def _in_time(revision: Revision) -> tuple[float, str]:
    entered = moment(revision.entered)
    return (entered.timestamp() if entered else 0.0), revision.id


def _unreplaced(revisions: list[Revision]) -> list[Revision]:
    replaced = {each for revision in revisions for each in revision.replaces}
    return [each for each in revisions if each.id not in replaced]


def _record_of(revisions: list[Revision]) -> CourseRecord:
    """A correction stands whatever the clock said. Only between two devices does time decide."""
    latest = _unreplaced(revisions)
    current = ([each for each in latest if each.item] or latest)[-1]
    earlier = [each for each in revisions if each is not current]
    return CourseRecord(current, earlier, any(each.item != current.item for each in latest))
