"""The kernels against numpy, scipy and scikit-learn."""

import re

import numba
import numpy as np
import pytest
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.hops import HopStream
from edge_decoder.decoding.quality import SignalInfo
from edge_decoder.kernels import bank, design, discriminator, filters
from edge_decoder.kernels.compiled import kernel
from edge_decoder.methods import bandpower_lda, iir_rls
from edge_decoder.methods.base import Task, TrainingHops
from edge_decoder.methods.beta_power import Discriminant

RATES_HZ = [125, 128, 160, 250, 500, 1000]


def task(channels):
    return Task(["x"] * channels, ["rest", "move"])


def response(sections):
    return signal.sosfreqz(sections, 1024)[1]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("band_hz", [(7, 40), (35, 55)])
def test_band_pass_is_scipys_butterworth(rate_hz, order, band_hz):
    oracle = signal.butter(order, band_hz, "band", fs=rate_hz, output="sos")
    assert np.allclose(response(design.band_pass(*band_hz, rate_hz, order)), response(oracle))


def scipy_notches(rate_hz):
    return np.array([np.concatenate(signal.iirnotch(hz, hz / 4, rate_hz)) for hz in (50, 60)])


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_notches_are_scipys(rate_hz):
    assert np.allclose(design.mains_notches(rate_hz), scipy_notches(rate_hz))


@pytest.mark.parametrize(("channels", "rate_hz"), [(3, 125), (8, 160), (8, 250), (64, 1000)])
def test_features_are_notch_car_band_pass_and_rfft(channels, rate_hz):
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 20, (3 * rate_hz, channels)) + rng.uniform(-6e4, 6e4, channels)
    stream = HopStream(
        iir_rls.METHOD, task(channels), SignalInfo(["x"] * channels, rate_hz), QualityConfig(), None
    )
    got = {
        round(time_s * rate_hz): stream.extractor.features().copy()
        for time_s in stream.push(samples, np.zeros(len(samples), bool))
    }
    clean = signal.sosfilt(scipy_notches(rate_hz), samples - samples[0], axis=0)
    clean -= clean.mean(axis=1, keepdims=True)
    clean = signal.sosfilt(signal.butter(4, (7, 40), "band", fs=rate_hz, output="sos"), clean, 0)
    assert len(got) == 12
    for newest, features in list(got.items())[3:]:
        spectrum = np.fft.rfft(clean[newest + 1 - rate_hz : newest + 1], axis=0)[18:29]
        oracle = np.sqrt(2 * np.sum(np.abs(spectrum) ** 2, axis=0)) / rate_hz
        assert np.allclose(features, oracle, rtol=1e-8)


def test_the_sliding_transform_forgets_a_huge_signal():
    extractor = iir_rls.METHOD.extractor(task(3), 250)
    extractor.feed(np.random.default_rng(0).normal(0, 1e5, (500_000, 3)))
    extractor.feed(np.zeros((5000, 3)))
    assert extractor.features().max() < 1e-6


def test_a_kernel_that_would_allocate_does_not_compile():
    with pytest.raises(Exception, match="NRT required but not enabled"):
        kernel(lambda size: np.zeros(size).sum())(3)


@pytest.mark.parametrize(
    ("inner", "dimensions"),
    [(filters.filter_row, (2, 3, 1)), (bank.close_hop, (1, 2, None, 1))],
    ids=["filter_row", "close_hop"],
)
def test_inner_loops_use_vector_instructions(inner, dimensions):
    """Every filter goes through the first. Code from the cache cannot be inspected."""
    arrays = [
        numba.types.Array(numba.float64, n, "C") if n else numba.int64[::1] for n in dimensions
    ]
    fresh = numba.jit(**inner.targetoptions)(inner.py_func)
    fresh.compile(tuple(arrays))
    (code,) = fresh.inspect_asm().values()
    assert re.search(r"addpd|fadd\s+v\d+\.2d|fadd\s+z\d+\.d", code)


def blocks_of_features(hops=400, shift=0.5):
    labels = (np.arange(hops) // 20 % 3 == 0).astype(np.int64)
    features = np.random.default_rng(1).normal(5, 2, (hops, 4)) - shift * labels[:, None]
    return TrainingHops(features, np.ones(hops, bool), labels, np.arange(hops), [], [])


def test_rls_of_order_zero_is_weighted_ridge_regression():
    data = blocks_of_features()
    fitted = iir_rls.fit([data], task(4), order=0, passes=1)
    z = (data.features - data.features.mean(0)) / data.features.std(0)
    weights = (len(z) / (2 * np.bincount(data.labels)))[data.labels]
    ridge = Ridge(alpha=1, fit_intercept=False)
    ridge.fit(np.c_[z, np.ones(len(z))], 2 * data.labels - 1, sample_weight=weights)
    assert np.allclose(fitted["theta"], ridge.coef_)


@pytest.mark.parametrize("order", [1, 2])
def test_rls_follows_the_papers_equations(order):
    data = blocks_of_features()
    z = (data.features - data.features.mean(0)) / data.features.std(0)
    weights = len(z) / (2 * np.bincount(data.labels))
    theta, p, past = np.zeros(5 + order), np.eye(5 + order), np.zeros(order)
    for row, label in zip(z, data.labels, strict=True):
        h = np.r_[row, 1, past]
        gain = p @ h / (1 / weights[label] + h @ p @ h)
        theta += gain * (2 * label - 1 - h @ theta)
        p -= np.outer(gain, h @ p)
        theta[5:] *= min(1, 0.95 / max(np.abs(theta[5:]).sum(), 1e-9))
        past = np.r_[h @ theta, past[:-1]]
    assert np.allclose(iir_rls.fit([data], task(4), order, passes=1)["theta"], theta)


def test_the_discriminant_is_an_iir_filter():
    features = blocks_of_features().features
    theta = [0.3, -0.2, 0.1, 0.4, -0.5, 0.6, 0.2]
    scorer = Discriminant({"mean": [5.0] * 4, "scale": [2.0] * 4, "theta": theta}, task(4))
    oracle = signal.lfilter([1], [1, -0.6, -0.2], (features - 5) / 2 @ theta[:4] - 0.5)
    assert np.allclose([scorer.score(row) for row in features], oracle)


def test_lda_is_scikit_learns():
    data = blocks_of_features(shift=2.0)
    scorer = Discriminant(bandpower_lda.fit([data], task(4)), task(4))
    lda = LinearDiscriminantAnalysis("lsqr", priors=[0.5, 0.5]).fit(data.features, data.labels)
    ratio = [scorer.score(row) for row in data.features] / lda.decision_function(data.features)
    assert np.median(ratio) > 0
    assert np.allclose(np.percentile(ratio, [10, 90]), np.median(ratio), rtol=0.01)


def test_forgetting_leaves_p_bounded_and_the_pole_inside_the_unit_circle():
    theta, inverse, scratch = np.zeros(3), np.eye(3), np.zeros(3)
    for n in range(5000):  # one direction is never excited, and the target asks for a pole of 2
        regressor = np.array([0.0, 0.01, (-1.0) ** n])
        discriminator.rls_update(theta, inverse, regressor, 2 * regressor[2], 1.0, 0.9, 1, scratch)
        assert np.trace(inverse) <= 3 + 1e-9
    assert theta[2] == pytest.approx(0.95)
