"""`coherence-transfer` (Saha et al.): another person's decoder, on the channels that they share.

The patient's own trials rank the channels, choose the donor, and set the features' centre and
scale. With no donor, their own earlier half stands in for one.
"""

import functools
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels import bank, wavelets
from edge_decoder.kernels.design import band_pass
from edge_decoder.methods import base, coherence, covariance
from edge_decoder.methods.base import Method, Parameters, Stored, Task, TrainingHops
from edge_decoder.methods.examples import Examples, balanced_accuracy, examples

HOP_S, WINDOW_S = 0.25, 1.0
RATE_HZ = 96
"""The window's rate, whatever the amplifier's. The sub-bands then part at 24, 12 and 6 Hz."""
BAND_HZ = (7.0, 35.0)
PAIRS, HIDDEN = 2, 8
MOST_CHANNELS = 16
_PENALTY = 10.0
_TRIALS_COMPARED = 8  # of each class
_TAPS_EACH_SIDE = 4


class ResampledWindow(base.Extractor):
    """Extracts the last second, band-passed and resampled to (RATE_HZ, channels), flattened."""

    def __init__(self, task: Task, rate_hz: float) -> None:
        channels, length = len(task.channels), round(WINDOW_S * rate_hz) + 2 * _TAPS_EACH_SIDE
        self._sections = band_pass(*BAND_HZ, rate_hz)
        self._state = np.zeros((len(self._sections), 2, channels))
        self._ring, self._oldest = np.zeros((length, channels)), np.zeros(1, np.int64)
        places = length - 1 - _TAPS_EACH_SIDE - np.arange(RATE_HZ)[::-1] * rate_hz / RATE_HZ
        self._firsts = np.floor(places).astype(np.int64) - _TAPS_EACH_SIDE + 1
        away = (self._firsts - places)[:, None] + np.arange(2 * _TAPS_EACH_SIDE)
        self._taps = np.sinc(away) * np.sinc(away / _TAPS_EACH_SIDE)
        self._window = np.zeros((RATE_HZ, channels))

    def feed(self, clean_uv: Floats) -> None:
        bank.feed_ring(clean_uv, self._sections, self._state, self._ring, self._oldest)

    def features(self) -> Floats:
        bank.resample_ring(self._ring, self._oldest, self._firsts, self._taps, self._window)
        return self._window.reshape(-1)


def _windows(found: Examples) -> Floats:
    return found.features.reshape(len(found.labels), RATE_HZ, -1)


def _onsets(found: Examples, label: int) -> list[bytes]:
    """The first window of the class's first trials, which pairs them at one time after a cue."""
    firsts = [at[0] for at in found.by_trial() if found.labels[at[0]] == label]
    return [found.features[at].tobytes() for at in firsts[:_TRIALS_COMPARED]]


@functools.lru_cache(4096)  # every fold of a calibration compares much the same trials
def _association(a: bytes, b: bytes) -> Floats:
    x, y = (np.frombuffer(window).reshape(RATE_HZ, -1).T for window in (a, b))
    return coherence.association(x, y, coherence.scales_s(*BAND_HZ), RATE_HZ)


def rank_channels(donor: Examples, own: Examples, count: int) -> Ints:
    """Each class in turn takes its most coherent channel that is still free."""
    rankings = []
    for label in (0, 1):
        each = list(map(_association, _onsets(donor, label), _onsets(own, label)))
        rankings.append(np.argsort(-np.mean(each, axis=0), kind="stable").tolist())
    chosen: list[int] = []
    while len(chosen) < count:
        chosen.append(next(n for n in rankings[len(chosen) % 2] if n not in chosen))
    return np.array(sorted(chosen))


def _described(found: Examples, filters: Floats) -> Floats:
    out = np.zeros((len(found.labels), len(filters) * wavelets.PER_FILTER))
    scratch = np.zeros((3, RATE_HZ))
    for window, row in zip(_windows(found), out, strict=True):
        wavelets.sub_bands(window, filters, scratch, row)
    return out


def _centre_and_scale(x: Floats, labels: Ints) -> tuple[Floats, Floats]:
    centre = (x[labels == 0].mean(axis=0) + x[labels == 1].mean(axis=0)) / 2
    return centre, np.maximum(x.std(axis=0), 1e-3)


def transfer(donor: Examples, own: Examples, task: Task, chosen: Ints) -> tuple[float, Parameters]:
    """Train on the donor's labels alone. Return the accuracy on the patient, and the parameters."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    windows = _windows(donor)[:, :, chosen]
    packed = (windows.transpose(0, 2, 1) @ windows)[:, *np.tril_indices(len(chosen))] / RATE_HZ
    narrow = replace(task, channels=[task.channels[n] for n in chosen])
    means = covariance.class_covariances(
        donor._replace(features=np.ascontiguousarray(packed)), narrow
    )
    local = covariance.csp_filters(means, narrow, PAIRS)
    filters = np.zeros((len(local), len(task.channels)))
    filters[:, chosen] = local
    x = _described(donor, filters)
    centre, scale = _centre_and_scale(x, donor.labels)
    counts = np.bincount(donor.labels)
    evenly = np.concatenate(
        [np.resize(np.flatnonzero(donor.labels == k), counts.max()) for k in (0, 1)]
    )
    network = MLPClassifier(
        (HIDDEN,), "tanh", solver="lbfgs", alpha=_PENALTY, max_iter=40, random_state=0
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(((x - centre) / scale)[evenly], donor.labels[evenly])
    x = _described(own, filters)
    centre, scale = _centre_and_scale(x, own.labels)
    accuracy = balanced_accuracy(own.labels, network.predict((x - centre) / scale))
    weights = network.coefs_[0].T / scale
    return accuracy, base.flat(
        filters=filters,
        hidden=np.column_stack([weights, network.intercepts_[0] - weights @ centre]),
        output=np.append(network.coefs_[1], network.intercepts_[1]),
    )


def fit(stretches: Sequence[TrainingHops], task: Task, select: bool = True) -> Parameters:
    """Without `select` it uses every channel, which is the paper's baseline."""
    own, channels = examples(stretches, every=2), len(task.channels)
    donors = [examples([donor], every=2) for donor in task.donors]
    if not donors:
        halves = [own.where(held) for held in own.folds(2)]
        donors, own = (halves[:1], halves[1]) if len(halves) == 2 else ([own], own)
    count = min(max(-(-channels * 2 // 3), 3), MOST_CHANNELS) if select else channels
    fits = [transfer(donor, own, task, rank_channels(donor, own, count)) for donor in donors]
    best = max(range(len(fits)), key=lambda n: fits[n][0])
    return fits[best][1] | base.flat(donor=[best + 1 if task.donors else 0])


class NetworkScorer(base.Scorer):
    """Scores a window by its wavelet features, through spatial filters and a small network."""

    def __init__(self, parameters: Stored, task: Task) -> None:
        self._filters = base.stored(parameters, "filters", -1, len(task.channels))
        self._x = np.zeros(len(self._filters) * wavelets.PER_FILTER)
        self._hidden = base.stored(parameters, "hidden", -1, len(self._x) + 1)
        self._output = base.stored(parameters, "output", len(self._hidden) + 1)
        self._scratch = np.zeros((3, RATE_HZ))

    def score(self, features: Floats) -> float:
        wavelets.sub_bands(features.reshape(RATE_HZ, -1), self._filters, self._scratch, self._x)
        return wavelets.network(self._x, self._hidden, self._output)


def describe(parameters: Stored, task: Task) -> str:
    used = np.abs(base.stored(parameters, "filters", -1, len(task.channels))).sum(axis=0)
    names = ", ".join(name for name, kept in zip(task.channels, used, strict=True) if kept)
    number = int(parameters["donor"][0])
    who = f"--donor number {number}" if number else "the earlier half, as no --donor was given"
    return f"Trained on {who}, using {names}."


METHOD = Method(
    "coherence-transfer",
    HOP_S,
    WINDOW_S,
    ResampledWindow,
    fit,
    NetworkScorer,
    takes=("donor",),
    describe=describe,
)
