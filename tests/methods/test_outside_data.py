"""Start models, donors and priors."""

import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.methods.start import START_MODELS
from edge_decoder.model import load_model
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import ScheduledPatient
from edge_decoder.therapy.protocol import alternating
from tests.support.helpers import accuracy, decode, decode_cued, eeg, fitted, simulated


@pytest.mark.parametrize("name", START_MODELS)
def test_a_start_model_gives_feedback_at_once_learns_and_may_not_move_anyone(name):
    model = load_model(START_MODELS[name])
    assert (model.validation, model.trigger, model.channels) == (None, None, list(DEFAULT_MONTAGE))
    tasks = [name for name in model.classes if name != "rest"]
    cues = list(alternating(4, 4, 400, tasks))
    source = ScheduledPatient(
        SimulatedPatient(DEFAULT_MONTAGE, 250.0, strength=0.9, artefacts=False), cues
    )
    decisions, _ = decode_cued(model, np.concatenate([source.read(250) for _ in range(400)]), cues)
    assert decisions[30].label
    late = [c for c in cues[60:] if c.name in model.classes]
    right = [
        d.label == c.name for c in late for d in decisions if c.start_s + 1.5 < d.time_s < c.end_s
    ]
    assert np.mean(right) > 0.7


@pytest.fixture(scope="module")
def others(tmp_path_factory):
    folder = tmp_path_factory.mktemp("others")
    made = [
        simulated(folder / f"{n}.bdf", 4, 96, seed=n, strength=s) for n, s in enumerate((0, 0.9, 0))
    ]
    return [open_recording(path) for path in made]


def test_the_donor_whose_decoder_fits_is_chosen(cued, others):
    assert fitted(cued, method="coherence-transfer", donors=others).parameters["donor"] == [2]


@pytest.mark.parametrize("name", ["acsp", "cspp"])
def test_other_peoples_data_carry_a_calibration_of_two_trials(tmp_path, others, name):
    short, later = (
        simulated(tmp_path / "a.bdf", 3, 6, seed=11, strength=0.9),
        eeg(*[5] * 24, strength=0.9),
    )
    model = replace(fitted(short, method=name, donors=others[1:2]), trigger=None)
    assert accuracy(decode(model, later), 0) > 0.8
    assert model.parameters.get("level", [1]) == [1]


def test_beta_rises_with_a_prior_that_helps(tmp_path, others):
    weak = simulated(tmp_path / "a.bdf", 3, 60, seed=12, strength=0.3)
    assert fitted(weak, method="prior-csp", prior=others[1:2]).parameters["beta"][0] > 0
