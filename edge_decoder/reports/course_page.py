"""Makes the report of a course: two pages, however long the course, from stored figures alone."""

from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import NamedTuple

import jinja2

from edge_decoder.courses.book import CourseBook
from edge_decoder.courses.book_file import LoadedCourse
from edge_decoder.courses.progress import CourseProgress
from edge_decoder.courses.scales import ClinicalScore
from edge_decoder.courses.table import WEEKDAYS
from edge_decoder.reports import course_plots as plots
from edge_decoder.reports import wording

_MOST_SERIES, _MOST_EVENTS, _MOST_LETTERS = 10, 8, 170
_EVENTS = {"serious": "Serious adverse event", "adverse": "Adverse event"}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


class _Series(NamedTuple):
    scores: list[ClinicalScore]
    points: list[plots.PlotPoint]


class _Event(NamedTuple):
    weight: int
    day: str
    title: str
    words: str


def course_page(
    name: str,
    progress: CourseProgress,
    loaded: LoadedCourse,
    today: date,
    date_doubtful: bool,
    emulated: bool,
    in_study: bool = False,
) -> str:
    book, plan = loaded.book, progress.plan
    visits = [each for each in progress.visits if each.in_course and each.dose.treatments]
    doses, dose = [visit.dose for visit in visits], progress.dose
    rated = [note for note in book.notes if (note.pain, note.fatigue) != (None, None)]
    series, events = _series(book), _events(book, progress)
    gravest = sorted(events, key=lambda event: (event.weight, event.day))[-_MOST_EVENTS:]
    scored = [r for r in book.records if isinstance(r.current.item, ClinicalScore)]
    return _TEMPLATES.get_template("course.html").render(
        name=name,
        today=today,
        date_doubtful=date_doubtful,
        emulated=emulated,
        in_study=in_study,
        whole=loaded.whole,
        progress=progress,
        plan=plan,
        weekdays=[WEEKDAYS[each] for each in plan.weekdays] if plan else [],
        dose=dose,
        days=sorted(visit.day for visit in visits if visit.day),
        doubtful_visits=sum(visit.date_doubtful for visit in visits),
        earlier=sum(not v.in_course and v.dose.treatments > 0 for v in progress.visits),
        wording=wording,
        minutes_plot=plots.minutes_plot(doses, plan.minutes if plan else None) if doses else None,
        contingency_plot=plots.contingency_plot(doses) if dose.cues else None,
        pedalling_plot=plots.pedalling_plot(doses) if doses and dose.own_turns else None,
        ratings_plot=plots.ratings_plot(rated) if rated else None,
        scores=book.scores,
        series=series[:_MOST_SERIES],
        unlisted_series=len(series[_MOST_SERIES:]),
        corrected=sum(bool(record.earlier) for record in scored),
        disputed=sum(record.disputed for record in book.records),
        notes=book.notes,
        events=sorted(gravest, key=lambda event: event.day),
        unlisted_events=len(events) - len(gravest),
    )


def _series(book: CourseBook) -> list[_Series]:
    """The Ashworth grades come last, since they alone can fill the page."""
    scores, found = book.scores, defaultdict(list)
    for score in scores:
        scale = (
            score.scale == "mas",
            bool(score.own),
            score.definition.title.casefold(),
            score.scale_code,
        )
        found[(*scale, score.part, score.side or "")].append(score)
    return [
        _Series(found[key], plots.score_points(found[key], (scores[0].day, scores[-1].day)))
        for key in sorted(found)
    ]


def _events(book: CourseBook, progress: CourseProgress) -> list[_Event]:
    events = [
        _Event(3 if note.event == "serious" else 2, str(note.day), title, _short(note.text))
        for note in book.notes
        if (title := _EVENTS.get(note.event or ""))
    ]
    for each in progress.faults:
        title = f"Fault in a {each.fault.during}" + ("" if each.noted else ", with no note")
        day = str(each.day or "No date")
        events.append(_Event(0 if each.noted else 1, day, title, _short(each.fault.words)))
    return events


def _short(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}…"
