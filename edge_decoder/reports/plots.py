"""The report's plots, as SVG in data URLs. They hold no text that a user typed."""

import base64
import io
import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edge_decoder.patients.profiles import Entry, Figures
from edge_decoder.reports.rhythm import BAND_HZ, Rhythm
from edge_decoder.reports.timeline import TreatmentTimeline
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.scoring import REST

_BLUE, _GREEN, _GREY, _AMBER, _RED = "#1d5fa8", "#1f7a4d", "#7d8794", "#b45309", "#b42318"
_DARK = "#334155"
_Measure = Callable[[Figures], float | None]


def _figure(height_in: float) -> Figure:
    return Figure(figsize=(9, height_in), layout="constrained")


def _url(figure: Figure) -> str:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    out = io.BytesIO()
    figure.savefig(out, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode()


def timeline_plot(timeline: TreatmentTimeline, timed_by: MovedBy | None, opens: bool) -> str:
    """`opens` is whether every trained limb is a hand that is trained to open."""
    rows = {"Damaged": (timeline.damaged, _RED)} if timeline.damaged else {}
    rows["Paused"] = (timeline.paused, _GREY)
    if timeline.spasms:
        mark_s = timeline.seconds / 300
        rows["Spasm"] = ([(s.time_s, s.time_s + mark_s) for s in timeline.spasms], _RED)
    if timed_by is not MovedBy.CLOCK:
        rows["Bad signal"] = (timeline.unusable, _AMBER)
    if not timed_by:
        rows["Detected"] = (timeline.detected, _BLUE)
    if timeline.cues_to_rest:
        if not timed_by:
            rows["Would have moved"] = (timeline.withheld(), _RED)
        rows["Asked to rest"] = ([b[:2] for b in timeline.cues_to_rest], _DARK)
    if timeline.own:
        rows["Pedalled alone"] = (timeline.own, _GREEN)
    rows["Moved"] = (timeline.moved, _GREEN)
    if timed_by is not MovedBy.CLOCK:
        tries = [b[:2] for b in timeline.blocks if b.name != REST]
        rows["Asked to open" if opens else "Asked to try"] = (tries, _DARK)
    figure = _figure(0.75 + 0.25 * len(rows))
    axes = figure.subplots()
    for row, (spans, colour) in enumerate(rows.values()):
        axes.broken_barh(
            [(a / 60, (b - a) / 60) for a, b in spans],
            (row - 0.35, 0.7),
            color=colour,
            linewidth=0.3,
        )
    axes.set_yticks(range(len(rows)), list(rows))
    axes.set(xlim=(0, timeline.seconds / 60), ylim=(-0.6, len(rows) - 0.4), xlabel="Minutes")
    return _url(figure)


def rhythm_plot(rhythms: Sequence[Rhythm], limbs: Mapping[str, str]) -> str:
    figure = _figure(2.2)
    for axes, rhythm in zip(
        figure.subplots(1, len(rhythms), squeeze=False)[0], rhythms, strict=True
    ):
        axes.axvspan(*BAND_HZ, color="#eef2f7")
        axes.plot(
            rhythm.hz,
            10 * np.log10(rhythm.resting),
            color=_GREY,
            linestyle="dashed",
            label="Resting",
        )
        doing = "Trying" if rhythm.cued else "Moving"
        axes.plot(rhythm.hz, 10 * np.log10(rhythm.trying), color=_BLUE, label=doing)
        axes.set_title(f"{limbs[rhythm.task]}, at {rhythm.electrode}", fontsize=10)
        axes.set(xlabel="Hz", ylabel="dB over 1 µV²/Hz")
        axes.legend(frameon=False)
    return _url(figure)


def trend_plot(treatments: Mapping[int, Entry]) -> str:
    """Plot each measure over the treatments, which are given by their place in the history.

    A timed treatment has a hollow mark, and is left out of whatever judges the decoder.
    """
    every = {count: each.figures for count, each in treatments.items() if each.figures}
    by_intent = {count: f for count, f in every.items() if not treatments[count].timed_by}
    cued = {count: f.cues for count, f in by_intent.items() if f.cues}
    false_starts = bool(by_intent) and (not cued or any(f.rest_s for f in by_intent.values()))
    with_eeg = {count: f for count, f in every.items() if treatments[count].has_signal_figures}
    figure = _figure(2.1)
    columns = max(1 + sum(map(bool, (by_intent, cued, false_starts, with_eeg))), 3)
    grid = figure.add_gridspec(1, columns)
    places = (figure.add_subplot(grid[n]) for n in range(columns))

    def panel(title: str, among: Mapping[int, Figures], measure: _Measure, label: str = "") -> Axes:
        axes: Axes = next(places)
        values = {count: _nan_if_none(measure(f)) for count, f in among.items()}
        line = {count: value for count, value in values.items() if count in by_intent}
        apart = {count: value for count, value in values.items() if count not in by_intent}
        for marks, style, fill in ((line, "o-", _BLUE), (apart, "o", "none")):
            if marks:  # An empty line that is not clipped would upset the layout.
                xs, ys = list(marks), list(marks.values())
                axes.plot(xs, ys, style, c=_BLUE, mfc=fill, ms=4, clip_on=False, label=label)
        known = [0.0, *(value for value in values.values() if not math.isnan(value))]
        axes.set_title(title, fontsize=10)
        axes.set(
            xlabel="Treatment",
            xlim=(0.5, max(every) + 0.5),
            ylim=(min(known), max(1.1 * max(known), 1)),
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        return axes

    def hits(f: Figures) -> float | None:
        return 100 * f.hits / f.attempts if f.attempts else None

    if cued:
        points = panel("Contingency, points", by_intent, _contingency)
        _add_intervals(points, cued)
        unasked = [100 * f.cues.unasked_share if f.cues else math.nan for f in by_intent.values()]
        axes = panel("Starts, % of cues", by_intent, hits, "Hits")
        axes.plot(list(by_intent), unasked, "s--", color=_RED, ms=4, clip_on=False, label="Unasked")
        axes.set(ylim=(0, 105))
        axes.legend(frameon=False, fontsize=8)
    elif by_intent:
        panel("Hits, %", by_intent, hits)
    if false_starts:
        panel("False starts a minute", by_intent, _false_starts_a_minute)
    panel("Minutes moved", every, lambda f: f.moved_s / 60)
    if with_eeg:
        panel("Suppression, %", with_eeg, lambda f: 100 * _nan_if_none(f.suppression))
    return _url(figure)


def _contingency(f: Figures) -> float | None:
    return 100 * f.cues.contingency if f.cues else None


def _false_starts_a_minute(f: Figures) -> float | None:
    return 60 * f.false_starts / f.rest_s if f.rest_s else None


def _nan_if_none(value: float | None) -> float:
    return math.nan if value is None else value


def _add_intervals(axes: Axes, cued: Mapping[int, CueCounts]) -> None:
    lows, highs = 100 * np.transpose([cues.interval for cues in cued.values()])
    axes.vlines(list(cued), lows, highs, color=_BLUE, alpha=0.35, linewidth=3)
    axes.axhline(0, color=_GREY, linestyle="dotted", linewidth=1)
    axes.set(ylim=(min(lows.min(), 0) - 5, 105))
