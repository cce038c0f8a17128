"""The lifelike patient against the default decoder. These say nothing about accuracy on people."""

import dataclasses
import random

import pytest

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.classes import own_cues
from edge_decoder.config.keys import Config, QualityConfig
from edge_decoder.decoding.replay import replay_cues
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import check_fitness
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.planned import write_planned
from edge_decoder.simulation.traits import LIFELIKE
from edge_decoder.therapy.contingency import count_cues
from edge_decoder.therapy.scoring import spans_on
from tests.therapy.test_protocols import PROTOCOLS


def standard_run(folder, strength, seed):
    plan = PROTOCOLS["calibration"].plan(["feet"], random.Random(seed))
    patient = SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed, strength, traits=LIFELIKE)
    write_planned(folder / f"{seed}.bdf", DEFAULT_MONTAGE, patient, plan)
    return open_recording(folder / f"{seed}.bdf")


def counted(model, recording):
    cues = own_cues(recording)
    decisions = replay_cues(recording, model, QualityConfig(), cues)
    spans = spans_on((decision.time_s, decision.trigger) for decision in decisions)
    return count_cues(cues, [on_s for on_s, _ in spans])


def test_a_decoder_that_follows_only_the_cue_is_refused(tmp_path):
    recording = standard_run(tmp_path, strength=0.0, seed=7)
    with pytest.raises(InputError, match="follow the attempt rather than the cue"):
        check_fitness(calibrate(Request([recording])).model, Config())

    # Judged against the rest between cues alone, the same signal passes, and gives sham therapy.
    events = [event for event in recording.events if event.code != notes.CUED_REST]
    fooled = calibrate(Request([dataclasses.replace(recording, events=events)])).model
    check_fitness(fooled, Config())
    later = counted(fooled, standard_run(tmp_path, strength=0.0, seed=8))
    assert later.unasked_share > 0.4
    assert not later.follows_attempts


def test_the_demos_patient_passes_and_gives_a_contingency_like_that_of_people(tmp_path):
    model = calibrate(Request([standard_run(tmp_path, strength=0.6, seed=1)])).model
    check_fitness(model, Config())
    first, second = (counted(model, standard_run(tmp_path, 0.6, seed)) for seed in (2, 3))
    assert 0.4 < (first + second).contingency < 0.9
