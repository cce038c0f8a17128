"""The methods' mathematics, against other people's implementations."""

import mne
import numpy as np
import pytest
import pywt
from scipy import linalg, signal
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)

from edge_decoder.calibration.spectra import height_above_floor
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.kernels import classifiers, linear, spatial, wavelets
from edge_decoder.methods import coherence, coherence_transfer, covariance, pair_power, patches
from edge_decoder.methods.base import Task
from edge_decoder.methods.examples import Examples

TASK = Task(DEFAULT_MONTAGE, ["rest", "move"])
LOWER = np.tril_indices(8)
FULL_CAP = [
    "T7",
    "T8",
    *(row + place for row in ("F", "FC", "C", "CP", "P") for place in "531z246"),
]


def trials(count=60, seed=0):
    """Of shape (trials, channels, samples), and their labels. Four sources differ by class."""
    rng = np.random.default_rng(seed)
    labels = np.arange(count) % 2
    sizes = np.array([[3, 2, 1, 1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 1, 1.8, 2.6]])[labels]
    mixing = np.eye(8) + 0.2 * np.random.default_rng(1).normal(size=(8, 8))
    return mixing @ (rng.normal(size=(count, 8, 200)) * sizes[:, :, None]), labels


def packed(epochs):
    return np.ascontiguousarray((epochs @ epochs.transpose(0, 2, 1))[:, *LOWER] / epochs.shape[2])


def class_covariances(epochs, labels):
    return covariance.class_covariances(Examples(packed(epochs), labels, labels, labels), TASK)


def alike(filters, others):
    """The cosine between each row and its partner, whatever their signs."""
    unit = [rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (filters, others)]
    return np.abs(np.sum(unit[0] * unit[1], axis=1))


@pytest.mark.parametrize("size", [1, 2, 5, 30])
def test_the_generalised_eigenproblem(size):
    a, b = (m @ m.T for m in np.random.default_rng(size).normal(size=(2, size, 2 * size)))
    values, wanted = linalg.eigh(a, a + b)
    work = np.zeros((3, 32, 32))
    work[0, :size, :size], work[1, :size, :size] = a, a + b
    linear.generalised_eigen(*work, size)
    order = np.argsort(np.diag(work[0])[:size])
    assert np.allclose(np.diag(work[0])[order], values)
    assert np.allclose(np.abs(work[2, order, :size]), np.abs(wanted.T), atol=1e-7)


def test_csp_is_mnes():
    epochs, labels = trials()
    with mne.use_log_level("error"):
        theirs = mne.decoding.CSP(4, component_order="alternate").fit(epochs, labels).filters_[:4]
    ours = covariance.csp_filters(class_covariances(epochs, labels), TASK, pairs=2)
    assert alike(ours[[0, 2, 1, 3]], theirs).min() > 0.999
    wanted = np.log(np.mean((ours @ epochs) ** 2, axis=2))
    assert np.allclose(covariance.log_variances(packed(epochs), ours), wanted, atol=2e-3)


def test_the_recursion_converges_to_the_eigenvectors_and_keeps_their_signs():
    epochs, labels = trials()
    means = class_covariances(epochs, labels)
    first, second = (np.mean([e @ e.T for e in epochs[labels == k]], axis=0) for k in (0, 1))
    wanted = linalg.eigh(first, first + second)[1].T[[7, 6, 0, 1]]
    filters = np.random.default_rng(0).normal(size=(4, 8))
    for _ in range(20):
        before = filters.copy()
        spatial.follow_csp(means, 0, np.arange(8), 20, covariance.workspace(TASK), filters)
    assert alike(filters, wanted).min() > 0.999
    assert np.allclose(filters, before, atol=1e-3)


def test_a_dead_or_a_bridged_electrode_leaves_the_filters_finite():
    epochs, labels = trials()
    epochs[:, 0], epochs[:, 1] = 0.0, epochs[:, 2]
    means = class_covariances(epochs, labels)
    filters = covariance.csp_filters(means, TASK, pairs=2)
    for _ in range(500):
        spatial.follow_csp(means, 0, np.arange(8), 20, covariance.workspace(TASK), filters)
    assert np.abs(filters).max() < 100


def blobs(classes):
    rng = np.random.default_rng(0)
    labels = np.arange(4000 * classes) % classes
    return rng.normal(size=(len(labels), 3)) * (1 + labels[:, None] / 2) + labels[:, None] * [
        1,
        -1,
        0,
    ], labels


@pytest.mark.parametrize(
    ("pooling", "theirs"), [(0.0, QuadraticDiscriminantAnalysis), (1.0, LinearDiscriminantAnalysis)]
)
def test_the_regularised_discriminant_spans_from_quadratic_to_linear(pooling, theirs):
    x, labels = blobs(3)
    means, factors, out = np.zeros((3, 3)), np.zeros((3, 3, 3)), np.zeros(2)
    classifiers.class_moments(x, labels, means, factors)
    classifiers.regularise(factors, pooling, 0.0)
    for row, odds in zip(x[:20], theirs().fit(x, labels).decision_function(x[:20]), strict=True):
        classifiers.rda_scores(means, factors, row, np.zeros(3), out)
        assert np.allclose(out, np.tanh((odds[1:] - odds[0]) / 2), atol=2e-3)


def test_the_linear_discriminant_is_least_squares_on_minus_and_plus_one(monkeypatch):
    monkeypatch.setattr(covariance, "LDA_SHRINKAGE", 0.0)
    x, labels = blobs(2)
    lda = covariance.Lda(np.zeros((3, 8))).fit(x, labels)
    assert np.allclose(lda.weights[0], np.linalg.lstsq(x - x.mean(axis=0), 2.0 * labels - 1)[0])


def test_filters_are_chosen_by_the_ratio_of_medians():
    # Each candidate sees one channel, which is so many times stronger in the second class.
    ratios = np.array([9.0, 6.0, 1.5, 1.0, 0.8, 0.7, 5.0, 4.5])
    labels = np.arange(10) % 2
    covariances = np.zeros((10, 36))
    covariances[:, covariance.diagonal(8)] = np.where(labels[:, None], ratios, 1.0)
    covariances[1] *= 1000  # an outlier changes no median
    out = np.ones((6, 8))
    spatial.choose_filters(covariances, labels, np.eye(8), np.zeros(10), np.zeros(8), out)
    assert [row.argmax() if row.any() else None for row in out] == [5, None, None, 0, 1, 6]


@pytest.mark.parametrize(
    ("channels", "form", "wanted"),
    [
        (FULL_CAP, "small", "FC3 C5 C1 CP3"),
        (FULL_CAP, "eight", "FC3 C5 C1 CP3 FC5 FC1 CP5 CP1"),
        (FULL_CAP, "ten", "FC3 C5 C1 CP3 FC5 FC1 CP5 CP1 T7 Cz"),
        (DEFAULT_MONTAGE, "ten", "CP3 Cz FCz CPz"),
        (["T3", "C3", "Cz", "T5", "F3", "P3"], "small", "T3 Cz F3 P3"),
        (["C3", "Fp2", "O2", "EMG"], "small", "Fp2 O2"),
    ],
)
def test_the_patches_around_c3(channels, form, wanted):
    ((centre, *around),) = patches.make_patches(channels, form, ["C3"]).tolist()
    assert (channels[centre], {channels[n] for n in around if n >= 0}) == (
        "C3",
        set(wanted.split()),
    )


def test_the_wavelet_features_are_pywavelets():
    window, filters = (
        np.random.default_rng(n).normal(size=(rows, 8)) for n, rows in enumerate((96, 2))
    )
    ours = np.zeros(2 * wavelets.PER_FILTER)
    wavelets.sub_bands(window, filters, np.zeros((3, 96)), ours)
    wanted = []
    for source in filters @ window.T:
        for band in pywt.wavedec(source, "db3", "periodization", level=3)[::-1]:
            shares = band**2 / np.sum(band**2)
            wanted += [np.log(np.sum(band**2)), -np.sum(shares * np.log(shares))]
    assert np.allclose(ours, wanted)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # from inside pycwt
def test_the_morlet_transform_and_coherence_are_pycwts(monkeypatch):
    import pycwt

    a, noise = np.random.default_rng(0).normal(size=(2, 512))
    b, scales, inside = a + noise, coherence.scales_s(7, 30), slice(100, -100)
    options = {"dj": 1 / 12, "s0": scales[0], "J": len(scales) - 1}
    theirs = pycwt.cwt(a, 1 / 96, **options)[0]
    assert np.allclose(coherence.morlet(a, scales, 96)[:, inside], theirs[:, inside], atol=0.01)
    monkeypatch.setattr(coherence, "_SCALE_SMOOTHING_OCTAVES", 13 / 12)  # as wide as theirs
    theirs = pycwt.wct(a, b, 1 / 96, sig=False, **options)[0]
    assert np.abs(coherence.coherence(a, b, scales, 96) - theirs)[:, inside].mean() < 0.03


def test_channels_that_two_people_share_are_ranked_first():
    rng = np.random.default_rng(0)
    donor, own = rng.normal(size=(2, 16, 96, 8))
    labels = np.arange(16) % 2
    for label, channel in ((0, 5), (1, 2)):
        own[labels == label, :, channel] += 1.8 * donor[labels == label, :, channel]
    own[:, :, 7] = donor[:, :, 7]  # coherence over 0.9 does not count
    people = (Examples(x.reshape(16, -1), labels, np.arange(16), labels) for x in (donor, own))
    assert coherence_transfer.rank_channels(*people, 2).tolist() == [2, 5]


def test_covariances_are_those_of_scipys_filter():
    samples = np.random.default_rng(0).normal(size=(800, 8))
    extractor = covariance.broad_band(TASK, 160.0)
    for hop in np.split(samples, 40):
        extractor.feed(hop)
        ours = extractor.features()
    last = signal.sosfilt(signal.butter(4, (7, 30), "band", fs=160, output="sos"), samples, axis=0)[
        -160:
    ]
    assert np.allclose(ours, (last.T @ last / 160)[LOWER])


def pair_power_of(hz):
    extractor, samples = pair_power.PairPower(TASK, 250.0), np.zeros((1500, 8))
    samples[:, 0] = 100 * np.sin(2 * np.pi * hz * np.arange(1500) / 250)
    extractor.feed(samples)
    return np.exp(extractor.features().reshape(8, -1)[:, 0])


def test_auto_measures_microvolts_and_hears_only_7_to_35_hz():
    assert pair_power_of(18)[4] == pytest.approx(5000, rel=0.05)
    assert max(pair_power_of(hz).max() for hz in (1, 3, 4, 55)) < 5000 / 1000


def test_a_large_montage_keeps_few_pairs_and_every_electrode():
    pairs = pair_power.choose_pairs(FULL_CAP)
    assert (len(pairs), set(pairs.ravel())) == (64, set(range(len(FULL_CAP))))
    assert len(pair_power.choose_pairs(["a", "b", "c", "d"])) == 6


@pytest.mark.parametrize(("size_db", "at_hz"), [(9.0, 10.5), (4.0, 22.0)])
def test_the_smr_predictor_finds_a_peaks_height_above_the_floor(size_db, at_hz):
    hz = np.arange(2, 34.1, 0.5)
    floor_db = -20 + 40 / hz**0.4 + np.random.default_rng(0).normal(0, 0.2, len(hz))
    found = height_above_floor(hz, floor_db + size_db * np.exp(-(((hz - at_hz) / 1.6) ** 2) / 2))
    assert found == pytest.approx((size_db, at_hz), abs=0.5)
    assert height_above_floor(hz, floor_db)[0] < 1
