"""The methods as a scikit-learn estimator."""

import contextlib
from collections.abc import Iterator, Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d

from edge_decoder.api.epochs import hops_of, read_epochs
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.methods.base import Task, TrainingHops
from edge_decoder.methods.catalogue import find_method
from edge_decoder.therapy.scoring import REST
from edge_decoder.trigger.catalogue import make_rule
from edge_decoder.trigger.rule import CueSpan, class_index

_FEWEST_EPOCHS = 2  # of each class


@contextlib.contextmanager
def _as_value_error() -> Iterator[None]:
    """Turn an InputError into the ValueError that scikit-learn's users expect of bad input."""
    try:
        yield
    except InputError as error:
        raise ValueError(str(error)) from None


class Classifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """Classifies epochs with one of edge-decoder's methods, as a scikit-learn estimator.

    X is MNE's `Epochs`, or an array of (epochs, channels, samples). Each epoch is decoded by
    itself, and its hops' scores are averaged. There is no trigger, quality check or adaptation.

    Parameters
    ----------
    method
        As for `calibrate`.
    rate_hz
        An array's sampling rate. `Epochs` state their own.
    channels
        An array's electrodes, in order. Of `Epochs`, those to use; by default all good EEG.
    unit
        An array's: "V" as from MNE's `get_data`, or "uV". `Epochs` are always in volts.
    rest
        The label that means rest, if one does. Some methods then fit differently.

    Attributes
    ----------
    classes_
        The labels, sorted.
    """

    def __init__(
        self,
        method: str = "auto",
        *,
        rate_hz: float | None = None,
        channels: Sequence[str] | None = None,
        unit: Literal["V", "uV"] = "V",
        rest: object = None,
    ) -> None:
        self.method = method
        self.rate_hz = rate_hz
        self.channels = channels
        self.unit = unit
        self.rest = rest

    @_as_value_error()
    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Give the epochs in time order. Labels may be of any type that sorts."""
        method = find_method(self.method)
        epochs = read_epochs(X, self.rate_hz, self.channels, self.unit)
        classes, labels, counts = np.unique(
            column_or_1d(y), return_inverse=True, return_counts=True
        )
        if len(labels) != len(epochs.microvolts):
            raise InputError(f"There are {len(epochs.microvolts)} epochs and {len(labels)} labels.")
        if not 2 <= len(classes) <= method.most_classes:
            raise InputError(
                f"y has {len(classes)} class(es). {method.name} needs two, and takes at most "
                f"{method.most_classes}."
            )
        if counts.min() < _FEWEST_EPOCHS:
            raise InputError(f"Class {classes[counts.argmin()]} needs at least two epochs.")
        rests = [self.rest is not None and label == self.rest for label in classes.tolist()]
        if self.rest is not None and not any(rests):
            raise InputError(f"rest is {self.rest!r}, but the labels are {classes.tolist()}.")
        # The methods want rest first.
        order = sorted(range(len(classes)), key=lambda n: not rests[n])
        task = Task(epochs.channels, [REST if rests[n] else f"class {n}" for n in order])
        stretches = []
        for epoch_uv, label in zip(epochs.microvolts, labels.tolist(), strict=True):
            times_s, features = hops_of(epoch_uv, epochs.rate_hz, method, task)
            usable, taught = (
                np.ones(len(times_s), np.bool_),
                np.full(len(times_s), order.index(label)),
            )
            stretches.append(
                TrainingHops(features, usable, taught, times_s, [slice(0, len(times_s))], [0.0])
            )
        self._parameters = method.fit(stretches, task)
        self._method_name, self._task, self._order = method.name, task, order
        self.classes_ = classes
        return self

    @_as_value_error()
    def decision_function(self, X: Any) -> Floats:
        """With two classes, one score an epoch: about +1 for `classes_[1]`, -1 for the other.

        With more, (epochs, classes): the mean size of the scores that favoured each class.
        """
        check_is_fitted(self)
        method, task = find_method(self._method_name), self._task
        epochs = read_epochs(X, self.rate_hz, task.channels, self.unit)
        support = np.zeros((len(epochs.microvolts), len(self._order)))
        for epoch_uv, row in zip(epochs.microvolts, support, strict=True):
            scorer = method.scorer(self._parameters, task)
            # An epoch is one cue. With no trigger settings, the rule only labels its hops.
            rule = make_rule(None, method.hop_s)
            cue = CueSpan(0.0, epoch_uv.shape[1] / epochs.rate_hz)
            times_s, features = hops_of(epoch_uv, epochs.rate_hz, method, task)
            for time_s, hop in zip(times_s.tolist(), features, strict=True):
                score = rule.step(scorer.score(hop), True, scorer.choice, time_s, cue) or 0.0
                row[self._order[class_index(score, scorer.choice)]] += abs(score) / len(features)
        return support if len(self._order) > 2 else support[:, 1] - support[:, 0]

    def predict(self, X: Any) -> NDArray[Any]:
        """A label for each epoch."""
        scores = self.decision_function(X)
        best = scores.argmax(axis=1) if scores.ndim > 1 else (scores > 0).astype(int)
        return np.asarray(self.classes_[best])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags
