"""The report's plots, as SVG in data URLs. They hold no text that a user typed."""

import base64
import io
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from edge_decoder.patients.profiles import Figures
from edge_decoder.reports.rhythm import BAND_HZ, Rhythm
from edge_decoder.reports.timeline import TreatmentTimeline
from edge_decoder.therapy.scoring import REST

LIMBS = {"feet": "Legs", "left": "Left hand", "right": "Right hand"}
_BLUE, _GREEN, _GREY, _AMBER = "#1d5fa8", "#1f7a4d", "#7d8794", "#b45309"


def _figure(height_in: float) -> Figure:
    return Figure(figsize=(9, height_in), layout="constrained")


def _url(figure: Figure) -> str:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    out = io.BytesIO()
    figure.savefig(out, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(out.getvalue()).decode()


def timeline_plot(timeline: TreatmentTimeline) -> str:
    rows = {
        "Paused": (timeline.paused, _GREY),
        "Bad signal": (timeline.unusable, _AMBER),
        "Moved": (timeline.moved, _GREEN),
        "Detected": (timeline.detected, _BLUE),
        "Asked to try": ([b[:2] for b in timeline.blocks if b.name != REST], "#334155"),
    }
    figure = _figure(2.0)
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


def trend_plot(treatments: Sequence[Figures]) -> str:
    measures = {
        "Hits, %": [100 * f.hits / f.attempts if f.attempts else math.nan for f in treatments],
        "False starts a minute": [
            60 * f.false_starts / f.rest_s if f.rest_s else math.nan for f in treatments
        ],
        "Minutes moved": [f.moved_s / 60 for f in treatments],
        "Suppression, %": [
            math.nan if f.suppression is None else 100 * f.suppression for f in treatments
        ],
    }
    figure = _figure(1.9)
    for axes, (title, values) in zip(
        figure.subplots(1, len(measures)), measures.items(), strict=True
    ):
        axes.plot(range(1, len(values) + 1), values, "o-", color=_BLUE, markersize=4, clip_on=False)
        known = [0.0, *(value for value in values if not math.isnan(value))]
        axes.set_title(title, fontsize=10)
        axes.set(
            xlabel="Treatment",
            xlim=(0.5, len(values) + 0.5),
            ylim=(min(known), max(1.1 * max(known), 1)),
        )
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return _url(figure)
