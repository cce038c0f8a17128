"""`cspp` (Sannelli et al.): spatial patterns on small patches, at three levels of co-adaptation.

1. Filters from other people. The discriminant follows each labelled trial.
2. The person's own band, interval and CSP. Patches and discriminant are refitted on each trial.
3. As calibrated. Only the bias follows the trials: all of them, or where there is rest, those.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels import classifiers, spatial
from edge_decoder.methods import base, covariance
from edge_decoder.methods.base import Method, Parameters, Stored, Task, TrainingHops
from edge_decoder.methods.covariance import Lda, RecentTrials
from edge_decoder.methods.examples import Examples, balanced_accuracy, examples
from edge_decoder.methods.patches import FORMS, START_CENTRES, centres, laplacians, make_patches

HOP_S, WINDOW_S = 0.04, 0.76
EDGES_HZ = (8, 11, 14, 18, 24, 32)
BANDS = len(EDGES_HZ) - 1
CHOSEN = 6  # the most filters of each kind
PACES = np.array([0.05, 0.03])
_EVERY = 9
_FEWEST_FOR_OWN, _FEWEST_FOR_FIXED = 16, 160  # trials, for levels 2 and 3
_FOLDS = 5
_KEPT_SHARE = 1 / 3  # of the best band's, or the best moment's, separation


def extractor(task: Task, rate_hz: float) -> covariance.Covariances:
    bands_hz = list(itertools.pairwise(EDGES_HZ))
    return covariance.Covariances(task, rate_hz, bands_hz, round(WINDOW_S / HOP_S), order=2)


@functools.cache
def _patches(channels: tuple[str, ...], form: str) -> Ints:
    return make_patches(channels, form)


@functools.cache
def _laplacians(channels: tuple[str, ...]) -> Floats:
    return laplacians(channels, centres(channels))


def in_band(found: Examples, first: int, last: int) -> Examples:
    bands = found.features.reshape(len(found.labels), BANDS, -1)
    return found._replace(features=bands[:, first : last + 1].sum(axis=1))


class FilterChooser:
    """Finds the best patches' filters, in memory that is allocated once."""

    def __init__(self, task: Task, form: str, most_examples: int) -> None:
        self._patches, self._work = _patches(tuple(task.channels), form), covariance.workspace(task)
        self._means = np.zeros((2, covariance.packed_size(task)))
        self._candidates = np.zeros((2 * len(self._patches), len(task.channels)))
        self._scratch = np.zeros(most_examples)
        self._scores = np.zeros(max(len(self._candidates), CHOSEN))

    def patches(self, covariances: Floats, labels: Ints, out: Floats) -> None:
        spatial.class_means(covariances, labels, self._means)
        spatial.patch_filters(self._means, self._patches, self._work, self._candidates)
        self.choose(covariances, labels, self._candidates, out)

    def choose(self, covariances: Floats, labels: Ints, candidates: Floats, out: Floats) -> None:
        spatial.choose_filters(covariances, labels, candidates, self._scratch, self._scores, out)


def train(found: Examples, task: Task, form: str, whole: bool = True, local: bool = True) -> Lda:
    """Fit a discriminant on CSP filters of the `whole` montage, followed by `local` patch ones."""
    chooser, filters = (
        FilterChooser(task, form, len(found.labels)),
        np.zeros((2 * CHOSEN, len(task.channels))),
    )
    if whole:
        candidates = covariance.csp_filters(
            covariance.class_covariances(found, task), task, CHOSEN // 2
        )
        chooser.choose(found.features, found.labels, candidates, filters[:CHOSEN])
    if local:
        chooser.patches(found.features, found.labels, filters[CHOSEN:])
    return covariance.fit_lda(filters, found)


def _separations(found: Examples, task: Task) -> Floats:
    """Each Laplacian's correlation with the class, in log power."""
    x = covariance.log_variances(found.features, _laplacians(tuple(task.channels)))
    x, y = x - x.mean(axis=0), found.labels - found.labels.mean()
    return np.asarray(y @ x / (np.linalg.norm(x, axis=0) * np.linalg.norm(y) + 1e-12))


def _widen(separations: Floats) -> tuple[int, int]:
    """Return the first and the last row of a range that is grown outwards from the best row.

    It grows while the same electrodes go on separating the classes in the same way.
    """
    first = last = int(np.argmax(np.sum(separations**2, axis=1)))
    support = separations @ separations[first]
    least = _KEPT_SHARE * support[first]
    while first > 0 and support[first - 1] >= least:
        first -= 1
    while last + 1 < len(support) and support[last + 1] >= least:
        last += 1
    return first, last


def own_band_and_interval(found: Examples, task: Task) -> tuple[tuple[int, int], Floats]:
    band = _widen(np.array([_separations(in_band(found, n, n), task) for n in range(BANDS)]))
    found = in_band(found, *band)
    edges_s = np.quantile(found.since_cue_s, np.linspace(0, 1, 5))
    spans = (_during(found, span) for span in itertools.pairwise(edges_s))
    first, last = _widen(np.array([_separations(span, task) for span in spans]))
    interval_s = edges_s[[first, last + 1]]
    if len(np.unique(_during(found, interval_s).labels)) < 2:
        interval_s = edges_s[[0, -1]]
    return band, interval_s


def _during(found: Examples, interval_s: Sequence[float] | Floats) -> Examples:
    return found.where((found.since_cue_s >= interval_s[0]) & (found.since_cue_s <= interval_s[1]))


def best_form(found: Examples, task: Task) -> str:
    def accuracy(form: str) -> float:
        guesses = np.full(len(found.labels), -1)
        for held in found.folds(_FOLDS):
            guesses[held] = train(found.where(~held), task, form).scores(found.features[held]) > 0
        return balanced_accuracy(found.labels, guesses)

    return max(FORMS, key=accuracy)


def fit_start(people: Sequence[TrainingHops], task: Task) -> Parameters:
    """Level 1, from three small patches. Each person's own overall power is taken out."""
    each = [in_band(examples([person], _EVERY), 0, BANDS - 1) for person in people]
    powers = [found.features[:, covariance.diagonal(len(task.channels))].mean() for found in each]
    usual = np.median(powers)
    scaled = [
        f._replace(features=f.features * usual / p) for f, p in zip(each, powers, strict=True)
    ]
    pooled = Examples(*map(np.concatenate, zip(*scaled, strict=True)))
    filters = np.zeros((2 * len(START_CENTRES), len(task.channels)))
    patches = make_patches(task.channels, "small", START_CENTRES)
    means = covariance.class_covariances(pooled, task)
    spatial.patch_filters(means, patches, covariance.workspace(task), filters)
    x = [covariance.log_variances(found.features, filters) for found in each]
    centre = np.median([one.mean(axis=0) for one in x], axis=0)
    lda = Lda(filters).fit(
        np.concatenate([one - one.mean(axis=0) + centre for one in x]), pooled.labels
    )
    return lda.parameters() | base.flat(level=[1], band=[0, BANDS - 1], trials=[0])


def fit(stretches: Sequence[TrainingHops], task: Task) -> Parameters:
    found = examples(stretches, _EVERY)
    trials = int(found.trials[-1]) + 1
    few = trials < _FEWEST_FOR_OWN and task.donors
    level = task.level or (1 if few else 2 if trials < _FEWEST_FOR_FIXED else 3)
    if level == 1:
        start = fit_start(task.donors or stretches, task)
        learner, windows = Patches(start, task), found.windows()
        for at in windows.by_trial():
            learner.learn(windows.features[at], int(windows.labels[at[0]]))
        return start | learner.adapted()
    band, interval_s = own_band_and_interval(found, task)
    found = _during(in_band(found, *band), interval_s)
    form = best_form(found.windows(), task)
    chosen = base.flat(
        level=[level], band=band, interval_s=interval_s, form=[FORMS[form]], trials=[trials]
    )
    if level == 2:
        recent, windows = RecentTrials(task), found.windows()
        recent.add_all(windows.features, windows.labels)
        chosen |= recent.parameters()
    return train(found, task, form).parameters() | chosen


class Patches(base.Scorer):
    """Scores the log variances of patch filters, and adapts as its level allows."""

    def __init__(self, parameters: Stored, task: Task) -> None:
        self._lda, self._has_rest = Lda.load(parameters, task), task.has_rest
        self._level, self._trials = (
            base.stored(parameters, n, 1).item() for n in ("level", "trials")
        )
        self._first, self._last = map(int, base.stored(parameters, "band", 2))
        if not (
            0 <= self._first <= self._last < BANDS
            and self._level in (1, 2, 3)
            and self._trials >= 0
        ):
            raise base.damaged()
        self._covariances = np.zeros((base.WINDOWS_PER_TRIAL, covariance.packed_size(task)))
        self._now = self._covariances[0]
        self._x = np.zeros((base.WINDOWS_PER_TRIAL, len(self._lda.filters)))
        if self._level == 2:
            self._recent = RecentTrials.load(parameters, task)
            form = _form(parameters)
            if form is None or len(self._lda.filters) != 2 * CHOSEN:
                raise base.damaged()
            self._chooser = FilterChooser(task, form, len(self._recent.labels))
            self._x = np.zeros((len(self._recent.labels), 2 * CHOSEN))

    def score(self, features: Floats) -> float:
        spatial.sum_bands(features, self._first, self._last, self._now)
        return self._lda.score(self._now)

    def learn(self, windows: Floats, label: int) -> None:
        lda, covariances = self._lda, self._covariances[: len(windows)]
        for window, out in zip(windows, covariances, strict=True):
            spatial.sum_bands(window, self._first, self._last, out)
        self._trials += 1
        if self._level == 2:
            recent = self._recent
            for each in covariances:
                recent.add(each, label)
            self._chooser.patches(recent.covariances, recent.labels, lda.filters[CHOSEN:])
            spatial.each_log_variances(recent.covariances, lda.filters, self._x)
            lda.fit(self._x, recent.labels)
            return
        x = self._x[: len(windows)]
        spatial.each_log_variances(covariances, lda.filters, x)
        if self._level == 3:
            if not self._has_rest:
                spatial.follow_mean(x, PACES[0], lda.centre)
            elif label == 0:  # the mean of all trials would sink towards rest, and start the motor
                classifiers.shift_means(x, 0, PACES[0], lda.means, lda.centre)
            return
        # Another person's powers are far from this one's, so the first trials move all the means.
        classifiers.shift_means(
            x, label, max(1 / self._trials - PACES[0], 0.0), lda.means, lda.centre
        )
        classifiers.follow_lda(x, label, PACES, lda.means, lda.centre, lda.within)
        lda.solve()

    def adapted(self) -> Parameters:
        recent = self._recent.parameters() if self._level == 2 else {}
        return self._lda.parameters() | recent | base.flat(trials=[self._trials])


def _form(parameters: Stored) -> str | None:
    size = base.stored(parameters, "form", 1).item()
    return next((name for name, neighbours in FORMS.items() if neighbours == size), None)


def describe(parameters: Stored, task: Task) -> str:
    level, (first, last) = parameters["level"][0], map(int, parameters["band"])
    text = f"Level {level:g}, from {EDGES_HZ[first]} to {EDGES_HZ[last + 1]} Hz"
    if level == 1:
        return f"{text}, on three small patches."
    start_s, end_s = parameters["interval_s"]
    return (
        f"{text} and {start_s:.1f} to {end_s:.1f} s after the cue, on {_form(parameters)} patches."
    )


METHOD = Method(
    "cspp",
    HOP_S,
    WINDOW_S,
    extractor,
    fit,
    Patches,
    takes=("donor",),
    adapts=True,
    describe=describe,
)
