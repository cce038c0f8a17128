import numpy as np
import pytest
from scipy import signal

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import EmulatedElectrodes, Playback
from tests.support.helpers import write_edf

CHANNELS = [*DEFAULT_MONTAGE, "Fp1", "T7"]
CZ, FP1, T7 = 3, 8, 9


def made(seconds=60, intends=False, **options):
    patient = SimulatedPatient(CHANNELS, 250.0, **options)
    patient.intends = intends
    return patient.read(250 * seconds)


def power(samples, low_hz, high_hz):
    hz, density = signal.welch(samples, 250, nperseg=500, axis=0)
    return density[(hz >= low_hz) & (hz <= high_hz)].mean(axis=0)


def test_a_seed_fixes_the_signal_however_it_is_read():
    patient = SimulatedPatient(CHANNELS, 250.0, seed=3)
    pieces = np.concatenate([patient.read(n) for n in (1, 0, 37, 212)])
    assert np.array_equal(pieces, made(1, seed=3))
    assert not np.allclose(pieces, made(1, seed=4))


def test_rhythms_fade_on_intent_over_the_foot_area_and_not_at_zero_strength():
    rest, move = made(artefacts=False), made(intends=True, artefacts=False)
    for band_hz in ((9, 12), (18, 28)):
        ratio = power(move, *band_hz) / power(rest, *band_hz)
        assert ratio[CZ] < 0.7 < 0.9 < ratio[FP1]
    assert np.array_equal(made(5, strength=0), made(5, intends=True, strength=0))


def test_background_mains_and_volume_conduction():
    samples = made(artefacts=False)
    assert power(samples, 1, 1.5)[FP1] / power(samples, 4, 6)[FP1] == pytest.approx(4, rel=0.3)
    assert np.all(power(samples, 50, 50) > 50 * power(samples, 44, 46))
    likeness = np.corrcoef(signal.sosfilt(signal.butter(6, 35, fs=250, output="sos"), samples.T))
    assert likeness[CZ, 1] > 0.7 > 0.4 > likeness[CZ, FP1]


def test_blinks_are_frontal_and_muscle_is_temporal():
    samples, clean = made(300), made(300, artefacts=False)
    slow = power(samples, 1, 3) / power(clean, 1, 3)
    fast = power(samples, 60, 90) / power(clean, 60, 90)
    assert (slow.argmax(), fast.argmax()) == (FP1, T7)


@pytest.mark.parametrize("rate_hz", [128, 160, 250, 512])
def test_playback_is_seamless_at_the_boards_rate_and_repeats(tmp_path, rate_hz):
    def wave(times_s):
        return 300 + 50 * np.sin(2 * np.pi * 23 * times_s)[:, None]

    path = write_edf(tmp_path / "a.edf", wave(np.arange(7 * rate_hz) / rate_hz), rate_hz, ["C3"])
    played = Playback(open_recording(path), ["C3"]).read(3500)
    assert np.allclose(played[50:1700], wave(np.arange(50, 1700) / 250), atol=0.1)
    assert np.array_equal(played[:1750], played[1750:])


def test_electrodes_add_offsets_of_millivolts_and_fill_the_board():
    samples = EmulatedElectrodes(SimulatedPatient(["C3", "Cz", "C4"], 250.0))(250)
    assert samples.shape == (250, 8)
    assert 10_000 < np.abs(samples.mean(axis=0)).max() < 62_000
