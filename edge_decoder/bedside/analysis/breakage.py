"""Looks in the counts of a short check, and of the runs before it, for signs of a broken model.

A check has too few cues to prove that a model works. So the model keeps the benefit of the doubt,
and each rule here is a one-sided test, at 5 %, against the least that a sound model would do.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto

from edge_decoder.reports.wording import USEFUL
from edge_decoder.therapy.contingency import CueCounts, share_interval

_UNLIKELY = 0.05
_MOST_UNASKED = 0.3  # twice the share for which the threshold is set
_MOST_UNASKED_POOLED = 0.5  # earlier runs may have had a higher sensitivity
_HIT_SHARES = (0.4, 0.6)  # bounds on the least share of hits to expect, whatever was validated
# Once the pool holds this many cues to rest, older runs would only hide a recent break.
_POOLED_RESTS = 24


class Breakage(Enum):
    """Names one kind of evidence that a model has broken."""

    STARTS_UNASKED = auto()
    MISSES_ATTEMPTS = auto()
    CONTINGENCY_GONE = auto()


def pooled(own: CueCounts, earlier: Sequence[CueCounts]) -> CueCounts:
    """Add to a check's counts those of the latest runs before it, which come in time order."""
    total = own
    for counts in reversed(earlier):
        if total.rests >= _POOLED_RESTS:
            break
        total += counts
    return total


def find_breakage(own: CueCounts, pool: CueCounts, validated: CueCounts | None) -> Breakage | None:
    """`pool` includes the check's `own` counts. `validated` are those of the calibration."""
    if _at_most(own.rests - own.unasked, own.rests, 1 - _MOST_UNASKED) < _UNLIKELY:
        return Breakage.STARTS_UNASKED
    if _at_most(own.hits, own.attempts, _least_hit_share(validated)) < _UNLIKELY:
        return Breakage.MISSES_ATTEMPTS
    # A model that has lost much, and still has a useful contingency, has not broken.
    least = min(validated.contingency / 2, USEFUL) if validated else USEFUL / 2
    if own.interval[0] > least:
        return None  # whatever went wrong on an earlier day is over
    if min(own.interval[1], pool.interval[1]) < least:
        return Breakage.CONTINGENCY_GONE
    if share_interval(pool.unasked, pool.rests)[0] > _MOST_UNASKED_POOLED:
        return Breakage.STARTS_UNASKED
    return None


def _least_hit_share(validated: CueCounts | None) -> float:
    low, high = _HIT_SHARES
    shown = share_interval(validated.hits, validated.attempts)[0] if validated else low
    return min(max(shown, low), high)


def _at_most(count: int, total: int, share: float) -> float:
    """Give the chance of `count` or fewer of `total`, each of which has the chance `share`."""
    return sum(
        math.comb(total, k) * share**k * (1 - share) ** (total - k) for k in range(count + 1)
    )
