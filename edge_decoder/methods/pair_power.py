"""`pair-power`: ridge regression on the log power between each pair of electrodes, in eight bands.

The differences between all pairs hold everything that a covariance does, bar the reference, and
their logarithms need no eigenvectors. There is one short memory. Several would score better on
regular cues, but only by learning their rhythm.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels import bank, classifiers
from edge_decoder.kernels.design import band_pass
from edge_decoder.methods import base
from edge_decoder.methods.base import Method, Parameters, Stored, Task, TrainingHops
from edge_decoder.methods.examples import Examples, examples
from edge_decoder.trigger.settings import CUED_HOP_S

HOP_S = CUED_HOP_S  # so that at any rate, two hops are at most 40 ms apart
WINDOW_S = 0.5  # of clean signal after damage, before it decides again
EDGES_HZ = (7, 9, 11, 13, 16, 20, 24, 29, 35)
BANDS = len(EDGES_HZ) - 1
ALPHA_BANDS = 3
# Against rest, it must let go quickly. Between two tasks there is no hurry.
MEMORY_S, MEMORY_WITHOUT_REST_S = 0.4, 1.25
MOST_PAIRS = 64

_RIDGE_PER_PAIR = 0.05
_BAND_LIKENESS = 0.6  # how far a weight is expected to resemble that of the next band
_MIRROR_LIKENESS = 0.6  # and, against rest, that of the same pair on the other side
_DRIFT_WEIGHT = 2.0
_LATE_REST, _EARLY_ATTEMPT = 3.0, 0.7
_ALPHA_EXCESS, _ALPHA_MEMORY_S, _ALPHA_HOLD_S = 0.8, 1.0, 2.0
_EYES = "the alpha rhythm is far above its usual size, so no movement can start: open the eyes"


def choose_pairs(channels: Sequence[str]) -> Ints:
    """Choose the pairs of electrodes to use, which in a small montage is all of them.

    A large montage keeps the close pairs around the motor strip, and one for every electrode.
    """
    places = [electrodes.position(name) or (0.0, n) for n, name in enumerate(channels)]

    def cost(pair: tuple[int, int]) -> float:
        a, b = (places[n] for n in pair)
        return math.dist(a, b) + abs(a[1] + b[1] + 0.5) / 2

    pairs = sorted(itertools.combinations(range(len(channels)), 2), key=cost)
    chosen = {next(pair for pair in pairs if n in pair) for n in range(len(channels))}
    chosen |= set([pair for pair in pairs if pair not in chosen][: MOST_PAIRS - len(chosen)])
    return np.array(sorted(chosen))


def mirrors(channels: Sequence[str]) -> Floats:
    """1 where two pairs are each other's mirror image, or one is its own."""
    places = [electrodes.position(name) or (math.nan, 0.0) for name in channels]
    pairs = [[places[n] for n in pair] for pair in choose_pairs(channels)]
    images = [{(-x, y) for x, y in pair} for pair in pairs]
    # Two names can share a place, and the likeness must stay below 1 in all.
    found = np.array([[set(pair) == image for image in images] for pair in pairs], np.float64)
    return np.asarray(found / np.maximum(found.sum(axis=0), 1))


class PairPower(base.Extractor):
    """Extracts the running log power of each electrode pair's difference, in each band."""

    def __init__(
        self,
        task: Task,
        rate_hz: float,
        edges_hz: Sequence[float] = EDGES_HZ,
        pairs: Ints | None = None,
        out: Floats | None = None,
    ) -> None:
        """Other bands and pairs may be given, and an array `out` to hold the features."""
        channels = len(task.channels)
        memory_s = MEMORY_S if task.has_rest else MEMORY_WITHOUT_REST_S
        front = band_pass(EDGES_HZ[0], EDGES_HZ[-1], rate_hz, order=2)
        bands = np.array([band_pass(*b, rate_hz, order=2) for b in itertools.pairwise(edges_hz)])
        pairs = choose_pairs(task.channels) if pairs is None else pairs
        self.memory = np.zeros(len(bands) * len(pairs) + 1)
        """The running powers, and last the weight of the signal that they have seen."""
        self._power, self._weight = self.memory[:-1], self.memory[-1:]
        self._features = np.zeros_like(self._power) if out is None else out
        self._state = (
            front,
            np.zeros((len(front), 2, channels)),
            bands,
            np.zeros((len(bands), 2, 2, channels)),
            pairs,
            -math.expm1(-1 / (memory_s * rate_hz)),
            np.zeros((2, channels)),
            self._power.reshape(len(bands), -1),
            self._weight,
        )

    def feed(self, clean_uv: Floats) -> None:
        bank.feed_pairs(clean_uv, *self._state)

    def forget(self) -> None:
        self.memory[:] = 0.0

    def features(self) -> Floats:
        bank.log_powers(self._power, self._weight, self._features)
        return self._features


def regress(
    taught: Examples, task: Task, penalty: Floats, drift_weight: float = 0.0
) -> tuple[Floats, Floats]:
    """Return a ridge regression's weights for each class after the first, and its centre.

    Each class is fitted to 1 and the others to 0. A score is a class's fit less the first's.
    """
    x, labels, trials, since_s = taught
    classes, weights = len(task.classes), np.ones(len(labels))
    if task.has_rest:
        # Just after a movement the rhythms rebound, which makes rest look easier than idling is.
        late, early = np.clip((since_s - 1) / 3, 0, 1), np.clip((3 - since_s) / 2, 0, 1)
        weights += np.where(labels == 0, _LATE_REST * late, _EARLY_ATTEMPT * early)
    weights /= classes * np.bincount(labels, weights)[labels]
    means = classes * np.array([(weights * (labels == k)) @ x for k in range(classes)])
    centre = means.mean(axis=0)
    scaled = (x - centre) * np.sqrt(weights)[:, None]
    scatter = scaled.T @ scaled
    # What has wandered during the calibration will wander again: count it as more noise.
    parts = np.array_split(np.arange(len(x)), max(min(round((trials[-1] + 1) / 30), 8), 2))
    drifts = np.array([(x[at] - means[labels[at]]).mean(axis=0) for at in parts])
    scatter += drift_weight * drifts.T @ drifts / len(drifts)
    return np.linalg.solve(scatter + penalty, (means[1:] - means[0]).T / classes).T, centre


def fit_examples(
    taught: Examples, task: Task, common_variance: float, drift_weight: float
) -> Parameters:
    """Fit pair powers, as if all of them also wandered together by `common_variance`."""
    pairs = taught.features.shape[1] // BANDS
    likeness = _BAND_LIKENESS ** np.abs(np.subtract.outer(range(BANDS), range(BANDS)))
    mirrored = np.eye(pairs)
    if task.has_rest and len(task.classes) == 2:
        mirrored += _MIRROR_LIKENESS * mirrors(task.channels)
    mirrored *= pairs / np.trace(mirrored)
    penalty = _RIDGE_PER_PAIR * pairs * np.kron(np.linalg.inv(likeness), np.linalg.inv(mirrored))
    directions, centre = regress(taught, task, penalty + common_variance, drift_weight)
    alpha = taught.features[taught.labels == 0, : ALPHA_BANDS * pairs].mean(axis=1)
    limit = alpha.mean() + max(_ALPHA_EXCESS, 2 * alpha.std())
    return base.flat(weights=directions, centre=centre, alpha_limit=[limit])


def fit(stretches: Sequence[TrainingHops], task: Task) -> Parameters:
    return fit_examples(examples(stretches, every=8), task, 0.0, _DRIFT_WEIGHT)


class RidgeScorer(base.Scorer):
    """Scores pair powers with the weights of a ridge regression.

    It also bars a start while the eyes seem closed, and for a moment after they open.
    """

    def __init__(self, parameters: Stored, task: Task) -> None:
        size = BANDS * len(choose_pairs(task.channels))
        self._centre = base.stored(parameters, "centre", size)
        alpha = np.repeat(np.arange(BANDS) < ALPHA_BANDS, size // BANDS) / (
            size / BANDS * ALPHA_BANDS
        )
        weights = base.stored(parameters, "weights", len(task.classes) - 1, size)
        self._weights = np.vstack([alpha, weights])
        (limit,) = base.stored(parameters, "alpha_limit", 1)
        self._alpha_limit = float(limit - alpha @ self._centre) if task.has_rest else math.inf
        self._out = np.zeros(len(self._weights))
        self._scores = self._out[1:]
        self._alpha, self._held_s = 0.0, 0.0

    def _weigh(self, features: Floats) -> None:
        classifiers.linear_scores(self._weights, self._centre, features, self._out)

    def score(self, features: Floats) -> float:
        self._weigh(features)
        self._alpha += HOP_S / _ALPHA_MEMORY_S * (self._out.item(0) - self._alpha)
        self._held_s = _ALPHA_HOLD_S if self._alpha > self._alpha_limit else self._held_s - HOP_S
        self.warning = _EYES if self._held_s > 0 else ""
        return self._best(self._scores)


METHOD = Method(
    "pair-power", HOP_S, WINDOW_S, PairPower, fit, RidgeScorer, most_classes=4, learns_from_s=0.75
)
