"""Running sums over cues: all that the cued fit needs, in a size that never grows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge_decoder.arrays import Flags, Floats
from edge_decoder.trigger.cued import stage_at
from edge_decoder.trigger.settings import STAGES

_EVERY = 8  # neighbouring hops say nearly the same
_USUAL_SQUARE = 0.3  # a hop whose mean square change is larger, as at a twitch, weighs less
_BEFORE_WEIGHT = 1.5  # the hops before a cue show the noise too, and are never cut short


class CueTrial(NamedTuple):
    """Holds the hops of one cue in which a start may come, as changes from the baseline."""

    label: int
    """Its class, of which 0 is rest."""
    since_s: Floats
    changes: Floats
    """Shape (hops, features)."""
    usable: Flags
    clean: Flags
    """Only these hops have a change, and are learned from."""
    before: Floats
    """A few hops from just before the cue, in the same form."""


@dataclass(frozen=True)
class CueSums:
    """Holds weighted sums of the changes, by class and by stage of the cue."""

    counts: Floats
    """Shape (classes, stages)."""
    sums: Floats
    """Shape (classes, stages, features)."""
    products: Floats
    """Shape (features, features), over all classes and the hops before cues."""
    product_count: float

    @classmethod
    def of(cls, trials: Sequence[CueTrial], classes: int, size: int) -> "CueSums":
        counts, sums = np.zeros((classes, STAGES)), np.zeros((classes, STAGES, size))
        products, product_count = np.zeros((size, size)), 0.0
        for label, since_s, changes, _, clean, before in trials:
            picked = np.flatnonzero(clean)[_EVERY // 4 :: _EVERY]
            rows = np.concatenate([changes[picked], before])
            weights = _USUAL_SQUARE / np.maximum(np.mean(rows**2, axis=1), _USUAL_SQUARE)
            stages = [stage_at(time_s) for time_s in since_s[picked].tolist()]
            for stage, weight, row in zip(stages, weights, rows, strict=False):
                counts[label, stage] += weight
                sums[label, stage] += weight * row
            weights[len(stages) :] *= _BEFORE_WEIGHT
            products += (rows.T * weights) @ rows
            product_count += float(weights.sum())
        return cls(counts, sums, products, product_count)

    def __add__(self, other: "CueSums") -> "CueSums":
        return CueSums(
            self.counts + other.counts,
            self.sums + other.sums,
            self.products + other.products,
            self.product_count + other.product_count,
        )

    def faded(self, share: float) -> "CueSums":
        """Return the sums with only this share of their weight."""
        return CueSums(
            share * self.counts,
            share * self.sums,
            share * self.products,
            share * self.product_count,
        )

    def with_rest_faded(self, share: float) -> "CueSums":
        """Return the sums with only this share of the weight of the rest class's means."""
        counts, sums = self.counts.copy(), self.sums.copy()
        lost = (1 - share) * np.outer(sums[0].sum(axis=0), sums[0].sum(axis=0)) / counts[0].sum()
        counts[0], sums[0] = share * counts[0], share * sums[0]
        return CueSums(counts, sums, self.products - lost, self.product_count)

    @property
    def complete(self) -> bool:
        """Whether every class has something to learn from."""
        return bool(np.all(self.counts.sum(axis=1) > 0))

    def covariance(self) -> Floats:
        """Return the covariance of the changes around each class's mean."""
        totals = self.sums.sum(axis=1)
        between = (totals.T / self.counts.sum(axis=1)) @ totals
        return np.asarray((self.products - between) / self.product_count)
