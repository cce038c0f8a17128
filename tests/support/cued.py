"""Recordings of the simulated patient following cues to try and to rest."""

import dataclasses
import random

from edge_decoder.calibration.classes import own_cues
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.replay import replay_cues
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.planned import write_planned
from edge_decoder.simulation.traits import Traits
from edge_decoder.therapy.contingency import count_cues
from edge_decoder.therapy.protocol import Cue, Kind, Part, Step
from edge_decoder.therapy.scoring import spans_on

STEPS = [Step(Kind.REST, 2), Step(Kind.READY, 1.5), Step(Kind.TRY, 4)]
RESPONDS = Traits(cue_response=0.4)
QUALITY = QualityConfig()


def plan(attempts, rests, seed=0, tasks=("move",)):
    trials = Part(STEPS, attempts, rests).trials(tasks, random.Random(seed))
    return [[Cue(Kind.IDLE, 8)], *trials]


def recorded(path, attempts=12, rests=8, seed=0, strength=0.6, tasks=("move",)):
    patient = SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed, strength, False, RESPONDS)
    write_planned(path, DEFAULT_MONTAGE, patient, plan(attempts, rests, seed, tasks))
    return open_recording(path)


def with_kinds_swapped(recording):
    other = {"cue/move": notes.CUED_REST, notes.CUED_REST: "cue/move"}
    events = [event._replace(code=other.get(event.code, event.code)) for event in recording.events]
    return dataclasses.replace(recording, events=events)


def spans(decisions):
    return spans_on((decision.time_s, decision.trigger) for decision in decisions)


def decided(model, recording, sensitivity=0):
    return list(replay_cues(recording, model, QUALITY, own_cues(recording), sensitivity))


def counted(model, recording, sensitivity=0):
    starts_s = [on_s for on_s, _ in spans(decided(model, recording, sensitivity))]
    return count_cues(own_cues(recording), starts_s)
