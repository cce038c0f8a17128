"""`csp` and `acsp` (Costa et al.): common spatial patterns and a regularised discriminant.

With three or four classes, each is set against all the others. `acsp` learns from every trial.
"""

from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels import classifiers, spatial
from edge_decoder.methods import base, covariance
from edge_decoder.methods.base import Method, Parameters, Stored, Task, TrainingHops
from edge_decoder.methods.covariance import RecentTrials
from edge_decoder.methods.examples import Examples, examples

PAIRS = 2
POOLING, SHRINKAGE = 0.8, 0.05
_SLOWEST_PACE = 1 / 30  # a class's covariance remembers about so many of its trials
_STEPS_PER_TRIAL = 20
_DONOR_TRIALS = 4  # what other people's data count for, in each class


def _contrasts(task: Task) -> int:
    return len(task.classes) if len(task.classes) > 2 else 1


def _filters(covariances: Floats, task: Task) -> Floats:
    each = [covariance.csp_filters(covariances, task, PAIRS, k) for k in range(_contrasts(task))]
    return np.concatenate(each)


class Rda(base.Scorer):
    """Scores the log variances of spatial filters with a regularised discriminant."""

    def __init__(self, filters: Floats, task: Task) -> None:
        classes, size = len(task.classes), len(filters)
        self.filters = filters
        self.means, self.factors = np.zeros((classes, size)), np.zeros((classes, size, size))
        self._x, self._scratch, self._scores = np.zeros(size), np.zeros(size), np.zeros(classes - 1)

    def refit(self, x: Floats, labels: Ints) -> None:
        classifiers.class_moments(x, labels, self.means, self.factors)
        classifiers.regularise(self.factors, POOLING, SHRINKAGE)

    def score(self, features: Floats) -> float:
        spatial.log_variances(features, self.filters, self._x)
        classifiers.rda_scores(self.means, self.factors, self._x, self._scratch, self._scores)
        return self._best(self._scores)


def _stored_filters(parameters: Stored, task: Task) -> Floats:
    rows = _contrasts(task) * 2 * min(PAIRS, len(task.channels) // 2)
    return base.stored(parameters, "filters", rows, len(task.channels))


def fit_fixed(stretches: Sequence[TrainingHops], task: Task) -> Parameters:
    found = examples(stretches, every=2)
    rda = Rda(_filters(covariance.class_covariances(found, task), task), task)
    rda.refit(covariance.log_variances(found.features, rda.filters), found.labels)
    return base.flat(filters=rda.filters, means=rda.means, factors=rda.factors)


def load_fixed(parameters: Stored, task: Task) -> Rda:
    rda = Rda(_stored_filters(parameters, task), task)
    rda.means[:] = base.stored(parameters, "means", *rda.means.shape)
    rda.factors[:] = base.stored(parameters, "factors", *rda.factors.shape)
    if not np.all(np.diagonal(rda.factors, axis1=1, axis2=2) > 0):
        raise base.damaged()
    return rda


class AdaptiveRda(Rda):
    """Moves its filters with every trial, and then refits the discriminant on recent trials."""

    def __init__(
        self, filters: Floats, covariances: Floats, trials: Floats, recent: RecentTrials, task: Task
    ) -> None:
        super().__init__(filters, task)
        self._covariances, self._trials, self._recent = covariances, trials, recent
        self._groups = np.split(filters, _contrasts(task))
        self._channels, self._work = np.arange(len(task.channels)), covariance.workspace(task)
        self._recent_x = np.zeros((len(recent.labels), len(filters)))

    def learn(self, windows: Floats, label: int) -> None:
        self.follow(windows, label)
        self.keep_in_step()

    def follow(self, windows: Floats, label: int) -> None:
        self._trials[label] += 1
        pace = max(1 / self._trials[label], _SLOWEST_PACE)
        spatial.follow_mean(windows, pace, self._covariances[label])
        for window in windows:
            self._recent.add(window, label)
        for k, group in enumerate(self._groups):
            spatial.follow_csp(
                self._covariances, k, self._channels, _STEPS_PER_TRIAL, self._work, group
            )

    def keep_in_step(self) -> None:
        spatial.each_log_variances(self._recent.covariances, self.filters, self._recent_x)
        self.refit(self._recent_x, self._recent.labels)

    def adapted(self) -> Parameters:
        own = base.flat(filters=self.filters, covariances=self._covariances, trials=self._trials)
        return own | self._recent.parameters()


def _donated(task: Task, own: Examples) -> Examples:
    """Other people's trials, each person's brought to this one's overall power."""
    diagonal = covariance.diagonal(len(task.channels))
    power, people = own.features[:, diagonal].mean(), []
    for donor in task.donors:
        found = examples([donor]).windows()
        people.append(
            found._replace(features=found.features * power / found.features[:, diagonal].mean())
        )
    return Examples(*map(np.concatenate, zip(*people, strict=True)))


def fit_adaptive(stretches: Sequence[TrainingHops], task: Task) -> Parameters:
    """Learn the trials one by one, as they would be learned live."""
    own, recent = examples(stretches).windows(), RecentTrials(task)
    if task.donors:
        start = _donated(task, own)
        for k in range(len(task.classes)):
            places = np.flatnonzero(start.labels == k)
            few = places[:: max(len(places) // (_DONOR_TRIALS * base.WINDOWS_PER_TRIAL), 1)]
            recent.add_all(start.features[few], start.labels[few])
    else:
        start = own.where(np.unique(own.labels, return_index=True)[1])
    covariances = covariance.class_covariances(start, task)
    trials = np.full(len(task.classes), float(_DONOR_TRIALS if task.donors else 0))
    learner = AdaptiveRda(_filters(covariances, task), covariances, trials, recent, task)
    for at in own.by_trial():
        learner.follow(own.features[at], int(own.labels[at[0]]))
    return learner.adapted()


def load_adaptive(parameters: Stored, task: Task) -> AdaptiveRda:
    classes = len(task.classes)
    covariances = base.stored(parameters, "covariances", classes, covariance.packed_size(task))
    trials = np.maximum(base.stored(parameters, "trials", classes), 0)
    recent = RecentTrials.load(parameters, task)
    scorer = AdaptiveRda(_stored_filters(parameters, task), covariances, trials, recent, task)
    scorer.keep_in_step()
    return scorer


_TIMING = (covariance.HOP_S, covariance.WINDOW_S, covariance.broad_band)
FIXED = Method("csp", *_TIMING, fit_fixed, load_fixed, most_classes=4)
ADAPTIVE = Method(
    "acsp", *_TIMING, fit_adaptive, load_adaptive, most_classes=4, takes=("donor",), adapts=True
)
