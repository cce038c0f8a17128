"""What the methods built on common spatial patterns share."""

from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels import bank, classifiers, spatial
from edge_decoder.kernels.design import band_pass
from edge_decoder.methods import base
from edge_decoder.methods.base import WINDOWS_PER_TRIAL, Parameters, Stored, Task
from edge_decoder.methods.examples import Examples

HOP_S, WINDOW_S = 0.125, 1.0
BAND_HZ = (7.0, 30.0)
KEPT_TRIALS = 60
LDA_SHRINKAGE = 0.05


def packed_size(task: Task) -> int:
    return len(task.channels) * (len(task.channels) + 1) // 2


def diagonal(channels: int) -> Ints:
    """Return the places of the diagonal's entries in a packed covariance."""
    return np.cumsum(np.arange(1, channels + 1)) - 1


def workspace(task: Task) -> Floats:
    return np.zeros((4, len(task.channels), len(task.channels)))


class Covariances(base.Extractor):
    """Extracts one packed covariance for each band, over the last `hops` hops."""

    def __init__(
        self,
        task: Task,
        rate_hz: float,
        bands_hz: Sequence[tuple[float, float]],
        hops: int,
        order: int,
    ) -> None:
        channels, size = len(task.channels), len(bands_hz) * packed_size(task)
        self._sections = np.array([band_pass(*band, rate_hz, order) for band in bands_hz])
        self._state = np.zeros((len(bands_hz), order, 2, channels))
        self._row, self._sums = np.zeros(channels), np.zeros(size + 1)
        self._hops, self._oldest = np.zeros((hops, size + 1)), np.zeros(1, np.int64)
        self._features = np.zeros(size)

    def feed(self, clean_uv: Floats) -> None:
        bank.feed_products(clean_uv, self._sections, self._state, self._row, self._sums)

    def features(self) -> Floats:
        bank.close_hop(self._sums, self._hops, self._oldest, self._features)
        return self._features


def broad_band(task: Task, rate_hz: float) -> Covariances:
    return Covariances(task, rate_hz, [BAND_HZ], round(WINDOW_S / HOP_S), order=4)


def class_covariances(found: Examples, task: Task) -> Floats:
    means = np.zeros((len(task.classes), found.features.shape[1]))
    spatial.class_means(found.features, found.labels, means)
    return means


def csp_filters(covariances: Floats, task: Task, pairs: int, k: int = 0) -> Floats:
    """Return `pairs` pairs of CSP filters for class `k`, or fewer if the channels are too few."""
    channels = len(task.channels)
    filters = np.zeros((2 * min(pairs, channels // 2), channels))
    spatial.csp(covariances, k, np.arange(channels), workspace(task), filters)
    return filters


def log_variances(covariances: Floats, filters: Floats) -> Floats:
    out = np.zeros((len(covariances), len(filters)))
    spatial.each_log_variances(covariances, filters, out)
    return out


class Lda:
    """Tells two classes apart by a linear discriminant on the log variances of `filters`."""

    def __init__(self, filters: Floats) -> None:
        size = len(filters)
        self.filters = filters
        self.means, self.centre = np.zeros((2, size)), np.zeros(size)
        self.within, self.weights = np.zeros((size, size)), np.zeros((1, size))
        self.x, self._out = np.zeros(size), np.zeros(1)
        self._each = np.zeros((2, size, size))

    @classmethod
    def load(cls, parameters: Stored, task: Task) -> "Lda":
        lda = cls(base.stored(parameters, "filters", -1, len(task.channels)))
        if not len(lda.filters):
            raise base.damaged()
        for name in ("means", "centre", "within"):
            getattr(lda, name)[:] = base.stored(parameters, name, *getattr(lda, name).shape)
        lda.solve()
        return lda

    def parameters(self) -> Parameters:
        return base.flat(
            filters=self.filters, means=self.means, centre=self.centre, within=self.within
        )

    def fit(self, x: Floats, labels: Ints) -> "Lda":
        """`x` holds the log variances."""
        classifiers.class_moments(x, labels, self.means, self._each)
        self.means.mean(axis=0, out=self.centre)
        self._each.mean(axis=0, out=self.within)
        self.solve()
        return self

    def solve(self) -> None:
        classifiers.lda_weights(
            self.means, self.within, LDA_SHRINKAGE, self._each[0], self.weights[0]
        )

    def score(self, covariance: Floats) -> float:
        spatial.log_variances(covariance, self.filters, self.x)
        classifiers.linear_scores(self.weights, self.centre, self.x, self._out)
        return self._out.item(0)

    def scores(self, covariances: Floats) -> Floats:
        return np.asarray(
            (log_variances(covariances, self.filters) - self.centre) @ self.weights[0]
        )


def fit_lda(filters: Floats, found: Examples) -> Lda:
    return Lda(filters).fit(log_variances(found.features, filters), found.labels)


class RecentTrials:
    """Keeps the covariances of each class's latest trials, to refit a classifier on.

    Each class has its own share, so that a long run of one cue cannot push the others out.
    """

    def __init__(self, task: Task) -> None:
        self._share = KEPT_TRIALS * WINDOWS_PER_TRIAL // len(task.classes)
        self.covariances = np.zeros((self._share * len(task.classes), packed_size(task)))
        self.labels = np.full(len(self.covariances), -1)
        self._added = [0] * len(task.classes)

    @classmethod
    def load(cls, parameters: Stored, task: Task) -> "RecentTrials":
        recent = cls(task)
        labels = base.stored(parameters, "recent_labels", -1)
        if set(labels.tolist()) != set(range(len(task.classes))):
            raise base.damaged()
        recent.add_all(
            base.stored(parameters, "recent", len(labels), packed_size(task)), labels.astype(int)
        )
        return recent

    def add(self, covariance: Floats, label: int) -> None:
        at = label * self._share + self._added[label] % self._share
        self.covariances[at], self.labels[at] = covariance, label
        self._added[label] += 1

    def add_all(self, covariances: Floats, labels: Ints) -> None:
        for covariance, label in zip(covariances, labels.tolist(), strict=True):
            self.add(covariance, label)

    def parameters(self) -> Parameters:
        """Return the kept trials for storing, with each class's oldest first."""
        at = [
            label * self._share + n % self._share
            for label, added in enumerate(self._added)
            for n in range(max(added - self._share, 0), added)
        ]
        return base.flat(recent=self.covariances[at], recent_labels=self.labels[at])
