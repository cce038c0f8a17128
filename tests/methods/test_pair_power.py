"""What the two methods on pair powers promise beyond the contract of every method."""

import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.therapy.scoring import spans_on
from tests.support.helpers import decode, eeg, fitted


@pytest.fixture(scope="module", params=["pair-power", "auto"])
def auto(cued, request):
    return fitted(cued, method=request.param)


@pytest.mark.parametrize("rate_hz", [125, 128, 140, 160, 250])
def test_auto_decides_at_least_every_40_ms(auto, rate_hz):
    assert np.diff([d.time_s for d in decode(auto, eeg(3, rate_hz=rate_hz), rate_hz)]).max() <= 0.04


def test_auto_takes_no_notice_of_slow_waves(auto):
    rest, times_s = eeg(20), np.arange(5000)[:, None] / 250
    slow = rest + np.sin(2 * np.pi * 2.5 * times_s) * np.linspace(-100, 100, 8) * np.sin(times_s)
    plain, waved = (
        [d.score for d in decode(replace(auto, trigger=None), x)[100:]] for x in (rest, slow)
    )
    # Waves this large still reach the estimate of the gain. An attempt moves the score by 2.
    assert np.abs(np.subtract(plain, waved)).max() < (0.05 if auto.method == "pair-power" else 0.2)
    assert not any(d.trigger for d in decode(auto, slow))


def test_closing_and_opening_the_eyes_starts_nothing(auto):
    patient, parts = SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed=4, artefacts=False), []
    for turn in range(12):
        patient.eyes_closed = turn % 2 == 1
        parts.append(patient.read(250 * (20 if patient.eyes_closed else 4)))
    decisions = decode(auto, np.concatenate(parts))
    assert spans_on((d.time_s, d.trigger) for d in decisions) == []
    assert np.mean(["open the eyes" in d.problem for d in decisions]) > 0.4
