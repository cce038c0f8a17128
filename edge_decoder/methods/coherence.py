"""Wavelet coherence, as Grinsted, Moore and Jevrejeva define it."""

import numpy as np
from numpy.typing import NDArray

from edge_decoder.arrays import Floats

Complexes = NDArray[np.complex128]

OMEGA = 6.0
PER_OCTAVE = 12
_SCALE_SMOOTHING_OCTAVES = 0.6
SIGNIFICANT = (0.6, 0.9)


def scales_s(low_hz: float, high_hz: float) -> Floats:
    period_per_scale = 4 * np.pi / (OMEGA + np.sqrt(2 + OMEGA**2))
    steps = np.arange(int(PER_OCTAVE * np.log2(high_hz / low_hz)) + 1)
    return np.asarray(2 ** (steps / PER_OCTAVE) / (high_hz * period_per_scale))


def _angular(length: int, rate_hz: float) -> Floats:
    """Return the angular frequencies of a transform padded by 0.5 s, so its ends do not meet."""
    return np.asarray(
        2 * np.pi * np.fft.fftfreq(length + round(rate_hz / 2), 1 / rate_hz), np.float64
    )


def morlet(signals: Floats, scales: Floats, rate_hz: float) -> Complexes:
    """Take the Morlet wavelet transform, from (..., samples) to (..., scales, samples)."""
    length = signals.shape[-1]
    omega = _angular(length, rate_hz)
    gain = np.sqrt(2 * np.pi * scales[:, None] * rate_hz) * np.pi**-0.25
    wavelets = gain * np.exp(-((scales[:, None] * omega - OMEGA) ** 2) / 2) * (omega > 0)
    spectra = np.fft.fft(signals, len(omega))[..., None, :]
    return np.asarray(np.fft.ifft(spectra * wavelets)[..., :length], np.complex128)


def _smooth(power: Complexes, scales: Floats, rate_hz: float) -> Complexes:
    length = power.shape[-1]
    omega = _angular(length, rate_hz)
    gaussians = np.exp(-((scales[:, None] * omega) ** 2) / 2) / scales[:, None]
    in_time = np.fft.ifft(np.fft.fft(power, len(omega)) * gaussians)[..., :length]
    apart = np.abs(np.subtract.outer(range(len(scales)), range(len(scales))))
    boxcar = np.clip(_SCALE_SMOOTHING_OCTAVES * PER_OCTAVE / 2 + 0.5 - apart, 0, 1)
    return np.asarray(boxcar @ in_time, np.complex128)


def coherence(a: Floats, b: Floats, scales: Floats, rate_hz: float) -> Floats:
    """Return the squared wavelet coherence, from 0 to 1, with shape (..., scales, samples)."""
    x, y = morlet(a, scales, rate_hz), morlet(b, scales, rate_hz)
    cross = _smooth(x * y.conj(), scales, rate_hz)
    # Both powers are real, and so is the smoothing: one pass serves the two.
    powers = _smooth(np.abs(x) ** 2 + 1j * np.abs(y) ** 2, scales, rate_hz)
    return np.asarray(np.abs(cross) ** 2 / (powers.real * powers.imag + 1e-30))


def association(a: Floats, b: Floats, scales: Floats, rate_hz: float) -> Floats:
    """The mean coherence, with all outside the significant range counted as zero (Saha et al.)."""
    found = coherence(a, b, scales, rate_hz)
    counted = (found >= SIGNIFICANT[0]) & (found <= SIGNIFICANT[1])
    return np.asarray((found * counted).mean(axis=(-2, -1)))
