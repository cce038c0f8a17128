"""Made-up histories and courses."""

from datetime import date, datetime, timedelta

from msgspec.structs import replace

from edge_decoder.courses.book import CourseBook
from edge_decoder.courses.items import CoursePlan, MovementFault, VisitNote
from edge_decoder.courses.scales import SCALES, ClinicalScore, OwnScale
from edge_decoder.patients.profiles import Entry
from edge_decoder.therapy.contingency import CueCounts
from tests.support.stand_in import FIGURES, LEGS

MONDAY = date(2026, 3, 2)
PLAN = CoursePlan(MONDAY, 6, 20, (0, 2, 4))


def on(day):
    return MONDAY + timedelta(days=day)


def at(day, minutes=0):
    """Gives a time, counted from nine o'clock on the first Monday."""
    first = datetime.fromisoformat(f"{MONDAY}T09:00:00+01:00")
    return (first + timedelta(days=day, minutes=minutes)).isoformat()


def run(began, purpose="treatment", **fields):
    figures = FIGURES if purpose == "treatment" else None
    return Entry(0, purpose, purpose, began, LEGS, **({"figures": figures} | fields))


def history(*runs):
    return [replace(entry, number=number) for number, entry in enumerate(runs, 1)]


def book_of(*items):
    book = CourseBook()
    for n, item in enumerate(items):
        book = book.with_entered(item, at(0, n))
    return book


def usual_course():
    """Gives the history and the book of seven weeks, in which one visit was missed."""
    runs, items = [], [replace(PLAN, visits=20)]
    for n in (n for n in range(19) if n != 7):
        day, cues = 7 * (n // 3) + 2 * (n % 3), CueCounts(60, 30 + n + n % 4, 20, 5 - n % 3)
        dose = {"seconds": 1200.0 - 90 * (n % 3), "moved_s": 300.0 + 9 * n, "cues": cues}
        own = {"own_turns": 4.0 * n, "own_s": 9.0 * n, "attempts": 60, "movements": cues.hits}
        runs += [run(at(day), "check"), run(at(day, 5), figures=replace(FIGURES, **dose, **own))]
        items.append(VisitNote(on(day), n % 3, 6 - n // 4))
    for n, grade in enumerate(("2", "2", "1+", "1")):
        items.append(ClinicalScore(on(14 * n), "fma-le", str(14 + 2 * n)))
        items.append(ClinicalScore(on(14 * n), "10mwt", str(31.5 - 3 * n), "comfortable pace"))
        items.append(ClinicalScore(on(14 * n), "mas", grade, "plantar flexors"))
    items.append(VisitNote(on(9), event="adverse", text="A red mark under the left strap."))
    runs[-1].figures = replace(runs[-1].figures, fault="The pedals stalled.")
    return history(*runs), book_of(*items)


def longest_course(letter):
    """Gives 400 visits with more of everything than two pages hold, and the longest of texts."""
    dose = {"seconds": 28_000.0, "own_turns": 9999.0, "own_s": 999.0, "spasms": 20}
    figures = replace(FIGURES, warm_up_s=600.0, **dose)
    runs = [run(at(day), figures=figures, date_doubtful=day == 9) for day in range(-3, 400)]
    runs += [run(at(400), figures=None), run(at(401), moved_by="clock")]
    items = [CoursePlan(MONDAY, 200, 480, tuple(range(7)))]
    for n in range(12):
        own = OwnScale(f"{n:02}{letter * 38}", -10_000, 10_000)
        items += [
            ClinicalScore(on(d), "own", "-9999.99", side="right", own=own) for d in (0, n + 1)
        ]
        items.append(ClinicalScore(on(n), "mas", "1+", SCALES["mas"].parts[n % 9]))
        items.append(ClinicalScore(on(30 * n), "10mwt", "599.99", "comfortable pace"))
        items.append(VisitNote(on(n), 10, 10, "serious" if n < 3 else "adverse", letter * 500))
        items.append(MovementFault(at(n), "W" * 500, "test movement"))
    return history(*runs), book_of(*items)
