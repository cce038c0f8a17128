"""Fits a surrogate to the scores that a patient's earlier cues truly had.

A score is taken to be the sum of a mean for its time in the cue, a lift while the limb is moved,
a level that lasts for the whole cue, and noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_decoder.arrays import Floats
from edge_decoder.therapy.protocol import LONGEST_INSTRUCTION_S
from edge_decoder.trigger.blind import hop_table
from edge_decoder.trigger.cued import FIRST_EVIDENCE_S
from edge_decoder.trigger.settings import CUED_HOP_S, CuedSettings
from edge_decoder.trigger.surrogate import FELT_S, QUICK_S, SLOW_S, nearness_to_release
from edge_decoder.trigger.surrogate_settings import STEP_S, CourseShape, SurrogateSettings

LATEST_TREATMENTS = 3
"""A surrogate is fitted to so many, and to the model's memory."""

_MOST_CUES = 150  # of one treatment, spread over all of it
_TIMES_S = np.arange(FIRST_EVIDENCE_S, LONGEST_INSTRUCTION_S, STEP_S) + STEP_S / 2
_WIDTHS_S = 0.2 * _TIMES_S  # a score changes quickly at first, and slowly later
_WILDEST_DEVIATIONS = 3.0
_EVERY = 4  # hops that are so near each other tell the same
_RUN_DEVIATION = 0.2  # as a share of the scores' own
# What is assumed before a patient's own runs say otherwise, and how much evidence that is worth.
_USUAL_LASTING, _USUAL_LASTING_CUES = 0.2, 8
_NO_LIFT_S = 15.0
_USUAL_LETTING_GO_PER_S, _USUAL_LETTING_GO_S = 0.5, 4.0


class PastCue(NamedTuple):
    """Holds one value for each hop of a cue, from FIRST_EVIDENCE_S on."""

    scores: Floats
    """The true ones, with NaN where the signal was not clean."""
    felt: Floats
    """How far a movement showed in the EEG, from 0 to 1."""


@dataclass
class PastRun:
    """Holds what one earlier run, or the model's memory of several, says of the true scores."""

    attempts: list[PastCue] = field(default_factory=list)
    rests: list[PastCue] = field(default_factory=list)
    let_go: int = 0
    """How often the self-paced trigger ended a true detection."""
    near_release_s: float = 0.0
    """For how long it could have, weighed by the score's nearness to the release."""


def remembered(attempts: Sequence[bytes], rests: Sequence[bytes]) -> PastRun:
    """Take the paths of a model's memory. In none of them was a limb moving."""

    def cues(packed: Sequence[bytes]) -> list[PastCue]:
        paths = (np.frombuffer(each, "<f4").astype(np.float64) for each in packed)
        return [PastCue(path, np.zeros(len(path))) for path in paths]

    return PastRun(cues(attempts), cues(rests))


def past_treatment(packed_hops: bytes, rule: CuedSettings) -> PastRun:
    run, hops = PastRun(), hop_table(packed_hops)
    hops = hops[hops["since_s"] >= FIRST_EVIDENCE_S]
    cues = np.split(hops, np.flatnonzero(np.diff(hops["time_s"]) > 1.5 * CUED_HOP_S) + 1)
    for cue in cues[:: math.ceil(len(cues) / _MOST_CUES)]:
        # One that a damaged line has torn no longer begins at the first evidence.
        if cue["clean"].any() and cue["since_s"][0] < FIRST_EVIDENCE_S + 1.5 * CUED_HOP_S:
            _add_cue(run, cue, rule)
    return run


def _add_cue(run: PastRun, hops: NDArray[np.void], rule: CuedSettings) -> None:
    tries, pace = hops["tries"][0], CUED_HOP_S / FELT_S
    scores = np.where(hops["clean"], hops["true_cued"], np.nan).astype(np.float64)
    fading = pace * (1 - pace) ** np.arange(len(hops))
    felt = np.convolve(hops["driving_trigger"] & tries, fading)[: len(hops)]
    (run.attempts if tries else run.rests).append(PastCue(scores, felt))
    detected = hops[1:][hops["true_trigger"][:-1] & np.isfinite(hops["true_cued"][1:])]
    run.let_go += int(detected["true_lets_go"].sum())
    for score, since_s in detected[["true_cued", "since_s"]][::_EVERY].tolist():
        run.near_release_s += _EVERY * CUED_HOP_S * nearness_to_release(score, since_s, rule)


def fit_surrogate(alike: Sequence[PastRun], treatments: Sequence[PastRun]) -> SurrogateSettings:
    """`alike` were scored by the present calibration, and must hold cues of both kinds.

    `treatments` tell what being moved does to this patient, whichever calibration they had.
    """
    lift = _moved_lift(treatments)
    let_go = _USUAL_LETTING_GO_PER_S * _USUAL_LETTING_GO_S + sum(run.let_go for run in alike)
    return SurrogateSettings(
        _shape(_table([c.scores - lift * c.felt for run in alike for c in run.attempts])),
        _shape(_table([cue.scores for run in alike for cue in run.rests])),
        lift,
        let_go / (_USUAL_LETTING_GO_S + sum(run.near_release_s for run in alike)),
    )


def _table(paths: Sequence[Floats]) -> Floats:
    """Give a row for each path, filled up with NaN."""
    table = np.full((len(paths), max(map(len, paths))), np.nan)
    for row, path in zip(table, paths, strict=True):
        row[: len(path)] = path
    return table


def _moved_lift(treatments: Sequence[PastRun]) -> float:
    """Compare the cues of one treatment with each other, at the same time in the cue.

    That is a fair comparison in the sham arm, where the movements come by chance.
    """
    products, squares = 0.0, _NO_LIFT_S / CUED_HOP_S
    for run in (each for each in treatments if each.attempts):
        scores, felt = (_table(paths) for paths in zip(*run.attempts, strict=True))
        known = np.isfinite(scores)
        felt = np.where(known, felt, 0.0)
        felt = np.where(known, felt - felt.sum(axis=0) / np.maximum(known.sum(axis=0), 1), 0.0)
        products += float(np.nansum(scores * felt))
        squares += float(np.sum(felt**2))
    return products / squares


def _shape(scores: Floats) -> CourseShape:
    since_s = FIRST_EVIDENCE_S + (np.arange(scores.shape[1]) + 0.5) * CUED_HOP_S
    for _ in range(2):  # the second time without the wildest scores, which the rule caps too
        means = _over_time(scores, since_s)
        errors = scores - np.interp(since_s, _TIMES_S, means)
        deviations = np.sqrt(_over_time(errors**2, since_s) + 1e-9)
        usual = np.interp(since_s, _TIMES_S, deviations)
        standard = np.clip(errors / usual, -_WILDEST_DEVIATIONS, _WILDEST_DEVIATIONS)
        scores = scores - errors + standard * usual
    run_deviation = _RUN_DEVIATION * float(np.median(usual))
    return CourseShape(means.tolist(), deviations.tolist(), *_levels(standard), run_deviation)


def _over_time(values: Floats, since_s: Floats) -> Floats:
    """Give the mean around each of _TIMES_S. Beyond the longest path, its end goes on."""
    counts = np.isfinite(values).sum(axis=0)
    times_s = np.minimum(_TIMES_S, since_s[counts > 0].max())
    weights = np.exp(-((np.subtract.outer(times_s, since_s) / _WIDTHS_S[:, None]) ** 2) / 2) + 1e-6
    return np.asarray((weights @ np.nansum(values, axis=0)) / (weights @ counts))


def _levels(standard: Floats) -> tuple[list[float], float]:
    """Give each cue's level with a variance of 1, and the share of all variance that they have.

    They are kept as they are, because a patient who sometimes does not try has two clusters.
    """
    hops = np.maximum(np.isfinite(standard).sum(axis=1), 1)
    means, spans = np.nansum(standard, axis=1) / hops, hops * CUED_HOP_S / (SLOW_S + QUICK_S)
    by_chance = 2 / spans * (1 + np.expm1(-spans) / spans)  # the variance of a mean of noise
    own = np.average(means**2 - by_chance, weights=hops) / np.average(1 - by_chance, weights=hops)
    share = np.average([own, _USUAL_LASTING], weights=[len(hops), _USUAL_LASTING_CUES])
    share = min(max(float(share), 0.0), 0.9)
    levels = means / np.sqrt(share + (1 - share) * by_chance)
    return ((levels - levels.mean()) / (levels.std() + 1e-9)).tolist(), share
