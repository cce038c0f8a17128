"""Contingency: how much more often a cue to try starts the limb than a cue to rest would."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated

from msgspec import Meta, Struct

from edge_decoder.therapy.scoring import REST, Block

_DEVIATIONS = 1.645  # for a 90 % interval, either end of which is a one-sided test at 5 %

Count = Annotated[int, Meta(ge=0)]


class CueCounts(Struct, frozen=True):
    """Counts the cues of each kind, and those of them in which the trigger switched on."""

    attempts: Count = 0
    hits: Count = 0
    rests: Count = 0
    """The cues to rest. The rest between cues is not counted."""
    unasked: Count = 0

    def __post_init__(self) -> None:
        if self.hits > self.attempts or self.unasked > self.rests:
            raise ValueError("there are more starts than cues")

    def __add__(self, other: "CueCounts") -> "CueCounts":
        return CueCounts(
            self.attempts + other.attempts,
            self.hits + other.hits,
            self.rests + other.rests,
            self.unasked + other.unasked,
        )

    @property
    def measured(self) -> bool:
        """Whether there were cues of both kinds. The properties below need that."""
        return self.attempts > 0 and self.rests > 0

    @property
    def hit_share(self) -> float:
        return self.hits / self.attempts

    @property
    def unasked_share(self) -> float:
        return self.unasked / self.rests

    @property
    def contingency(self) -> float:
        """The share of hits less that of unasked starts, from -1 to 1. Sham therapy has 0."""
        return self.hit_share - self.unasked_share

    @property
    def interval(self) -> tuple[float, float]:
        """The contingency's 90 % interval, by Newcombe's method, which suits small counts."""
        hits_low, hits_high = share_interval(self.hits, self.attempts)
        unasked_low, unasked_high = share_interval(self.unasked, self.rests)
        below = math.hypot(self.hit_share - hits_low, unasked_high - self.unasked_share)
        above = math.hypot(hits_high - self.hit_share, self.unasked_share - unasked_low)
        return self.contingency - below, self.contingency + above

    @property
    def follows_attempts(self) -> bool:
        """Whether the contingency was shown to be above 0."""
        return self.measured and self.interval[0] > 0


def share_interval(count: int, total: int) -> tuple[float, float]:
    """Return Wilson's 90 % interval for the share `count` of `total`."""
    square = _DEVIATIONS**2
    middle = (count + square / 2) / (total + square)
    half = _DEVIATIONS * math.sqrt(count * (total - count) / total + square / 4) / (total + square)
    return middle - half, middle + half


def count_cues(cues: Iterable[Block], starts_s: Sequence[float]) -> CueCounts:
    """Count the cues in which something started. A cue named rest is a cue to rest."""
    total = CueCounts()
    for start_s, end_s, name in cues:
        started = int(any(start_s <= at_s < end_s for at_s in starts_s))
        total += CueCounts(0, 0, 1, started) if name == REST else CueCounts(1, started, 0, 0)
    return total
