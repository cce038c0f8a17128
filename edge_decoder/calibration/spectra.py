"""Spectra of clean stretches: for the plots, and for the SMR predictor of Blankertz et al."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.quality import Conditioner, SignalInfo
from edge_decoder.errors import InputError
from edge_decoder.methods import patches
from edge_decoder.recordings.recording import RecordingFile

EPOCH_S = 2.0
BAND_HZ = (2.0, 34.0)
LEAST_REST_S = 30.0


class RhythmPeak(NamedTuple):
    """Holds the height and the frequency of the motor rhythm's peak at one electrode."""

    electrode: str
    height_db: float
    peak_hz: float


def spectrum(epoch: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """From (samples,) or (samples, channels) to frequencies, and the power at each.

    It is the periodogram of the detrended epoch under a Hann window. scipy's would make every
    verdict and report wait for the import of scipy.signal.
    """
    length = len(epoch)
    slope = np.arange(length) - (length - 1) / 2
    level = epoch - epoch.mean(axis=0) - np.multiply.outer(slope, slope @ epoch) / (slope @ slope)
    window = np.hanning(length + 1)[:-1]
    power = np.abs(np.fft.rfft(level.T * window).T) ** 2
    hz, density = np.fft.rfftfreq(length, 1 / rate_hz), 2 * power / (rate_hz * (window @ window))
    kept = (hz >= BAND_HZ[0] - 0.01) & (hz <= BAND_HZ[1] + 0.01)
    return np.asarray(hz[kept], np.float64), density[kept]


def clean_epochs(
    recording: RecordingFile, channels: Sequence[str], quality: QualityConfig
) -> Iterable[Floats]:
    columns, length = recording.columns(channels), round(EPOCH_S * recording.rate_hz)
    facts = SignalInfo(channels, recording.rate_hz, recording.full_scale_uv)
    conditioner = Conditioner(facts, quality, EPOCH_S, None)
    for samples in recording.stream(columns, step=length):
        out = np.empty(samples.microvolts.shape)
        conditioner.clean(np.ascontiguousarray(samples.microvolts), samples.lost, out)
        if conditioner.usable and len(out) == length:
            yield out


def height_above_floor(hz: Floats, decibels: Floats) -> tuple[float, float]:
    """Fits k1 + k2 / f^lambda and two peaks. Gives their greatest height, and its place."""
    from scipy import optimize

    def floor(p: Floats) -> Floats:
        return np.asarray(p[0] + p[1] / hz ** p[2])

    def misfit(p: Floats) -> Floats:
        peaks = sum(
            size * np.exp(-(((hz - at) / width) ** 2) / 2)
            for size, at, width in p[3:].reshape(2, 3)
        )
        return np.asarray(floor(p) + peaks - decibels)

    bounds = ([-300, 0, 0.05, 0, 7, 0.5, 0, 15, 1], [300, 300, 3, 50, 14, 3, 50, 30, 5])
    starts = ([decibels[-1] - 5, 20, 0.5, 3, mu_hz, 1.5, 2, 20, 3] for mu_hz in (9, 11, 13))
    fits = (
        optimize.least_squares(misfit, np.clip(start, *bounds), bounds=bounds) for start in starts
    )
    best = min(fits, key=lambda fit: fit.cost).x
    heights = misfit(best) + decibels - floor(best)
    return float(heights.max()), float(hz[heights.argmax()])


def predict(
    rest: Sequence[RecordingFile], channels: Sequence[str], quality: QualityConfig
) -> list[RhythmPeak]:
    """Measure the rhythm's peak at the Laplacians nearest to C3 and C4, in rest with open eyes."""
    centres = patches.centres(channels, ("C3", "C4"))
    laplacians = patches.laplacians(channels, centres)
    found = [
        spectrum(epoch @ laplacians.T, recording.rate_hz)
        for recording in rest
        for epoch in clean_epochs(recording, channels, quality)
    ]
    if (seconds := len(found) * EPOCH_S) < LEAST_REST_S:
        raise InputError(
            f"There are only {seconds:g} s of clean rest. Record two minutes, eyes open."
        )
    decibels = 10 * np.log10(np.mean([density for _, density in found], axis=0))
    return [
        RhythmPeak(channels[centre], *height_above_floor(found[0][0], column))
        for centre, column in zip(centres, decibels.T, strict=True)
    ]
