"""Fits the cued scorer: a regularised linear discriminant for each stage of a cue.

With the mean changes m of a movement and r of rest at one stage, and the covariance S, the weights
are (S + P)^-1 (m - r), where P is the prior. They are scaled to give scores of unit variance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.methods import base
from edge_decoder.methods.base import Parameters, Stored, Task
from edge_decoder.methods.cued.sums import CueSums
from edge_decoder.methods.pair_power import BANDS, choose_pairs, mirrors
from edge_decoder.trigger.cued import stage_likeness
from edge_decoder.trigger.settings import STAGES

_RIDGE_PER_PAIR = 0.01
_BAND_LIKENESS, _MIRROR_LIKENESS = 0.75, 0.7
# In steps of the 10-10 grid: where the motor strip runs, how wide it is, and a pair's usual length.
_STRIP_Y, _STRIP_WIDTH, _PAIR_LENGTH = -0.5, 1.5, 4.0
_LEAST_NEARNESS = 0.02


class CueWeights(NamedTuple):
    """Holds the discriminants of each movement against rest, for each stage of a cue."""

    weights: Floats
    """Shape (stages, movements, features)."""
    gaps: Floats
    """Shape (stages, movements): how far each movement's mean score lies from that of rest."""
    middles: Floats
    """Shape (stages, movements): the score halfway between the two."""

    @classmethod
    def stored(cls, parameters: Stored, task: Task) -> "CueWeights":
        shape = (STAGES, len(task.classes) - 1)
        return cls(
            base.stored(parameters, "cued_weights", *shape, feature_count(task.channels)),
            base.stored(parameters, "cued_gaps", *shape),
            base.stored(parameters, "cued_middles", *shape),
        )

    def parameters(self) -> Parameters:
        return base.flat(cued_weights=self.weights, cued_gaps=self.gaps, cued_middles=self.middles)


def feature_count(channels: Sequence[str]) -> int:
    return BANDS * len(choose_pairs(channels))


def fit_weights(sums: CueSums, task: Task) -> CueWeights:
    """Fit to sums that are complete."""
    covariance = sums.covariance()
    means = sums.sums / np.maximum(sums.counts, 1e-9)[..., None]
    # An attempt ends where the limb moved. So both classes are weighed by the stages that both
    # have, or the time since the cue would pass for the difference between them.
    rest_counts, counts = sums.counts[0], sums.counts[1:]
    shared = counts * rest_counts / np.maximum(counts + rest_counts, 1e-9) + 1e-9
    blend = stage_likeness() * shared[:, None, :]
    blend /= blend.sum(axis=2, keepdims=True)
    moving, resting = blend @ means[1:], blend @ means[0]  # each (movements, stages, features)
    differences = (moving - resting).reshape(-1, len(covariance))
    weights = np.linalg.solve(covariance + _prior(task), differences.T).T.reshape(moving.shape)
    weights /= np.sqrt(np.maximum(np.sum((weights @ covariance) * weights, axis=2), 1e-12))[
        ..., None
    ]
    return CueWeights(
        np.ascontiguousarray(weights.transpose(1, 0, 2)),
        np.sum(weights * (moving - resting), axis=2).T,
        np.sum(weights * (moving + resting), axis=2).T / 2,
    )


def _prior(task: Task) -> Floats:
    """Expect like weights in neighbouring bands, and the largest on short pairs over the strip."""
    pairs = choose_pairs(task.channels)
    bands = _BAND_LIKENESS ** np.abs(np.subtract.outer(range(BANDS), range(BANDS)))
    likeness = np.eye(len(pairs))
    if len(task.classes) == 2:  # two hands differ by their sides
        likeness += _MIRROR_LIKENESS * mirrors(task.channels)
    known = [electrodes.position(name) for name in task.channels]
    if all(known):
        places = np.array(known, np.float64)
        nearness = np.exp(-(((places[:, 1] - _STRIP_Y) / _STRIP_WIDTH) ** 2) / 2) + _LEAST_NEARNESS
        lengths = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
        sizes = nearness[pairs].max(axis=1) * np.exp(-lengths / _PAIR_LENGTH)
        likeness *= np.outer(sizes, sizes)
    likeness *= len(pairs) / np.trace(likeness)
    precision = np.kron(np.linalg.inv(bands), np.linalg.inv(likeness))
    return np.asarray(_RIDGE_PER_PAIR * len(pairs) * precision, np.float64)
