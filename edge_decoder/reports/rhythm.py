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
from edge_decoder.reports.timeline import TreatmentTimeline
from edge_decoder.therapy.scoring import REST, SETTLE_S, Span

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
    if sum(electrodes.position(name) is not None for name in channels) < 3:
        return []
    for task in tasks:
        (centre,) = patches.centres(channels, [_AREAS[task]])
        (weights,) = patches.laplacians(channels, [centre])
        rests, tries = ([b[:2] for b in timeline.blocks if b.name == n] for n in (REST, task))
        spans = tries or (timeline.moved if len(tasks) == 1 else [])
        resting, trying = (
            _spectra(recording, weights, s, timeline.unusable) for s in (rests, spans)
        )
        if min(len(resting), len(trying)) >= _FEWEST_SECONDS:
            # Medians, so that a twitch does not decide it.
            at_rest, at_work = (
                np.median([d for _, d in s], axis=0) + 1e-12 for s in (resting, trying)
            )
            found.append(
                Rhythm(task, channels[centre], resting[0][0], at_rest, at_work, bool(tries))
            )
    return found


def _spectra(
    recording: RecordingFile, weights: Floats, spans: Iterable[Span], unusable: Sequence[Span]
) -> list[tuple[Floats, Floats]]:
    """Of each whole, clean second."""
    length, columns, found = round(recording.rate_hz), range(len(weights)), []
    for start_s, end_s in spans:
        for second in range(math.floor(end_s - start_s - SETTLE_S)):
            at_s = start_s + SETTLE_S + second
            first = math.floor(at_s * recording.rate_hz)
            if not any(a < at_s + 1 and at_s < b for a, b in unusable):
                found.append(
                    spectrum(recording.read(first, first + length, columns) @ weights, length)
                )
    return found
