"""A spreadsheet of all that was entered in a course, with every earlier value."""

import csv
import io

from edge_decoder.courses.book import CourseBook
from edge_decoder.courses.items import CoursePlan, Item, MovementFault, VisitNote
from edge_decoder.courses.scales import ClinicalScore
from edge_decoder.files.saving import as_cell

_COLUMNS = (
    *("patient", "record", "state", "entered", "entered_doubtful", "kind", "day"),
    *("scale", "scale_code", "part", "side", "value", "unit", "pain", "fatigue", "event", "text"),
    *("visits", "minutes", "weekdays"),
)
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def course_table(name: str, book: CourseBook) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS)
    writer.writeheader()
    for number, record in enumerate(book.records, 1):
        for revision in (*record.earlier, record.current):
            state = "current" if revision is record.current else "earlier"
            writer.writerow(
                {
                    "patient": as_cell(name),
                    "record": number,
                    "state": state if revision.item else "withdrawn",
                    "entered": as_cell(revision.entered),
                    "entered_doubtful": int(revision.date_doubtful),
                    **_cells(revision.item),
                }
            )
    return text.getvalue().encode("utf-8-sig")


def _cells(item: Item | None) -> dict[str, object]:
    match item:
        case CoursePlan(day, visits, minutes, weekdays):
            days = " ".join(WEEKDAYS[each] for each in weekdays)
            return {
                "kind": "plan",
                "day": day,
                "visits": visits,
                "minutes": minutes,
                "weekdays": days,
            }
        case ClinicalScore(day, _, value, part, side):
            scale = item.definition
            named = {
                "scale": as_cell(scale.title),
                "scale_code": item.scale_code,
                "unit": scale.unit,
            }
            return dict(kind="score", day=day, part=part, side=side, value=value, **named)
        case VisitNote(day, pain, fatigue, event, text):
            felt = {"pain": pain, "fatigue": fatigue}
            return dict(kind="note", day=day, event=event, text=as_cell(text), **felt)
        case MovementFault(at, words, during):
            return {"kind": "fault", "day": as_cell(at[:10]), "text": f"In a {during}: {words}"}
    return {}
