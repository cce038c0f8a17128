"""The same work by other libraries, on the same samples, with the outputs checked to agree."""

import statistics
import subprocess
import sys
import time

import mne
import numpy as np
from brainflow.data_filter import DataFilter, FilterTypes, WindowOperations
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

from edge_decoder.bench.methods import cued_recording
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.methods import beta_power, iir_rls
from edge_decoder.methods.base import Task
from edge_decoder.model import save_model
from tests.support.helpers import COMMAND, eeg, fitted, rows

RATE, HOP, AUTO_HOP = 250, 62, 8
BINS, ROUNDS = slice(18, 29), 15


def race(runners, rounds=ROUNDS):
    """Each gives its outputs. They take turns, so that a slow spell of the host meets them all."""
    outputs, spent_s = {}, {name: [] for name in runners}
    for _ in range(rounds):
        for name, runner in runners.items():
            began_s = time.thread_time()
            outputs[name] = runner()
            spent_s[name].append((time.thread_time() - began_s) / len(outputs[name]))
    return outputs, {name: statistics.median(some) for name, some in spent_s.items()}


def iir_rls_hops(cued):
    """Seconds a hop: common average, band-pass, band power and discriminant."""
    model, samples = fitted(cued, method="iir-rls"), eeg(*[5] * 12)
    mean, scale, theta = (np.array(model.parameters[name]) for name in ("mean", "scale", "theta"))
    task, ends = Task(model.channels, list(model.classes)), range(HOP, len(samples), HOP)
    sections = signal.butter(4, beta_power.PREFILTER_HZ, "band", fs=RATE, output="sos")

    def discriminate(amplitudes):
        scores = [0.0]
        for amplitude in amplitudes:
            scores.append((amplitude - mean) / scale @ theta[:8] + theta[8] + theta[9] * scores[-1])
        return scores[1:]

    def amplitude(spectra):
        return np.sqrt(2 * np.sum(np.abs(spectra[:, BINS]) ** 2, axis=1)) / RATE

    # As for the peers, designing the filter is no part of a hop.
    extractors = [iir_rls.METHOD.extractor(task, RATE) for _ in range(ROUNDS)]

    def ours():
        extractor = extractors.pop()
        scorer, scores = iir_rls.METHOD.scorer(model.parameters, task), []
        for end in ends:
            extractor.feed(samples[end - HOP : end])
            scores.append(scorer.score(extractor.features()))
        return scores

    def with_scipy():
        state, window = np.zeros((4, 8, 2)), np.zeros((8, RATE))
        for end in ends:
            new = samples[end - HOP : end].T
            new, state = signal.sosfilt(sections, new - new.mean(axis=0), zi=state)
            window = np.concatenate([window[:, HOP:], new], axis=1)
            yield amplitude(np.fft.rfft(window))

    # These two keep no filter state, so their users filter the latest stretch anew. This much
    # before the window lets the filter settle.
    padded = np.concatenate([np.zeros((2 * RATE, 8)), samples]).T

    def stretches():
        for end in ends:
            stretch = np.ascontiguousarray(padded[:, end : end + 2 * RATE])
            yield stretch - stretch.mean(axis=0)

    def with_brainflow():
        kind, plain = FilterTypes.BUTTERWORTH, WindowOperations.NO_WINDOW
        for stretch in stretches():
            for row in stretch:
                DataFilter.perform_bandpass(row, RATE, *beta_power.PREFILTER_HZ, 4, kind, 0)
            yield amplitude(np.array([DataFilter.perform_fft(r[RATE:], plain) for r in stretch]))

    def with_mne():
        design = mne.filter.construct_iir_filter({"sos": sections}, return_copy=False)
        options = {"method": "iir", "iir_params": design, "phase": "forward"}
        for stretch in stretches():
            done = mne.filter.filter_data(stretch, RATE, *beta_power.PREFILTER_HZ, **options)
            yield amplitude(np.fft.rfft(done[:, RATE:]))

    peers = {"scipy": with_scipy, "BrainFlow": with_brainflow, "MNE": with_mne}
    runners = {name: lambda peer=peer: discriminate(peer()) for name, peer in peers.items()}
    with mne.use_log_level("error"):
        outputs, spent_s = race({"ours": ours} | runners)
    for name in peers:
        np.testing.assert_allclose(outputs[name], outputs["ours"], atol=1e-4, err_msg=name)
    return spent_s


def auto_decisions(cued):
    """Seconds a decision. The two decoders differ, so both must tell the same blocks apart."""
    model, samples = fitted(cued), eeg(*[5] * 4, strength=0.8)
    sections, ends = signal.butter(4, (8, 30), "band", fs=RATE, output="sos"), range(0, 5000, 8)
    training = signal.sosfilt(sections, eeg(*[5] * 20, seed=1, strength=0.8).T)
    peer = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    peer.fit(np.array(np.split(training, 100, axis=1)), np.arange(100) // 5 % 2)
    lost, decoder = np.zeros(AUTO_HOP, bool), StreamDecoder(model, RATE, QualityConfig())

    def ours():
        return [decoder.push(samples[at : at + AUTO_HOP], lost)[0].score for at in ends]

    def theirs():
        state, window, scores = np.zeros((4, 8, 2)), training[:, :RATE], []
        for at in ends:
            new, state = signal.sosfilt(sections, samples[at : at + AUTO_HOP].T, zi=state)
            window = np.concatenate([window[:, AUTO_HOP:], new], axis=1)
            scores.append(peer.decision_function(window[None])[0])
        return scores

    outputs, spent_s = race({"ours": ours, "pyRiemann": theirs}, rounds=5)
    settled = np.array(ends) % (5 * RATE) > 2 * RATE
    ours_said, they_said = (np.array(scores)[settled] > 0 for scores in outputs.values())
    assert np.mean(ours_said == they_said) > 0.85
    return spent_s | {"replay": _replayed(model, cued.parent)}


def _replayed(model, folder, seconds=1800):
    """The whole command, from its start to its table on the disk, over half an hour of EEG."""
    path, table = cued_recording(folder / "long.bdf", DEFAULT_MONTAGE, seconds).path, folder / "csv"
    save_model(model, folder / "auto.json")
    command = [*COMMAND, "replay", path, "--model", folder / "auto.json", "--decisions", table]
    return statistics.median(wall_s(command) for _ in range(3)) / len(rows(table))


def wall_s(command):
    began_s = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began_s


IMPORT_NUMBA = [sys.executable, "-c", "import numba"]
