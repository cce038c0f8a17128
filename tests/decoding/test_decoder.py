import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.errors import InputError
from tests.support.helpers import decode, eeg

SIGNAL = eeg(4, 4, 4)
SIGNAL[2300, 2] += 94_000
LOST = np.zeros(len(SIGNAL), bool)
LOST[[600, 601, 1400, 2900]] = True


@settings(max_examples=30)
@given(st.lists(st.integers(0, len(SIGNAL)), max_size=60))
def test_decisions_do_not_depend_on_chunks(model, cuts):
    decoder = StreamDecoder(model, 250.0, QualityConfig(), 187_500.0)
    pieces = zip(np.split(SIGNAL, sorted(cuts)), np.split(LOST, sorted(cuts)), strict=True)
    whole = decode(model, SIGNAL, lost=LOST)
    assert [decision for piece in pieces for decision in decoder.push(*piece)] == whole
    assert {(d.label, d.trigger) for d in whole} >= {("", False), ("rest", False), ("move", True)}


def test_later_samples_never_change_an_earlier_decision(model):
    changed = SIGNAL.copy()
    changed[1500:] *= 3
    before, after = decode(model, SIGNAL), decode(model, changed)
    assert before[23].time_s == 1499 / 250
    assert before[:24] == after[:24]
    assert before[24] != after[24]


def test_offsets_and_mains_of_either_frequency_change_nothing(model):
    clean = eeg(6, 6)
    times_s = np.arange(len(clean))[:, None] / 250
    for hz in (50, 60):
        hum = np.sin(2 * np.pi * hz * times_s) * np.linspace(0, 200, 8)
        noisy = decode(model, clean + hum + np.linspace(-9e4, 9e4, 8))
        assert np.allclose(
            [d.score for d in noisy[20:]], [d.score for d in decode(model, clean)[20:]], atol=0.01
        )


@pytest.mark.parametrize("rate_hz", [125, 160, 500, 1000])
def test_a_model_serves_any_rate(model, rate_hz):
    native = eeg(10, 10, 10)
    there = decode(model, resample_poly(native, rate_hz, 250, padtype="line"), rate_hz)
    here = decode(model, native)
    assert np.allclose([d.time_s for d in there], [d.time_s for d in here], atol=0.01)
    assert np.allclose([d.score for d in there[12:]], [d.score for d in here[12:]], atol=0.1)


@pytest.mark.parametrize("rate_hz", [100, 2048])
def test_a_rate_out_of_range_says_what_to_do(model, rate_hz):
    with pytest.raises(InputError, match=r"125 to 1000 .* Resample"):
        StreamDecoder(model, rate_hz, QualityConfig())


def test_warm_up_changes_no_decision(model):
    decoder = StreamDecoder(model, 250.0, QualityConfig(), 187_500.0)
    decoder.warm_up()
    assert decoder.push(SIGNAL, LOST) == decode(model, SIGNAL, lost=LOST)
