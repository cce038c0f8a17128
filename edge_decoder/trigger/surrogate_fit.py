"""Fits a surrogate to the scores that a patient's earlier cues truly had.

A path holds a cue's scores, one for each hop from FIRST_EVIDENCE_S on, and NaN where it has none.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from edge_decoder.arrays import Floats
from edge_decoder.therapy.protocol import LONGEST_INSTRUCTION_S
from edge_decoder.trigger.blind import hop_table
from edge_decoder.trigger.cued import FIRST_EVIDENCE_S
from edge_decoder.trigger.settings import CuedSettings
from edge_decoder.trigger.surrogate import FELT_AFTER_S, FULLY_FELT_S, nearness_to_release
from edge_decoder.trigger.surrogate_settings import STEP_S, CourseShape, SurrogateSettings

LATEST_TREATMENTS = 3
"""A surrogate is fitted to so many, and to the model's memory."""

_TIMES_S = np.arange(FIRST_EVIDENCE_S, LONGEST_INSTRUCTION_S, STEP_S) + STEP_S / 2
_WIDTHS_S = 0.1 * _TIMES_S**1.5  # a score changes quickly at first, and later cues are fewer
_WILDEST_DEVIATIONS = 3.0
_APART_S = 1.2  # what two scores this far apart share is the cue's own level
_SETTLED_S = 2.0
_EVERY = 4  # hops that are so near each other tell the same
# What is assumed before a patient's own runs say otherwise, and how much evidence that is worth.
_USUAL_LASTING, _USUAL_LASTING_CUES = 0.2, 8
_NO_LIFT_S = 6.0
_USUAL_LETTING_GO_PER_S, _USUAL_LETTING_GO_S = 0.5, 4.0
_RUN_DEVIATION = 0.2  # as a share of the scores' own


@dataclass
class PastRun:
    """Holds what one earlier run, or the model's memory of several, says of the true scores."""

    attempts: list[Floats] = field(default_factory=list)
    """Their paths, up to where a movement could show in the EEG."""
    rests: list[Floats] = field(default_factory=list)
    moved: list[float] = field(default_factory=list)
    """The scores while the limb was being moved."""
    let_go: int = 0
    """How often the self-paced trigger ended a true detection."""
    near_release_s: float = 0.0
    """For how long it could have, weighed by the score's nearness to the release."""


def remembered(attempts: Sequence[bytes], rests: Sequence[bytes]) -> PastRun:
    """Take the paths of a model's memory, which are those of its calibration and its checks."""
    kinds = (
        [np.frombuffer(p, "<f4").astype(np.float64) for p in kind] for kind in (attempts, rests)
    )
    return PastRun(next(kinds), next(kinds))


def past_treatment(packed_hops: bytes, rule: CuedSettings, hop_s: float) -> PastRun:
    run, hops = PastRun(), hop_table(packed_hops)
    hops = hops[hops["since_s"] >= FIRST_EVIDENCE_S]
    for cue in np.split(hops, np.flatnonzero(np.diff(hops["time_s"]) > 1.5 * hop_s) + 1):
        # One that a damaged line has torn no longer begins at the first evidence.
        if len(cue) and cue["since_s"][0] < FIRST_EVIDENCE_S + 1.5 * hop_s:
            _add_cue(run, cue, rule, hop_s)
    return run


def _add_cue(run: PastRun, hops: NDArray[np.void], rule: CuedSettings, hop_s: float) -> None:
    tries, since_s = hops["tries"][0], hops["since_s"]
    moving = hops["driving_trigger"] & tries
    started_s = since_s[moving].min(initial=math.inf)
    scores = np.where(hops["clean"], hops["true_cued"], np.nan).astype(np.float64)
    (run.attempts if tries else run.rests).append(scores[since_s < started_s + FELT_AFTER_S])
    run.moved += scores[moving & hops["clean"] & (since_s > started_s + FULLY_FELT_S)].tolist()
    detected = hops[1:][hops["true_trigger"][:-1] & np.isfinite(hops["true_cued"][1:])]
    run.let_go += int(detected["true_lets_go"].sum())
    some = detected[["true_cued", "since_s"]][::_EVERY].tolist()
    run.near_release_s += _EVERY * hop_s * sum(nearness_to_release(*each, rule) for each in some)


def fit_surrogate(
    alike: Sequence[PastRun], treatments: Sequence[PastRun], hop_s: float
) -> SurrogateSettings:
    """`alike` were scored by the present calibration, and must hold scores of both kinds of cue.

    `treatments` tell what being moved does to this patient, whichever calibration they had.
    """
    let_go = _USUAL_LETTING_GO_PER_S * _USUAL_LETTING_GO_S + sum(r.let_go for r in alike)
    return SurrogateSettings(
        _shape([path for run in alike for path in run.attempts], hop_s),
        _shape([path for run in alike for path in run.rests], hop_s),
        _moved_lift(treatments, hop_s),
        let_go / (_USUAL_LETTING_GO_S + sum(run.near_release_s for run in alike)),
    )


def _shape(paths: Sequence[Floats], hop_s: float) -> CourseShape:
    scores = np.full((len(paths), max(map(len, paths))), np.nan)
    for row, path in zip(scores, paths, strict=True):
        row[: len(path)] = path
    since_s = FIRST_EVIDENCE_S + (np.arange(scores.shape[1]) + 0.5) * hop_s
    for _ in range(2):  # the second time without the wildest scores, which the rule caps too
        means = _over_time(scores, since_s)
        errors = scores - np.interp(since_s, _TIMES_S, means)
        deviations = np.sqrt(_over_time(errors**2, since_s) + 1e-9)
        usual = np.interp(since_s, _TIMES_S, deviations)
        standard = np.clip(errors / usual, -_WILDEST_DEVIATIONS, _WILDEST_DEVIATIONS)
        scores = scores - errors + standard * usual
    run_deviation = _RUN_DEVIATION * float(np.median(usual))
    return CourseShape(
        means.tolist(), deviations.tolist(), _lasting_share(standard, hop_s), run_deviation
    )


def _over_time(values: Floats, since_s: Floats) -> Floats:
    """Give the mean around each of _TIMES_S. Beyond the longest path, its last second goes on."""
    counts = np.isfinite(values).sum(axis=0)
    times_s = np.minimum(_TIMES_S, since_s[counts > 0].max())
    weights = np.exp(-((np.subtract.outer(times_s, since_s) / _WIDTHS_S[:, None]) ** 2) / 2) + 1e-6
    return np.asarray((weights @ np.nansum(values, axis=0)) / (weights @ counts))


def _lasting_share(standard: Floats, hop_s: float) -> float:
    known, filled = np.isfinite(standard).astype(np.float64), np.nan_to_num(standard)
    hops = np.arange(standard.shape[1])
    apart = np.abs(np.subtract.outer(hops, hops)) * hop_s >= _APART_S
    pairs = ((known @ apart) * known).sum(axis=1)
    if not pairs.any():
        return _USUAL_LASTING
    own, cues = ((filled @ apart) * filled).sum() / pairs.sum(), pairs.sum() ** 2 / (pairs**2).sum()
    share = (cues * own + _USUAL_LASTING_CUES * _USUAL_LASTING) / (cues + _USUAL_LASTING_CUES)
    return min(max(float(share), 0.0), 0.9)


def _moved_lift(treatments: Sequence[PastRun], hop_s: float) -> float:
    """Compare each treatment's moved hops with its unmoved ones, once an attempt has settled."""
    total, worth = 0.0, _NO_LIFT_S / hop_s
    first = round((_SETTLED_S - FIRST_EVIDENCE_S) / hop_s)
    for run in treatments:
        still = np.concatenate([[], *(path[first:] for path in run.attempts)])
        still = still[np.isfinite(still)]
        if len(still) and run.moved:
            weight = 1 / (1 / len(still) + 1 / len(run.moved))
            total += weight * float(np.mean(run.moved) - still.mean())
            worth += weight
    return total / worth
