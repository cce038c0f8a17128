import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone, is_classifier
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from edge_decoder import Classifier
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.simulation.patient import SimulatedPatient


def trials(tasks, count):
    """In volts, from 0.5 to 2 s after each cue."""
    patient, labels, found = (
        SimulatedPatient(DEFAULT_MONTAGE, 250, 2, 1.0, False),
        tasks * count,
        [],
    )
    for task in labels:
        patient.intends, patient.task = task != "rest", task
        found.append(patient.read(500)[125:].T * 1e-6)
    return np.array(found), np.array(labels)


def as_mne(volts, names=DEFAULT_MONTAGE, types="eeg"):
    return mne.EpochsArray(volts, mne.create_info(list(names), 250, types), verbose="error")


X, Y = trials(["rest", "move"], 12)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_cross_validates_on_mne_epochs(method):
    scores = cross_val_score(Classifier(method), as_mne(X), Y, cv=2, error_score="raise")
    assert scores.mean() > 0.75


def test_labels_that_say_nothing_are_not_learned():
    shuffled = np.tile([0, 0, 1, 1], 6)
    assert cross_val_score(Classifier(rate_hz=250), X, shuffled, cv=2).mean() < 0.75


@pytest.mark.parametrize("pair", [("z", "a"), (769, 770), (True, False), (0.5, -1.5)])
@pytest.mark.parametrize("with_rest", [False, True])
def test_any_labels_come_back_and_the_score_is_for_the_second(pair, with_rest):
    y = list(pair) * 6
    fitted = Classifier(rate_hz=250, rest=pair[0] if with_rest else None).fit(X[:12], y)
    assert fitted.classes_.tolist() == sorted(pair)
    assert fitted.predict(X[12:16]).tolist() == y[:4]
    assert (fitted.decision_function(X[12:14]) > 0).tolist() == [v == max(pair) for v in pair]


def test_three_classes():
    x, y = trials(["rest", "left", "right"], 10)
    fitted = Classifier(rest="rest").fit(as_mne(x[:21]), y[:21])
    assert fitted.decision_function(as_mne(x[21:])).shape == (9, 3)
    assert fitted.score(as_mne(x[21:]), y[21:]) > 0.85


def test_epochs_volts_and_microvolts_agree_and_no_epoch_affects_another():
    with_others = as_mne(
        np.concatenate([X, X[:, :2]], axis=1),
        [*DEFAULT_MONTAGE, "STI", "Oz"],
        ["eeg"] * 8 + ["stim", "eeg"],
    )
    with_others.info["bads"] = ["Oz"]
    fitted = Classifier().fit(with_others, Y)
    expected = fitted.decision_function(as_mne(X[::-1, ::-1], DEFAULT_MONTAGE[::-1]))[::-1]
    for unit, factor in (("V", 1), ("uV", 1e6)):
        other = Classifier(rate_hz=250, channels=DEFAULT_MONTAGE, unit=unit).fit(X * factor, Y)
        np.testing.assert_allclose(other.decision_function(X[:3] * factor), expected[:3])


@pytest.mark.parametrize("method", ["auto", "csp"])
def test_a_flat_channel_and_a_spike_still_get_an_answer(method):
    x = X.copy()
    x[:, 0], x[-1, 3, 200] = 0, 0.01
    fitted = Classifier(method, rate_hz=250).fit(x[:16], Y[:16])
    assert np.isfinite(fitted.decision_function(x[16:])).all()
    assert fitted.score(x[16:], Y[16:]) > 0.8


def test_it_is_cloned_piped_searched_and_pickled():
    first = Classifier("csp", rate_hz=250, unit="uV")
    assert is_classifier(first)
    assert clone(first).get_params() == first.get_params()
    with pytest.raises(NotFittedError):
        first.predict(X)
    pipeline = make_pipeline(FunctionTransformer(in_microvolts), first)
    grid = {"classifier__method": ["csp", "bandpower-lda"]}
    search = GridSearchCV(pipeline, grid, cv=2, scoring="roc_auc").fit(X[:16], Y[:16])
    assert search.best_score_ > 0.9
    assert pickle.loads(pickle.dumps(search)).predict(X[16:]).tolist() == Y[16:].tolist()


def in_microvolts(volts):
    return volts * 1e6


@pytest.mark.parametrize(
    ("options", "x", "y", "message"),
    [
        ({"rate_hz": None}, X, Y, "Give rate_hz"),
        ({}, X * 1e6, Y, 'unit="uV" for microvolts'),
        ({"unit": "uV"}, X, Y, 'unit="V" for arrays from MNE'),
        ({"unit": "mV"}, X, Y, "unit must be"),
        ({}, X[:, 0], Y, r"Give \(epochs, channels, samples\)"),
        ({}, X[:, :2], Y, "3 to 64 channels"),
        ({}, X[:, :, :100], Y, "needs epochs of 0.5 s, not 0.4"),
        ({}, X * np.nan, Y, "hold NaN"),
        ({}, X, Y[:5], "24 epochs and 5 labels"),
        ({}, X, [1] * 24, "needs two"),
        ({}, X, [1] * 23 + [2], "Class 2 needs at least two"),
        ({"method": "cspp"}, X, [1, 2, 3] * 8, "takes at most 2"),
        ({"rest": 0}, X, Y, "rest is 0, but"),
        ({"channels": ["C3", "Cz", "C4"]}, X, Y, "8 channels, and 3 are expected"),
        ({"rate_hz": 500}, as_mne(X), Y, "are at 250 Hz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_slip_is_a_value_error_that_names_it(options, x, y, message):
    with pytest.raises(ValueError, match=message):
        Classifier(**{"rate_hz": 250} | options).fit(x, y)
