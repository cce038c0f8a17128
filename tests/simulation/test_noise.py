"""The simulated patient's filters and the spectrum, which are written with numpy, against scipy."""

import numpy as np
import pytest
from scipy import signal

from edge_decoder.calibration.spectra import BAND_HZ, spectrum
from edge_decoder.kernels.design import band_pass
from edge_decoder.simulation.noise import FilteredNoise, pink


@pytest.mark.parametrize("sections", [pink(250.0), band_pass(9, 12, 1000.0, order=2)])
def test_the_noise_is_white_noise_through_scipys_filter_at_unit_power(sections):
    made = FilteredNoise(sections, 3, np.random.default_rng(1)).take(1234)
    white = np.random.default_rng(1).standard_normal((4000 + 1234, 3))
    gain = np.linalg.norm(signal.sosfilt(sections, signal.unit_impulse(20_000)))
    assert made == pytest.approx(signal.sosfilt(sections, white, axis=0)[4000:] / gain, abs=1e-9)


@pytest.mark.parametrize("shape", [(250, 2), (501, 2), (250,)])
def test_the_spectrum_is_scipys_periodogram(shape):
    epoch = np.random.default_rng(2).standard_normal(shape).cumsum(axis=0) + 40_000
    hz, density = signal.periodogram(signal.detrend(epoch, axis=0), 125.0, "hann", axis=0)
    kept = (hz >= BAND_HZ[0] - 0.01) & (hz <= BAND_HZ[1] + 0.01)
    found_hz, found = spectrum(epoch, 125.0)
    assert (found_hz, found) == (pytest.approx(hz[kept]), pytest.approx(density[kept]))
