"""How far the motor rhythm fell during attempts, against rest."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.calibration.spectra import spectrum
from edge_decoder.methods import patches
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.reports.timeline import TreatmentTimeline, overlaps
from edge_decoder.therapy.scoring import REST, SETTLE_S

BAND_HZ = (8, 30)
_AREAS = {"feet": "Cz", "left": "C4", "right": "C3"}
_FEWEST_SECONDS = 3


class Rhythm(NamedTuple):
    """Holds the spectra over one limb's area, at rest and during attempts."""

    task: str
    electrode: str
    hz: Floats
    resting: Floats
    trying: Floats
    cued: bool
    """Otherwise the movements stand for the attempts."""

    @property
    def suppression(self) -> float:
        band = (self.hz >= BAND_HZ[0]) & (self.hz <= BAND_HZ[1])
        return float(1 - self.trying[band].sum() / self.resting[band].sum())


def rhythms(
    recording: RecordingFile, timeline: TreatmentTimeline, tasks: Sequence[str]
) -> list[Rhythm]:
    """For each task that has enough clean signal, at the Laplacian over its area."""
    channels, found = recording.channels, []
    for task in tasks:
        if _why_not(recording, timeline, [task], len(tasks) == 1):
            continue
        (centre,) = patches.centres(channels, [_AREAS[task]])
        (weights,) = patches.laplacians(channels, [centre])
        resting, trying = (
            [_spectrum(recording, weights, at_s) for at_s in _clean(seconds, timeline)]
            for seconds in _compared(timeline, task, len(tasks) == 1)
        )
        # Medians, so that a twitch does not decide it.
        at_rest, at_work = (np.median([d for _, d in s], axis=0) + 1e-12 for s in (resting, trying))
        cued = any(block.name == task for block in timeline.blocks)
        found.append(Rhythm(task, channels[centre], resting[0][0], at_rest, at_work, cued))
    return found


def why_no_rhythm(
    recording: RecordingFile, timeline: TreatmentTimeline, tasks: Sequence[str]
) -> str | None:
    """Say why none of a treatment's tasks has a rhythm, or give None if one has."""
    return _why_not(recording, timeline, tasks, len(tasks) == 1)


def _why_not(
    recording: RecordingFile, timeline: TreatmentTimeline, tasks: Sequence[str], alone: bool
) -> str | None:
    """`alone` is whether the treatment had one task, so that every movement was for it."""
    if sum(electrodes.position(name) is not None for name in recording.channels) < 3:
        return "too few electrodes at known places"
    pairs = [_compared(timeline, task, alone) for task in tasks]
    long_enough = [pair for pair in pairs if min(map(len, pair)) >= _FEWEST_SECONDS]
    if not long_enough:
        return "too little trying or rest to compare"
    cleanest = max(min(len(_clean(each, timeline)) for each in pair) for pair in long_enough)
    return "too little clean signal" if cleanest < _FEWEST_SECONDS else None


def _compared(timeline: TreatmentTimeline, task: str, alone: bool) -> list[list[float]]:
    """Give the start of each whole, settled second of rest, and of each of trying."""
    rests, tries = ([b[:2] for b in timeline.blocks if b.name == name] for name in (REST, task))
    return [
        [a + SETTLE_S + second for a, b in spans for second in range(math.floor(b - a - SETTLE_S))]
        for spans in (rests, tries or (timeline.moved if alone else []))
    ]


def _clean(starts_s: Iterable[float], timeline: TreatmentTimeline) -> list[float]:
    return [at_s for at_s in starts_s if not overlaps((at_s, at_s + 1), timeline.unusable)]


def _spectrum(recording: RecordingFile, weights: Floats, at_s: float) -> tuple[Floats, Floats]:
    length, first = round(recording.rate_hz), math.floor(at_s * recording.rate_hz)
    return spectrum(recording.read(first, first + length, range(len(weights))) @ weights, length)
