"""How far the motor rhythm fell during attempts, against rest."""

import math
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.calibration.cue_timing import is_cue_timed, still_cues
from edge_decoder.calibration.spectra import spectrum
from edge_decoder.methods import patches
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.reports.settings import side_of
from edge_decoder.reports.timeline import TreatmentTimeline, overlaps
from edge_decoder.therapy.scoring import REST, SETTLE_S

BAND_HZ = (8, 30)
_AREAS = {"feet": "Cz", "left": "C4", "right": "C3"}
_HEMISPHERES = {"left": "C3", "right": "C4"}
_FEWEST_SECONDS = _FEWEST_ELECTRODES = 3
_FARTHEST = 1.5  # from a hemisphere's motor area, in steps of the 10-10 grid


class Rhythm(NamedTuple):
    """Holds the spectra at one electrode, at rest and during one limb's attempts."""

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
    recording: RecordingFile,
    timeline: TreatmentTimeline,
    tasks: Sequence[str],
    left_out: Collection[str] = (),
    hemisphere: str | None = None,
) -> list[Rhythm]:
    """For each task that has enough clean signal, at the Laplacian over its area.

    With a `hemisphere` it is measured over that side's motor area, with no electrode of the other.
    """
    found, worn = [], _placed(recording, left_out)
    for task in tasks:
        place = _over_hemisphere(worn, hemisphere) if hemisphere else _over_area(worn, task)
        compared = [
            _clean(each, timeline) for each in _compared(recording, timeline, task, len(tasks) == 1)
        ]
        if not place or min(map(len, compared)) < _FEWEST_SECONDS:
            continue
        centre, names = place
        (weights,) = patches.laplacians(names, [names.index(centre)])
        columns = [recording.channels.index(name) for name in names]
        resting, trying = (
            [_spectrum(recording, columns, weights, at_s) for at_s in each] for each in compared
        )
        # Medians, so that a twitch does not decide it.
        at_rest, at_work = (np.median([d for _, d in s], axis=0) + 1e-12 for s in (resting, trying))
        cued = any(block.name == task for block in timeline.blocks)
        found.append(Rhythm(task, centre, resting[0][0], at_rest, at_work, cued))
    return found


def why_no_rhythm(
    recording: RecordingFile,
    timeline: TreatmentTimeline,
    tasks: Sequence[str],
    left_out: Collection[str] = (),
) -> str | None:
    """Say why none of a treatment's tasks has a rhythm, or give None if one has."""
    if len(_placed(recording, left_out)) < _FEWEST_ELECTRODES:
        return "too few electrodes at known places"
    pairs = [_compared(recording, timeline, task, len(tasks) == 1) for task in tasks]
    long_enough = [pair for pair in pairs if min(map(len, pair)) >= _FEWEST_SECONDS]
    if not long_enough:
        return "too little trying or rest to compare"
    cleanest = max(min(len(_clean(each, timeline)) for each in pair) for pair in long_enough)
    return "too little clean signal" if cleanest < _FEWEST_SECONDS else None


def _placed(recording: RecordingFile, left_out: Collection[str]) -> list[str]:
    return [n for n in recording.channels if n not in left_out and electrodes.position(n)]


def _over_area(worn: list[str], task: str) -> tuple[str, list[str]] | None:
    """Give the electrode to measure at, and those among which its neighbours are found."""
    if len(worn) < _FEWEST_ELECTRODES:
        return None
    return worn[patches.centres(worn, [_AREAS[task]])[0]], worn


def _over_hemisphere(worn: list[str], side: str) -> tuple[str, list[str]] | None:
    names = [name for name in worn if side_of(name) in (side, None)]
    if len(names) < _FEWEST_ELECTRODES:
        return None
    centre = names[patches.centres(names, [_HEMISPHERES[side]])[0]]
    here, wanted = electrodes.position(centre), electrodes.position(_HEMISPHERES[side])
    assert here
    assert wanted
    return (centre, names) if math.dist(here, wanted) <= _FARTHEST else None


def _compared(
    recording: RecordingFile, timeline: TreatmentTimeline, task: str, alone: bool
) -> list[list[float]]:
    """Give the start of each whole, settled second of rest, and of each of trying.

    `alone` is whether the treatment had one task, so that every movement was for it. In cue timing
    the limb moves whatever the patient does, so only cues that no movement has touched count.
    """
    blocks, barred = timeline.blocks, []
    stand_ins = timeline.moved if alone else []
    if is_cue_timed(recording):
        # A cue of 3 s must not lose a second to the rounding of its notes.
        blocks = [cue._replace(end_s=cue.end_s + 1e-6) for cue in still_cues(recording)]
        barred, stand_ins = [*timeline.moved, *timeline.damaged, *timeline.own], []
    rests, tries = ([b[:2] for b in blocks if b.name == name] for name in (REST, task))
    resting, trying = (
        [a + SETTLE_S + second for a, b in spans for second in range(math.floor(b - a - SETTLE_S))]
        for spans in (rests, tries or stand_ins)
    )
    return [_outside(resting, [*barred, *timeline.own]), _outside(trying, barred)]


def _outside(starts_s: Iterable[float], spans: Sequence[tuple[float, float]]) -> list[float]:
    return [at_s for at_s in starts_s if not overlaps((at_s, at_s + 1), spans)]


def _clean(starts_s: Iterable[float], timeline: TreatmentTimeline) -> list[float]:
    return _outside(starts_s, timeline.unusable)


def _spectrum(
    recording: RecordingFile, columns: Sequence[int], weights: Floats, at_s: float
) -> tuple[Floats, Floats]:
    length, first = round(recording.rate_hz), math.floor(at_s * recording.rate_hz)
    return spectrum(recording.read(first, first + length, columns) @ weights, length)
