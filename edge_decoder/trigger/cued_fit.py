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
    peak_level,
    stage_at,
    stage_likeness,
)
from edge_decoder.trigger.settings import STAGES, UNASKED_FACTORS, CuedSettings

# Twenty cues to rest are too few to set a limit alone. So their peaks are joined by those of most
# people, which have this mean and deviation, and which count as so many cues.
_SHARED_PEAK, _SHARED_DEVIATION, _SHARED_CUES = 0.5, 0.8, 30
_MARGIN = 0.9  # later runs give a few more unasked starts than the ones that set the limit
_SURE_ERRORS = 2.0
_EARLY_S = 1.0  # of a path: later on, most attempts have been cut short
_SURE_CUES = 15  # with so many cues to rest, half of a wide gap is trusted
_AMPLE_GAP = 1.0  # beyond this many deviations, nearly every attempt is noticed
_SOONER = 0.9  # what is asked more of every hop is partly taken off the limit, to keep the delay
_LEAST_LIMIT = 0.3
_WILDEST_SCORE = 9.0


def fit_cued(
    rests: Sequence[Floats], attempts: Sequence[Floats], hop_s: float, unasked_share: float
) -> CuedSettings:
    """Give the settings for these paths. With no paths, they are those that suit most people."""
    resting = _resting(rests, hop_s)
    low, high = (_early_excess(paths, resting, hop_s) for paths in (rests, attempts))
    release = max((low + high) / 2, 0.0)
    peaks = np.array([peak_level(path, resting.tolist(), release, hop_s) for path in rests])
    # Where the two kinds lie far apart, asking more of every hop costs no hits.
    spare = max(high - low - _AMPLE_GAP, 0.0) * len(rests) / (len(rests) + _SURE_CUES)
    limits = [
        max(_limit(peaks, factor * unasked_share) - _SOONER * spare, _LEAST_LIMIT)
        for factor in UNASKED_FACTORS.values()
    ]
    return CuedSettings(
        unasked_share, (resting + spare).tolist(), limits, max(release - spare, 0.0)
    )


def _stages(path: Floats, hop_s: float) -> list[int]:
    return [stage_at(FIRST_EVIDENCE_S + (hop + 0.5) * hop_s) for hop in range(len(path))]


def _resting(rests: Sequence[Floats], hop_s: float) -> Floats:
    """Return the score that a cue to rest gives at each stage.

    For most people that is the baseline's, 0. A higher one is taken as it is found. A lower one
    makes a start easier, so it is believed only as far as it is sure.
    """
    if len(rests) < 2:
        return np.zeros(STAGES)
    sums, counts, means = np.zeros(STAGES), np.zeros(STAGES), []
    for path in rests:
        scores = np.clip(path, -_WILDEST_SCORE, _WILDEST_SCORE)
        np.add.at(sums, _stages(path, hop_s), np.nan_to_num(scores))
        np.add.at(counts, _stages(path, hop_s), np.isfinite(scores))
        means.append(float(np.nanmean(scores)))
    mean, variance = float(np.mean(means)), float(np.var(means, ddof=1)) / len(means)
    belief = max(1 - _SURE_ERRORS**2 * variance / mean**2, 0.0) if mean < 0 else 1.0
    return np.asarray(belief * (stage_likeness() @ sums) / (stage_likeness() @ counts))


def _early_excess(paths: Sequence[Floats], resting: Floats, hop_s: float) -> float:
    """Return the mean of the paths' first scores, as the evidence counts them."""
    starts = [path[: round(_EARLY_S / hop_s)] for path in paths]
    excess = np.concatenate([[], *(start - resting[_stages(start, hop_s)] for start in starts)])
    known = excess[np.isfinite(excess)]
    return float(np.clip(known, -MOST_SCORE, MOST_SCORE).mean()) if len(known) else 0.0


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
