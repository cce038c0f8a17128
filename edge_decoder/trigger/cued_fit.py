"""Sets the cued rule for a stated share of unasked starts, from cues that were held out.

A path holds a cue's scores, one for each hop from FIRST_EVIDENCE_S on, and NaN where it has none.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.trigger.cued import (
    FIRST_EVIDENCE_S,
    MOST_SCORE,
    level_after,
    peak_level,
    stage_at,
    stage_likeness,
)
from edge_decoder.trigger.settings import STAGES, UNASKED_FACTORS, USUAL_SHARE, CuedSettings

# Twenty cues to rest are too few to set a limit alone. So their peaks are joined by those of most
# people, which have this mean and deviation, and which count as so many cues.
_SHARED_PEAK, _SHARED_DEVIATION, _SHARED_CUES = 0.52, 0.8, 30
_MARGIN = 0.75  # later runs give a few more unasked starts than the ones that set the limit
_SURE_ERRORS, _LIKELY_ERRORS = 2.0, 1.0
_EARLY_S = 1.0  # of a path: later on, most attempts have been cut short
_SURE_CUES = 15  # with so many cues to rest, half of a wide gap is trusted
_AMPLE_GAP = 1.0  # beyond this many deviations, nearly every attempt is noticed
_LEAST_LIMIT, _TOLERATED_ERRORS = 0.3, 1.5
_PROMPT_S = 1.65
_RELEASE_SHARE = 0.4  # of the way from rest to an attempt
_WILDEST_SCORE = 9.0


def fit_cued(
    rests: Sequence[Floats], attempts: Sequence[Floats], hop_s: float, unasked_share: float
) -> CuedSettings:
    """Give the settings for these paths. With no paths, they are those that suit most people."""
    resting = _resting(rests, hop_s)
    low, high = (_early_excess(paths, resting, hop_s, MOST_SCORE) for paths in (rests, attempts))
    highest = _early_excess(attempts, resting, hop_s, _WILDEST_SCORE)
    release = max(low + _RELEASE_SHARE * (highest - low), 0.0)
    peaks = _peaks(rests, resting, release, hop_s)
    # Where the two kinds lie far apart, asking more of every hop costs no hits. As much is
    # taken off the limit, so that an attempt starts the limb no later.
    spare = max(high - low - _AMPLE_GAP, 0.0) * len(rests) / (len(rests) + _SURE_CUES)
    resting, release = resting + spare, max(release - spare, 0.0)
    final_peaks = _peaks(rests, resting, release, hop_s)
    # Nor need a usual attempt start the limb sooner than is prompt.
    prompt = level_after(high - spare, _PROMPT_S)
    lowered = min(spare, _limit(peaks, USUAL_SHARE) - prompt)
    limits = [
        max(_limit(peaks, share) - lowered, _least_limit(final_peaks, share))
        for share in (factor * unasked_share for factor in UNASKED_FACTORS.values())
    ]
    return CuedSettings(unasked_share, resting.tolist(), limits, release)


def _peaks(rests: Sequence[Floats], resting: Floats, release: float, hop_s: float) -> Floats:
    return np.array([peak_level(path, resting.tolist(), release, hop_s) for path in rests])


def _stages(path: Floats, hop_s: float) -> list[int]:
    return [stage_at(FIRST_EVIDENCE_S + (hop + 0.5) * hop_s) for hop in range(len(path))]


def _resting(rests: Sequence[Floats], hop_s: float) -> Floats:
    """Return the score that a cue to rest gives at each stage.

    For most people that is the baseline's, 0. A higher one is taken as it is found. A lower one
    makes a start easier, so it is believed only as far as it is sure.
    """
    if len(rests) < 2:
        return np.zeros(STAGES)
    sums, counts = np.zeros((2, len(rests), STAGES))
    for n, path in enumerate(rests):
        scores = np.clip(path, -_WILDEST_SCORE, _WILDEST_SCORE)
        np.add.at(sums[n], _stages(path, hop_s), np.nan_to_num(scores))
        np.add.at(counts[n], _stages(path, hop_s), np.isfinite(scores))
    resting = (stage_likeness() @ sums.sum(axis=0)) / (stage_likeness() @ counts.sum(axis=0))
    means = sums.sum(axis=1) / counts.sum(axis=1)
    if means.mean() < 0:
        resting *= _belief(means, _SURE_ERRORS)
    # The response to the cue itself is brief, so borrowing from other stages would hide it.
    for stage, known in enumerate(counts.T > 0):
        excess = sums[known, stage] / counts[known, stage] - resting[stage]
        if len(excess) > 1 and excess.mean() > 0:
            resting[stage] += _belief(excess, _LIKELY_ERRORS) * excess.mean()
    return np.asarray(resting)


def _belief(values: Floats, errors: float) -> float:
    """Return how far to believe their mean: not at all within so many standard errors of 0."""
    return max(1 - errors**2 * float(values.var(ddof=1)) / len(values) / values.mean() ** 2, 0.0)


def _early_excess(paths: Sequence[Floats], resting: Floats, hop_s: float, most: float) -> float:
    """Return the mean of the paths' first scores over those of rest, each at `most`.

    Each path weighs the same, or the strong attempts, which were cut short soonest, would not.
    """
    starts = (path[: round(_EARLY_S / hop_s)] for path in paths)
    excesses = (
        start - resting[_stages(start, hop_s)] for start in starts if np.isfinite(start).any()
    )
    means = [np.nanmean(np.clip(excess, -most, most)) for excess in excesses]
    return float(np.mean(means)) if means else 0.0


def _limit(peaks: Floats, unasked_share: float) -> float:
    """Return the level that this share of the cues to rest is expected to pass."""
    deviations = NormalDist().inv_cdf(1 - _MARGIN * unasked_share)
    shared = _SHARED_PEAK + deviations * _SHARED_DEVIATION
    if not (count := len(peaks)):
        return shared
    squares = count * float(peaks.var()) + _SHARED_CUES * _SHARED_DEVIATION**2
    deviation = math.sqrt(squares / (count + _SHARED_CUES - 1))
    own = float(peaks.mean()) + deviations * deviation
    blended = (count * own + _SHARED_CUES * shared) / (count + _SHARED_CUES)
    return max(blended, own - deviation / math.sqrt(count))  # never far below their own


def _least_limit(peaks: Floats, unasked_share: float) -> float:
    """Return the level that their own cues to rest did not pass clearly more often than stated.

    It assumes nothing about the peaks, and so protects a patient who is unlike most people.
    """
    if not len(peaks):
        return _LEAST_LIMIT
    error = math.sqrt(unasked_share * (1 - unasked_share) / len(peaks))
    most_share = min(unasked_share + _TOLERATED_ERRORS * error, 1.0)
    return max(float(np.quantile(peaks, 1 - most_share, method="weibull")), _LEAST_LIMIT)
