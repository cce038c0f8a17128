"""One contract for every method."""

import functools
import json

import msgspec
import numba
import numpy as np
import pytest
from msgspec.structs import replace
from scipy.signal import resample_poly

from edge_decoder import kernels
from edge_decoder.calibration.calibrate import Request, calibrate, prepare
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.errors import InputError
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.model import load_model, save_model
from edge_decoder.recordings.readers import open_recording
from edge_decoder.therapy.protocol import alternating
from edge_decoder.therapy.scoring import judge, spans_on
from tests.support import damage
from tests.support.helpers import decode, eeg, fitted, simulated
from tests.support.whole_loop import Played, WholeLoop

pytestmark = pytest.mark.parametrize("name", METHODS)
SIGNAL, CUES = eeg(*[6] * 6), list(alternating(6, 6, 36))


@pytest.fixture(scope="module")
def models(cued):
    return functools.cache(lambda name: fitted(cued, method=name))


@pytest.fixture
def model(models, name):
    return models(name)


def learning(model, samples, cues=CUES, cuts=()):
    decoder = StreamDecoder(model, 250.0, QualityConfig(), 187_500.0, cues)
    pieces = np.split(samples, cuts)
    return [d for piece in pieces for d in decoder.push(piece, np.zeros(len(piece), bool))]


def test_it_is_validated_and_outlasts_saving(name, tmp_path):
    recording = open_recording(simulated(tmp_path / "a.bdf", block_s=5, seconds=90, strength=0.9))
    model = calibrate(Request([recording], method=name)).model
    assert (model.method, model.validation.above_chance) == (name, True)
    save_model(model, tmp_path / "model")
    assert learning(load_model(tmp_path / "model"), SIGNAL) == learning(model, SIGNAL)


def test_it_moves_the_pedal_through_driver_loop_and_guard(model):
    whole = WholeLoop(model, Played(eeg(*[6] * 6, strength=0.9))).run(36)
    outcome = judge(CUES, whole.spans)
    assert (outcome.hits, whole.guard.fault, whole.pauses) == (3, None, [])
    assert outcome.false_starts <= 1


def test_chunks_and_warm_up_change_nothing_even_while_it_learns(model):
    cuts = np.sort(np.random.default_rng(0).integers(0, len(SIGNAL), 400))
    decoder = StreamDecoder(model, 250.0, QualityConfig(), 187_500.0, CUES)
    decoder.warm_up()
    assert learning(model, SIGNAL, cuts=cuts) == decoder.push(SIGNAL, np.zeros(len(SIGNAL), bool))


def test_later_samples_and_the_present_cue_never_change_a_decision(model):
    changed, cues = SIGNAL.copy(), [*CUES[:3], CUES[3]._replace(name="rest")]
    changed[5500:] *= 1.5
    before, after = learning(model, SIGNAL), learning(model, changed, cues)
    known = sum(decision.time_s < 22 for decision in before)
    assert before[:known] == after[:known]
    assert before[known + 1] != after[known + 1]


@pytest.mark.parametrize("rate_hz", [125, 1000])
def test_it_serves_any_rate(model, rate_hz):
    model = replace(model, trigger=None)
    here = decode(model, SIGNAL)[50:]
    there = decode(model, resample_poly(SIGNAL, rate_hz, 250, padtype="line"), rate_hz)[50:]
    assert np.corrcoef([[d.score for d in some[:90]] for some in (here, there)])[0, 1] > 0.95


def test_after_warm_up_nothing_compiles(model):
    def compiled():
        modules = [module for module in vars(kernels).values() if hasattr(module, "kernel")]
        found = [k for m in modules for k in vars(m).values()]
        return [len(k.signatures) for k in found if isinstance(k, numba.core.dispatcher.Dispatcher)]

    decoder = StreamDecoder(replace(model, trigger=None), 250.0, QualityConfig(), cues=CUES)
    decoder.warm_up()
    before = compiled()
    decoder.push(SIGNAL, np.zeros(len(SIGNAL), bool))
    assert compiled() == before != []


@pytest.mark.parametrize("how", [damage.flat, damage.all_flat], ids=lambda how: how.__name__)
def test_lost_power_is_no_intent(model, how):
    rest = eeg(14, seed=8)
    own = spans_on((d.time_s, d.trigger) for d in decode(model, rest))
    spoiled = decode(model, damage.spoiled(rest, how, 6, 250))
    assert len(spans_on((d.time_s, d.trigger) for d in spoiled)) <= len(own)
    assert "" in {decision.label for decision in spoiled[len(spoiled) // 3 :]}


def test_at_zero_strength_it_scores_chance(name, tmp_path):
    model = fitted(simulated(tmp_path / "a.bdf", block_s=4, seconds=120, strength=0.0), method=name)
    labels = [d.label == "move" for d in decode(model, eeg(*[4] * 60, strength=0.0))]
    times_s = np.arange(1, len(labels) + 1) * METHODS[name].hop_s
    assert np.mean(np.array(labels) == (times_s % 8 >= 4)) == pytest.approx(0.5, abs=0.08)


def test_any_parameter_of_the_wrong_length_is_a_clear_error(model):
    notes = {"beta", "has_prior", "donor", "interval_s"}  # they only say what was chosen
    for key in set(model.parameters) - notes:
        for values in ([], [*model.parameters[key], 1.0]):
            with pytest.raises(InputError, match="damaged"):
                StreamDecoder(
                    replace(model, parameters=model.parameters | {key: values}),
                    250.0,
                    QualityConfig(),
                )


@pytest.mark.parametrize(
    "channels", [["C3", "Cz", "C4"], [f"{r}{p}" for r in ("F", "FC", "C", "CP") for p in "531z246"]]
)
def test_three_electrodes_and_twenty_eight(name, channels, tmp_path):
    path = simulated(tmp_path / "a.bdf", 5, 60, channels, strength=1.0, artefacts=False)
    ready = prepare(Request([open_recording(path)], method=name))
    model = ready.fitted(ready.cued)
    decisions = decode(model, eeg(5, 5, channels=channels, strength=1.0))
    assert (
        np.mean([(d.label == "move") == (d.time_s > 5) for d in decisions if d.time_s % 5 > 2])
        > 0.7
    )
    assert len(json.dumps(msgspec.to_builtins(model))) < 2e6
