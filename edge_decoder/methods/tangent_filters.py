"""Spatial filters that are found by a ridge regression in the tangent space of covariances.

The regression's weights for a band form a symmetric matrix. Its eigenvectors are the filters, and
its eigenvalues weigh their log powers. So only the fit needs eigenvectors, and a hop does not.

The covariances come from the powers of all pairs, which leave out the reference.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels import classifiers
from edge_decoder.methods import base
from edge_decoder.methods.base import Parameters, Stored, Task
from edge_decoder.methods.examples import Examples
from edge_decoder.methods.pair_power import regress

EDGES_HZ = (7, 13, 20, 35)
BANDS = len(EDGES_HZ) - 1
_MOST_ELECTRODES = 16
_RIDGE = 0.4
_LOADING = 0.002  # of the mean power, so that a direction with no signal is not blown up


def all_pairs(channels: Sequence[str]) -> Ints:
    """Return every pair of electrodes, or in a large montage of those nearest the motor strip."""
    places = [electrodes.position(name) or (0.0, n) for n, name in enumerate(channels)]
    costs = [math.hypot(x / 2, y + 0.25) for x, y in places]
    chosen = sorted(np.argsort(costs, kind="stable")[:_MOST_ELECTRODES].tolist())
    return np.array(list(itertools.combinations(chosen, 2)))


def _mixes(filters: Floats) -> Floats:
    """Return how much of each pair's power is in that of a filter whose weights add up to 0."""
    first, second = np.triu_indices(filters.shape[-1], 1)
    return np.ascontiguousarray(-filters[..., first] * filters[..., second])


def _covariances(powers: Floats, basis: Floats) -> Floats:
    """Turn the powers of all pairs into covariances in a `basis` whose columns add up to 0."""
    square = np.zeros((*powers.shape[:-1], len(basis), len(basis)))
    first, second = np.triu_indices(len(basis), 1)
    square[..., first, second] = square[..., second, first] = powers
    return -0.5 * basis.T @ square @ basis


def _whitening(covariances: Floats) -> Floats:
    """Return what whitens each band's usual covariance. A large hop counts no more than others."""
    powers = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None]
    usual = (covariances / powers).mean(axis=0)
    values, vectors = np.linalg.eigh(usual)
    values = (values + _LOADING * values.mean(axis=-1, keepdims=True))[:, None]
    return np.asarray(vectors / np.sqrt(values * np.median(powers, axis=0)))


def fit(taught: Examples, task: Task, common_variance: float) -> Parameters:
    """Fit log pair powers, as if all of them also wandered together by `common_variance`."""
    size = min(len(task.channels), _MOST_ELECTRODES) - 1
    basis = np.linalg.svd(np.ones((1, size + 1)))[2][1:].T
    powers = np.exp(taught.features).reshape(len(taught.labels), BANDS, -1)
    covariances = _covariances(powers, basis)
    whitening = _whitening(covariances)
    values, vectors = np.linalg.eigh(whitening.swapaxes(1, 2) @ covariances @ whitening)
    logs = np.log(np.maximum(values, classifiers.LEAST_FILTER_POWER))
    rows, columns = np.triu_indices(size)
    # An entry beside the diagonal stands for two.
    scale, diagonal = np.where(rows == columns, 1, math.sqrt(2)), np.tile(rows == columns, BANDS)
    tangents = (vectors * logs[..., None, :] @ vectors.swapaxes(2, 3))[..., rows, columns] * scale
    penalty = _RIDGE * np.eye(len(diagonal)) + common_variance * np.outer(diagonal, diagonal)
    found, _ = regress(taught._replace(features=tangents.reshape(len(powers), -1)), task, penalty)
    matrices = np.zeros((len(found), BANDS, size, size))
    matrices[..., rows, columns] = found.reshape(len(found), BANDS, -1) / scale
    weights, directions = np.linalg.eigh(matrices, UPLO="U")
    filters = (basis @ whitening @ directions).swapaxes(2, 3)
    filtered = np.einsum("kbfp,nbp->nkbf", _mixes(filters), powers, optimize=True)
    scores = (weights * np.log(np.maximum(filtered, classifiers.LEAST_FILTER_POWER))).sum((2, 3))
    means = [scores[taught.labels == k].mean(axis=0) for k in range(len(task.classes))]
    return base.flat(filters=filters, filter_weights=weights, filter_centre=np.mean(means, axis=0))


class TangentFilters:
    """Scores log pair powers with stored spatial filters."""

    def __init__(self, parameters: Stored, task: Task) -> None:
        size = min(len(task.channels), _MOST_ELECTRODES) - 1
        shape = (len(task.classes) - 1, BANDS, size)
        self._mixes = _mixes(base.stored(parameters, "filters", *shape, size + 1))
        self._weights = base.stored(parameters, "filter_weights", *shape)
        self._centre = base.stored(parameters, "filter_centre", shape[0])
        self._powers = np.zeros(self._mixes.shape[-1])

    def blend(self, log_powers: Floats, scores: Floats) -> None:
        """Replace each class's score by the mean of it and the filters' own."""
        classifiers.blend_filter_scores(
            log_powers, self._mixes, self._weights, self._centre, self._powers, scores
        )
