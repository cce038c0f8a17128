"""Each fault of an electrode is a code, with one table of wording."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.contact import FAULT_WORDING, ElectrodeFault
from edge_decoder.decoding.electrode_quality import judge_electrodes
from edge_decoder.electrodes import DEFAULT_MONTAGE
from tests.support.helpers import eeg

TIMES_S = np.arange(500) / 250
DAMAGE = {
    "not numbers": (ElectrodeFault.NOT_NUMBERS, lambda x: np.nan),
    "railed": (ElectrodeFault.RAILED, lambda x: 150_000.0),
    "flat": (ElectrodeFault.FLAT, lambda x: 3.0),
    "mains hum": (ElectrodeFault.HUM, lambda x: x[:, 0] + 3000 * np.sin(100 * np.pi * TIMES_S)),
    "bridged": (ElectrodeFault.BRIDGED, lambda x: x[:, 1]),
    "noisy": (ElectrodeFault.NOISY, lambda x: x[:, 0] + 120 * np.sin(20 * np.pi * TIMES_S)),
    "spikes": (ElectrodeFault.SPIKES, lambda x: x[:, 0] + np.where(TIMES_S == 1, 5000, 0)),
}


def test_every_fault_has_its_wording():
    assert set(FAULT_WORDING) == set(ElectrodeFault) == {fault for fault, _ in DAMAGE.values()}


@pytest.mark.parametrize("name", DAMAGE)
def test_a_fault_is_a_code_and_keeps_its_name_in_json(name):
    (fault, damaged), window = DAMAGE[name], eeg(2)
    window[:, 0] = damaged(window)
    recording = SimpleNamespace(rate_hz=250.0, full_scale_uv=187_500.0)
    first, *_, last = judge_electrodes([window], DEFAULT_MONTAGE, recording, QualityConfig())
    assert (first.faults, last.faults) == ({fault: 1.0}, {})
    printed = json.loads(json.dumps(first.as_json()))
    assert list(printed) == ["grade", "faults", "rhythm_uv", "mains_uv"]
    assert printed["faults"] == {name: 1.0}
