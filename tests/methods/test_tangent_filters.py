"""The spatial filters of the default method, against covariances that are known."""

import numpy as np
import pytest

from edge_decoder.methods import tangent_filters
from edge_decoder.methods.base import Task
from edge_decoder.methods.examples import Examples

CHANNELS = ["C3", "Cz", "C4", "Fz", "Pz"]
MIXING = np.random.default_rng(0).normal(size=(5, 4))


def hops(classes, seed):
    """Four sources. In the middle band, class k weakens source k."""
    rng, labels = np.random.default_rng(seed), np.arange(600) % classes
    powers = rng.lognormal(0, 0.2, (600, tangent_filters.BANDS, 4))
    powers[labels > 0, 1, labels[labels > 0]] *= 0.3
    first, second = tangent_filters.all_pairs(CHANNELS).T
    features = np.log(powers @ (MIXING[first] - MIXING[second]).T ** 2).reshape(600, -1)
    return Examples(features, labels, np.arange(600) // 10, np.ones(600))


def test_the_weightiest_filter_picks_out_the_source_that_changes():
    parameters = tangent_filters.fit(hops(2, 1), Task(CHANNELS, ["rest", "move"]), 0.0)
    weights = np.array(parameters["filter_weights"])
    best = np.reshape(parameters["filters"], (-1, 5))[np.abs(weights).argmax()]
    passed = np.abs(best @ MIXING)
    assert weights[np.abs(weights).argmax()] < 0
    assert passed[1] > 10 * np.delete(passed, 1).max()
    assert best.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("classes", [2, 4])
def test_each_class_gets_the_highest_score_on_new_hops(classes):
    task = Task(CHANNELS, [f"class {n}" for n in range(classes)])
    filters = tangent_filters.TangentFilters(tangent_filters.fit(hops(classes, 1), task, 0.0), task)
    later, scores = hops(classes, 2), np.zeros((600, classes))
    for features, row in zip(later.features, scores, strict=True):
        filters.blend(features, row[1:])
    assert np.mean(scores.argmax(axis=1) == later.labels) > 0.95


def test_a_large_montage_keeps_the_sixteen_electrodes_nearest_the_motor_strip():
    channels = [f"{row}{place}" for row in ("F", "FC", "C", "CP") for place in "531z246"]
    kept = {channels[n] for n in tangent_filters.all_pairs(channels).ravel()}
    assert len(kept) == 16
    assert {"C3", "Cz", "C4", "CP3", "CP4"} <= kept
    assert not kept & {"F5", "Fz", "F6"}
