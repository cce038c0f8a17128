"""`prior-csp` (Yao et al.): spatial filters from imagery, blended with those of felt vibration.

With no prior, it blends with the identity instead, which is the paper's control.
"""

from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.methods import base, covariance
from edge_decoder.methods.base import Method, Parameters, Stored, Task, TrainingHops
from edge_decoder.methods.examples import Examples, balanced_accuracy, examples

PAIRS = 3
BETAS = tuple(n / 10 for n in range(11))
_FOLDS = 10


def _shapes(found: Examples, task: Task) -> Floats:
    """Each class's mean covariance, with every trace made 1 first."""
    traces = found.features[:, covariance.diagonal(len(task.channels))].sum(axis=1, keepdims=True)
    return covariance.class_covariances(found._replace(features=found.features / traces), task)


def _identity(task: Task) -> Floats:
    packed = np.zeros((2, covariance.packed_size(task)))
    packed[:, covariance.diagonal(len(task.channels))] = 1 / len(task.channels)
    return packed


def fit(
    stretches: Sequence[TrainingHops], task: Task, betas: Sequence[float] = BETAS
) -> Parameters:
    found = examples(stretches, every=4)
    prior = _shapes(examples(task.prior, every=4), task) if task.prior else _identity(task)

    def lda(some: Examples, own: Floats, beta: float) -> covariance.Lda:
        filters = covariance.csp_filters((1 - beta) * own + beta * prior, task, PAIRS)
        return covariance.fit_lda(filters, some)  # on the imagery alone

    guesses = np.full((len(betas), len(found.labels)), -1)
    for held in found.folds(_FOLDS):
        others = found.where(~held)
        own = _shapes(others, task)
        for row, beta in zip(guesses, betas, strict=True):
            row[held] = lda(others, own, beta).scores(found.features[held]) > 0
    beta = betas[int(np.argmax([balanced_accuracy(found.labels, row) for row in guesses]))]
    chosen = base.flat(beta=[beta], has_prior=[bool(task.prior)])
    return lda(found, _shapes(found, task), beta).parameters() | chosen


class PriorCspScorer(base.Scorer):
    """Scores a covariance with the stored spatial filters and linear discriminant."""

    def __init__(self, parameters: Stored, task: Task) -> None:
        self._lda = covariance.Lda.load(parameters, task)

    def score(self, features: Floats) -> float:
        return self._lda.score(features)


def describe(parameters: Stored, task: Task) -> str:
    what = "the prior" if parameters["has_prior"][0] else "the identity, as no --prior was given"
    return f"Beta is {parameters['beta'][0]:g}, towards {what}."


METHOD = Method(
    "prior-csp",
    covariance.HOP_S,
    covariance.WINDOW_S,
    covariance.broad_band,
    fit,
    PriorCspScorer,
    takes=("prior",),
    describe=describe,
)
