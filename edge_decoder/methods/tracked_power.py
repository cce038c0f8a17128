"""`tracked-power`: the pair powers of a signal whose slow changes of size have been undone.

The score is the mean of two regressions, which err in different ways. That of `pair-power` has
narrow bands and fixed pairs, and that of `tangent_filters` has wide bands and fitted filters.
"""

import math
from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.kernels import classifiers
from edge_decoder.methods import base, pair_power, tangent_filters
from edge_decoder.methods.base import Method, Parameters, Stored, Task, TrainingHops
from edge_decoder.methods.examples import examples
from edge_decoder.methods.pair_power import HOP_S, WINDOW_S, PairPower, RidgeScorer
from edge_decoder.trigger.fit import SharedStart

# The gain is never known exactly, so the fit leans less on what all powers do together.
_GAIN_VARIANCE = 0.02
# With no rest class, each score loses its slow mean. The calibration's mean counts for some time.
_BALANCE_S, _TRUSTED_S = 120.0, 20.0
_START = SharedStart(
    threshold=0.05,
    per_e_fold=0.15,
    evidence=0.25,
    release_share=0.5,
    pace_per_s=0.06,
    tunes_evidence=True,
)


def narrow_size(task: Task) -> int:
    """Return how many features, from the first on, are those of `pair-power`."""
    return pair_power.BANDS * len(pair_power.choose_pairs(task.channels))


class TrackedPower(base.Extractor):
    """Extracts the features of `pair-power`, and then those of `tangent_filters`."""

    def __init__(self, task: Task, rate_hz: float) -> None:
        size, pairs = narrow_size(task), tangent_filters.all_pairs(task.channels)
        self._features = np.zeros(size + tangent_filters.BANDS * len(pairs))
        self._banks = (
            PairPower(task, rate_hz, out=self._features[:size]),
            PairPower(task, rate_hz, tangent_filters.EDGES_HZ, pairs, self._features[size:]),
        )
        # A start must rest on new signal alone. A mere label may also rest on what came before.
        self._kept = [] if task.has_rest else [(b.memory, b.memory.copy()) for b in self._banks]

    def feed(self, clean_uv: Floats) -> None:
        for bank in self._banks:
            bank.feed(clean_uv)

    def forget(self) -> None:
        for bank in self._banks:
            bank.forget()
        for memory, last_hop in self._kept:
            np.multiply(last_hop, math.exp(-HOP_S / pair_power.MEMORY_WITHOUT_REST_S), memory)

    def features(self) -> Floats:
        for bank in self._banks:
            bank.features()
        for memory, last_hop in self._kept:
            last_hop[:] = memory
        return self._features


def fit(stretches: Sequence[TrainingHops], task: Task) -> Parameters:
    taught = examples(stretches, every=8)
    narrow, wide = (
        taught._replace(features=part) for part in np.hsplit(taught.features, [narrow_size(task)])
    )
    parameters = pair_power.fit_examples(narrow, task, _GAIN_VARIANCE, drift_weight=0.0)
    return parameters | tangent_filters.fit(wide, task, _GAIN_VARIANCE)


class BlendedScorer(RidgeScorer):
    """Scores with the mean of the two regressions, and bars a start as `RidgeScorer` does.

    Movements are cued about equally often, so between them alone, a lasting lean is drift. Rest
    may fill any share of the time, so a model with a rest class leaves drift to its trigger.
    """

    def __init__(self, parameters: Stored, task: Task) -> None:
        super().__init__(parameters, task)
        self._filters = tangent_filters.TangentFilters(parameters, task)
        self._narrow = narrow_size(task)
        self._means = None if task.has_rest else np.zeros_like(self._scores)
        self._mean_of_s = _TRUSTED_S

    def _weigh(self, features: Floats) -> None:
        super()._weigh(features[: self._narrow])
        self._filters.blend(features[self._narrow :], self._scores)
        if self._means is not None:
            self._mean_of_s = min(self._mean_of_s + HOP_S, _BALANCE_S)
            classifiers.take_off_means(self._scores, self._means, HOP_S / self._mean_of_s)


METHOD = Method(
    "tracked-power",
    HOP_S,
    WINDOW_S,
    TrackedPower,
    fit,
    BlendedScorer,
    most_classes=4,
    learns_from_s=0.75,
    shared_start=_START,
    follows_gain=True,
)
