"""The picture that `evaluate --plot` draws: spectra, and each method's scores and patterns."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.calibration.calibrate import Calibration
from edge_decoder.calibration.spectra import spectrum
from edge_decoder.files.saving import replacing
from edge_decoder.methods import patches
from edge_decoder.recordings.recording import RecordingFile

_CUES = ("#e9ecef", "#c3e6c3", "#cfe0f5", "#f6e3b4")
_LINES = ("#495057", "#2b8a3e", "#1c64b8", "#b8860b")
_SCORE, _TRIGGER, _THRESHOLD = "#1f3a5f", "#d9480f", "#666666"
_BANDS_HZ = {"8-13 Hz": (8, 13), "14-30 Hz": (14, 30)}
_SHADES = ScalarMappable(Normalize(-0.7, 0.7), "RdBu_r")
_STEP_S = 0.5


class _Seconds:
    """Spectra of the clean, cued seconds that a method was tested on, after the common average."""

    def __init__(self, result: Calibration, recordings: Sequence[RecordingFile]) -> None:
        starts_s = itertools.accumulate((r.duration_s for r in recordings), initial=0.0)
        by_start = dict(zip(starts_s, recordings, strict=False))
        densities, names, scores = [], [], []
        for run, scored, _, _ in result.tested:
            recording = by_start[run.start_s]
            columns, length = recording.columns(result.model.channels), round(recording.rate_hz)
            every = max(round(_STEP_S / (run.times_s[1] - run.times_s[0])), 1)
            for block in run.blocks:
                for hop in range(len(run.times_s))[run.hops_of(block)][::every]:
                    if run.steady[hop] and scored.scores[hop] is not None:
                        end = round(run.times_s[hop] * recording.rate_hz)
                        second = recording.read(end - length, end, columns)
                        second = second - second.mean(axis=1, keepdims=True)
                        self.hz, density = spectrum(second, length)
                        densities.append(density + 1e-12)
                        names.append(block.name)
                        scores.append(scored.scores[hop])
        self.densities, self.names, self.scores = map(np.array, (densities, names, scores))

    def pattern(self, low_hz: float, high_hz: float) -> Floats:
        """Each electrode's correlation with the score. Unlike weights, that shows the source."""
        power = np.log(self.densities[:, (self.hz >= low_hz) & (self.hz <= high_hz)].mean(axis=1))
        power, score = power - power.mean(axis=0), self.scores - self.scores.mean()
        return np.asarray(
            score @ power / (np.linalg.norm(power, axis=0) * np.linalg.norm(score) + 1e-12)
        )


def plot_validation(
    results: Sequence[Calibration], recordings: Sequence[RecordingFile], path: Path
) -> None:
    figure = Figure(figsize=(14, 3 * len(results) + 3.2), layout="constrained")
    top, *rows = figure.subfigures(len(results) + 1, squeeze=False)[:, 0]
    model = results[0].model
    for result, row in zip(results, rows, strict=True):
        seconds = _Seconds(result, recordings)
        scores, *heads = row.subplots(1, 1 + len(_BANDS_HZ), width_ratios=(4, 1, 1))
        _scores(scores, result)
        if not len(seconds.scores):
            continue
        if result is results[0]:
            _spectra(top, seconds, model.channels, list(model.classes))
        for head, (title, band_hz) in zip(heads, _BANDS_HZ.items(), strict=True):
            _head(head, model.channels, seconds.pattern(*band_hz), title)
        row.colorbar(_SHADES, ax=heads, shrink=0.7, label="power's correlation with the score")
    key = [
        Line2D([], [], color=_SCORE, label="score"),
        *(
            Patch(color=c, label=f"cue: {name}")
            for name, c in zip(model.classes, _CUES, strict=False)
        ),
    ]
    if model.trigger:
        key.append(Line2D([], [], color=_THRESHOLD, linestyle="dashed", label="threshold"))
        key.append(Patch(color=_TRIGGER, label="trigger on"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)


def _spectra(
    figure: SubFigure, seconds: _Seconds, channels: Sequence[str], classes: Sequence[str]
) -> None:
    placed = sum(map(bool, map(electrodes.position, channels))) >= 3
    shown = patches.centres(channels, patches.START_CENTRES) if placed else range(3)
    panels = figure.subplots(1, 3, sharey=True)
    for axes, channel in zip(panels, shown, strict=True):
        for name, colour in zip(classes, _LINES, strict=False):
            if len(own := seconds.densities[seconds.names == name, :, channel]):
                axes.plot(seconds.hz, 10 * np.log10(own.mean(axis=0)), color=colour, label=name)
        axes.set_title(channels[channel], parse_math=False)
        axes.set_xlabel("Hz")
    panels[0].set_ylabel("dB over 1 µV²/Hz")
    panels[-1].legend(frameon=False)


def _head(axes: Axes, channels: Sequence[str], values: Floats, title: str) -> None:
    axes.add_patch(Circle((0, 0), 5, fill=False))
    axes.plot([-0.6, 0, 0.6], [4.95, 5.6, 4.95], color="black", linewidth=1)
    for name, value in zip(channels, values, strict=True):
        if place := electrodes.position(name):
            axes.add_patch(
                Circle(place, 0.5, facecolor=_SHADES.cmap(_SHADES.norm(value)), edgecolor="grey")
            )
            axes.text(*place, name, fontsize=4.5, ha="center", va="center")
    axes.set(aspect="equal", xlim=(-5.6, 5.6), ylim=(-5.6, 5.8), title=title)
    axes.set_axis_off()


def _scores(axes: Axes, result: Calibration) -> None:
    model = result.model
    assert model.validation is not None
    cues = dict(zip(model.classes, _CUES, strict=False))
    for run, scored, threshold, spans in result.tested:
        first_s, last_s = run.blocks[0].start_s, run.blocks[-1].end_s
        shown = run.times_s >= first_s
        scores = np.array(scored.scores, dtype=float)  # an unusable hop becomes a break
        axes.plot(run.start_s + run.times_s[shown], scores[shown], color=_SCORE, linewidth=1)
        for start_s, end_s, name in run.blocks:
            axes.axvspan(run.start_s + start_s, run.start_s + end_s, color=cues[name], linewidth=0)
        if threshold is not None:
            edges_s = (run.start_s + first_s, run.start_s + last_s)
            axes.hlines(threshold, *edges_s, color=_THRESHOLD, linestyle="dashed", linewidth=1)
        for span in spans:
            on_s, off_s = run.start_s + np.clip(span, first_s, last_s)
            axes.axvspan(on_s, off_s, 0.0, 0.04, color=_TRIGGER, linewidth=0)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.margins(x=0, y=0.1)
    axes.set_xlabel("Time in s, with the recordings end to end")
    axes.set_ylabel("Score")
    axes.set_title(
        f"{model.method}: {model.validation.accuracy:.1%} balanced accuracy on later blocks "
        f"(chance is {model.validation.chance:.0%})"
    )
