"""The picture that `inspect --plot` draws: traces with events and gaps, and spectra."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import signal

from edge_decoder.arrays import Floats
from edge_decoder.decoding.electrode_quality import ElectrodeQuality, sample_windows
from edge_decoder.files.saving import replacing
from edge_decoder.kernels.design import MAINS_HZ, mains_notches
from edge_decoder.recordings.recording import RecordingFile

MOST_TRACES = 64
_BINS, _MOST_CODES = 2000, 9
_GRADES = {"good": "#1f3a5f", "poor": "#b8860b", "bad": "#c92a2a"}
_GAP = "#ced4da"


def plot_recording(
    recording: RecordingFile, qualities: Sequence[ElectrodeQuality], path: Path
) -> None:
    names = recording.channels[:MOST_TRACES]
    colours = [_GRADES[q.grade] for q in qualities] or [_GRADES["good"]] * len(names)
    height = 1 + 0.35 * max(len(names), 6)
    figure = Figure(figsize=(14, height + 2), layout="constrained")
    panels = figure.subplot_mosaic(
        [["events", "key"], ["traces", "spectra"]], width_ratios=(3, 1), height_ratios=(1.2, height)
    )
    panels["events"].sharex(panels["traces"])
    _traces(panels["traces"], recording, names, colours)
    _events(panels["events"], recording)
    _spectra(panels["spectra"], recording, colours[: len(names)])
    for grade, colour in _GRADES.items():
        panels["key"].plot([], [], color=colour, label=f"{grade} electrode")
    panels["key"].fill_between([], [], color=_GAP, label="lost samples")
    panels["key"].legend(loc="center", frameon=False, ncols=2)
    panels["key"].set_axis_off()
    shown = f", the first {len(names)} channels" if len(names) < len(recording.channels) else ""
    figure.suptitle(f"{recording.path.name}: {recording.format}{shown}", parse_math=False)
    with replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)


def _envelope(recording: RecordingFile, channels: int) -> tuple[Floats, Floats]:
    """The least and the greatest value in each bin of time, without drift or mains hum."""
    bins = min(_BINS, recording.length)
    low, high = np.full((2, bins, channels), np.nan)
    keep = np.exp(-2 * np.pi / max(recording.rate_hz, 20))
    sections = np.array([[keep, -keep, 0, 1, -keep, 0]])
    if recording.rate_hz > 2 * max(MAINS_HZ):
        sections = np.concatenate([sections, mains_notches(recording.rate_hz)])
    state, row = np.zeros((len(sections), 2, channels)), 0
    origin = np.nan_to_num(recording.read(0, 1, range(channels)))
    for piece in recording.stream_stored(range(channels)):
        piece, state = signal.sosfilt(sections, np.nan_to_num(piece - origin), axis=0, zi=state)
        rows = np.arange(row, row + len(piece))
        places = recording.stored.timeline.places_of(rows) if recording.stored else rows
        touched, firsts = np.unique(places * bins // recording.length, return_index=True)
        low[touched] = np.fmin(low[touched], np.minimum.reduceat(piece, firsts))
        high[touched] = np.fmax(high[touched], np.maximum.reduceat(piece, firsts))
        row += len(piece)
    return low, high


def _traces(
    axes: Axes, recording: RecordingFile, names: Sequence[str], colours: Sequence[str]
) -> None:
    low, high = _envelope(recording, len(names))
    sizes_uv = np.nanquantile(np.maximum(high, -low), 0.9, axis=0)
    apart_uv = float(
        f"{3 * np.median(sizes_uv[sizes_uv > 1e-3]) if sizes_uv.max() > 1e-3 else 1:.1g}"
    )
    end_s = recording.length / recording.rate_hz
    times_s = [recording.recorder_s(t) for t in np.linspace(0, end_s, len(low), endpoint=False)]
    for n in range(len(names)):
        edges = (np.clip(edge[:, n] / apart_uv, -0.6, 0.6) - n for edge in (low, high))
        axes.fill_between(times_s, next(edges), next(edges), color=colours[n], linewidth=0.4)
    gaps_s = [[recording.recorder_s(t) for t in gap] for gap in recording.gaps / recording.rate_hz]
    spans = [(first_s, last_s - first_s) for first_s, last_s in gaps_s]
    axes.broken_barh(spans, (-len(names), len(names) + 1), color=_GAP, linewidth=0.6, zorder=0)
    axes.set_yticks(-np.arange(len(names)), names, parse_math=False)
    axes.set(xlim=(0, recording.recorder_s(end_s)), ylim=(-len(names) + 0.3, 0.7))
    axes.set_xlabel(
        f"Time in s. Drift and hum are filtered out; traces are {apart_uv:g} µV apart, and clipped"
    )


def _events(axes: Axes, recording: RecordingFile) -> None:
    codes = sorted(c for c, _ in Counter(e.code for e in recording.events).most_common(_MOST_CODES))
    for n, code in enumerate(codes):
        own = [e for e in recording.events if e.code == code]
        spans = [(recording.recorder_s(e.onset_s), e.duration_s) for e in own]
        axes.broken_barh(spans, (-n - 0.4, 0.8), color=colormaps["tab10"](n), linewidth=0.8)
    labels = [code[:16].encode("ascii", "replace").decode() for code in codes]
    axes.set_yticks(-np.arange(len(codes)), labels, parse_math=False, fontsize=8)
    axes.tick_params(labelbottom=False)
    axes.set_title("Events" if codes else "No events", loc="left", fontsize=10)


def _spectra(axes: Axes, recording: RecordingFile, colours: Sequence[str]) -> None:
    windows = sample_windows(recording, range(len(colours)))
    if not windows:
        axes.set_axis_off()
        return
    hz, densities = signal.periodogram(np.nan_to_num(windows), recording.rate_hz, "hann", axis=1)
    shown = (hz >= 1) & (hz <= 100)
    for density, colour in zip(np.median(densities, axis=0).T, colours, strict=True):
        if density.max() > 1e-9:
            axes.plot(hz[shown], 10 * np.log10(density[shown] + 1e-9), color=colour, linewidth=0.7)
    axes.set(xlabel="Hz", ylabel="dB over 1 µV²/Hz")
