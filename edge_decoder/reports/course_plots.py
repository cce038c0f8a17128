"""Lays out the plots of a course's report. The template draws them, so no library is loaded."""

import math
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from edge_decoder.courses.items import VisitNote
from edge_decoder.courses.scales import ClinicalScore
from edge_decoder.courses.visits import Dose

_MOST_LABELS = 20
_LETTER_SHARE = 0.024


class PlotPoint(NamedTuple):
    """Places one mark, by shares of its plot's width and height, from the lower left."""

    x: float
    y: float
    label: str = ""
    low: float = 0.0
    high: float = 0.0


class CoursePlot(NamedTuple):
    """Holds one plot's marks, and the labels along its two edges."""

    first: list[PlotPoint]
    second: list[PlotPoint]
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]
    step: float = 0.0
    """The share of the width that each visit has."""
    line: float | None = None


def minutes_plot(doses: Sequence[Dose], planned_min: int | None) -> CoursePlot:
    top = _top(max([planned_min or 0, *(dose.treated_s / 60 for dose in doses)]))
    treated = _by_visit([dose.treated_s / 60 / top for dose in doses])
    moved = _by_visit([dose.moved_s / 60 / top for dose in doses])
    line = planned_min / top if planned_min else None
    return CoursePlot(treated, moved, _visit_labels(doses), _up(top), 1 / len(doses), line)


def contingency_plot(doses: Sequence[Dose]) -> CoursePlot:
    measured = [(n, dose.cues) for n, dose in enumerate(doses) if dose.cues]
    least = min(math.floor(2 * min(cues.interval[0] for _, cues in measured)) / 2, 0.0)

    def share(contingency: float) -> float:
        return (contingency - least) / (1 - least)

    points = [
        PlotPoint((n + 0.5) / len(doses), share(cues.contingency), "", *map(share, cues.interval))
        for n, cues in measured
    ]
    up = [(share(each / 100), str(each)) for each in range(round(100 * least), 101, 50)]
    return CoursePlot(points, [], _visit_labels(doses), up, 1 / len(doses), share(0))


def pedalling_plot(doses: Sequence[Dose]) -> CoursePlot:
    top = _top(max(dose.own_turns or 0.0 for dose in doses))
    turns = _by_visit([(dose.own_turns or 0.0) / top for dose in doses])
    return CoursePlot([], turns, _visit_labels(doses), _up(top), 1 / len(doses))


def ratings_plot(notes: Sequence[VisitNote]) -> CoursePlot:
    span = (notes[0].day, notes[-1].day)
    pain = [PlotPoint(_on(n.day, span), n.pain / 10) for n in notes if n.pain is not None]
    tired = [PlotPoint(_on(n.day, span), n.fatigue / 10) for n in notes if n.fatigue is not None]
    return CoursePlot(pain, tired, sorted({(_on(day, span), str(day)) for day in span}), _up(10))


def score_points(scores: Sequence[ClinicalScore], span: tuple[date, date]) -> list[PlotPoint]:
    """The height is the scale's whole range, so that a small change looks small."""
    shares = [score.share for score in scores]
    if scores[0].scale == "10mwt":  # its range only catches slips, and would flatten every line
        seconds = [float(score.value) for score in scores]
        shares = [each / max(seconds) for each in seconds]
    points, labelled, room = [], -1.0, _LETTER_SHARE * (1 + max(len(s.value) for s in scores))
    for score, share in zip(scores, shares, strict=True):
        x = _on(score.day, span)
        has_room = x - labelled >= room
        points.append(PlotPoint(x, share, score.value if has_room else ""))
        labelled = x if has_room else labelled
    return points


def _by_visit(shares: list[float]) -> list[PlotPoint]:
    return [PlotPoint((n + 0.5) / len(shares), share) for n, share in enumerate(shares)]


def _visit_labels(doses: Sequence[Dose]) -> list[tuple[float, str]]:
    every = math.ceil(len(doses) / _MOST_LABELS)
    return [((n + 0.5) / len(doses), str(n + 1)) for n in range(0, len(doses), every)]


def _on(day: date, span: tuple[date, date]) -> float:
    return (day - span[0]) / (span[1] - span[0]) if span[0] < span[1] else 0.5


def _top(most: float) -> float:
    """Give a round number that is no less than `most`."""
    power = 10.0 ** math.floor(math.log10(max(most, 1.0)))
    return next(step * power for step in (1, 2, 3, 4, 6, 8, 10) if step * power >= most)


def _up(top: float) -> list[tuple[float, str]]:
    return [(share, f"{share * top:g}") for share in (0.0, 0.5, 1.0)]
