"""The report's plots, as SVG in data URLs. They hold no text that a user typed."""

import base64
import io
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edge_decoder.patients.profiles import Figures
from edge_decoder.reports.rhythm import BAND_HZ, Rhythm
from edge_decoder.reports.timeline import TreatmentTimeline
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.scoring import REST

LIMBS = {"feet": "Legs", "left": "Left hand", "right": "Right hand"}
_BLUE, _GREEN, _GREY, _AMBER, _RED = "#1d5fa8", "#1f7a4d", "#7d8794", "#b45309", "#b42318"
_DARK = "#334155"


def _figure(height_in: float) -> Figure:
    return Figure(figsize=(9, height_in), layout="constrained")


def _url(figure: Figure) -> str:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    out = io.BytesIO()
    figure.savefig(out, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode()


def timeline_plot(timeline: TreatmentTimeline) -> str:
    rows = {"Damaged": (timeline.damaged, _RED)} if timeline.damaged else {}
    rows |= {
        "Paused": (timeline.paused, _GREY),
        "Bad signal": (timeline.unusable, _AMBER),
        "Detected": (timeline.detected, _BLUE),
    }
    if timeline.cues_to_rest:
        rows["Would have moved"] = (timeline.withheld(), _RED)
        rows["Asked to rest"] = ([b[:2] for b in timeline.cues_to_rest], _DARK)
    rows["Moved"] = (timeline.moved, _GREEN)
    rows["Asked to try"] = ([b[:2] for b in timeline.blocks if b.name != REST], _DARK)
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


def rhythm_plot(rhythms: Sequence[Rhythm]) -> str:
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
        axes.set_title(f"{LIMBS[rhythm.task]}, at {rhythm.electrode}", fontsize=10)
        axes.set(xlabel="Hz", ylabel="dB over 1 µV²/Hz")
        axes.legend(frameon=False)
    return _url(figure)


def trend_plot(treatments: Mapping[int, Figures]) -> str:
    """Plot each measure over the treatments, which are given by their place in the history."""
    counts, figures = list(treatments), list(treatments.values())
    cued = {count: f.cues for count, f in treatments.items() if f.cues}
    figure = _figure(2.1)
    panels = iter(figure.subplots(1, 5 if cued and any(f.rest_s for f in figures) else 4))

    def panel(title: str, values: list[float], label: str = "") -> Axes:
        axes: Axes = next(panels)
        axes.plot(counts, values, "o-", color=_BLUE, markersize=4, clip_on=False, label=label)
        known = [0.0, *(value for value in values if not math.isnan(value))]
        axes.set_title(title, fontsize=10)
        axes.set(
            xlabel="Treatment",
            xlim=(0.5, counts[-1] + 0.5),
            ylim=(min(known), max(1.1 * max(known), 1)),
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        return axes

    hits = [100 * f.hits / f.attempts if f.attempts else math.nan for f in figures]
    if cued:
        points = [100 * f.cues.contingency if f.cues else math.nan for f in figures]
        _add_intervals(panel("Contingency, points", points), cued)
        unasked = [100 * f.cues.unasked_share if f.cues else math.nan for f in figures]
        axes = panel("Starts, % of cues", hits, "Hits")
        axes.plot(counts, unasked, "s--", color=_RED, markersize=4, clip_on=False, label="Unasked")
        axes.set(ylim=(0, 105))
        axes.legend(frameon=False, fontsize=8)
    else:
        panel("Hits, %", hits)
    if not cued or any(f.rest_s for f in figures):
        per_minute = [60 * f.false_starts / f.rest_s if f.rest_s else math.nan for f in figures]
        panel("False starts a minute", per_minute)
    panel("Minutes moved", [f.moved_s / 60 for f in figures])
    panel(
        "Suppression, %",
        [math.nan if f.suppression is None else 100 * f.suppression for f in figures],
    )
    return _url(figure)


def _add_intervals(axes: Axes, cued: Mapping[int, CueCounts]) -> None:
    lows, highs = 100 * np.transpose([cues.interval for cues in cued.values()])
    axes.vlines(list(cued), lows, highs, color=_BLUE, alpha=0.35, linewidth=3)
    axes.axhline(0, color=_GREY, linestyle="dotted", linewidth=1)
    axes.set(ylim=(min(lows.min(), 0) - 5, 105))
