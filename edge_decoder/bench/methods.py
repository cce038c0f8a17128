"""How long calibrating and decoding take, on the simulated patient."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.methods.catalogue import find_method
from edge_decoder.model import StoredModel
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import RATE_HZ, write_simulated
from edge_decoder.therapy.protocol import alternating

_BLOCK_S = 5.0


class Pace(NamedTuple):
    """Tells how fast a method decodes."""

    times_real_time: float
    worst_hop_s: float


def cued_recording(path: Path, channels: Sequence[str], seconds: float) -> RecordingFile:
    patient = SimulatedPatient(channels, RATE_HZ, seed=1, strength=0.8, artefacts=False)
    write_simulated(path, channels, patient, list(alternating(_BLOCK_S, _BLOCK_S, seconds)))
    return open_recording(path)


def pace(model: StoredModel, rate_hz: float, seconds: float = 60.0) -> Pace:
    """In processor time, a hop at a time, with the quality checks and any learning from cues."""
    cues = list(alternating(_BLOCK_S, _BLOCK_S, seconds))
    decoder = StreamDecoder(model, rate_hz, QualityConfig(), cues=cues)
    decoder.warm_up()
    patient = SimulatedPatient(model.channels, rate_hz, seed=2, strength=0.8, artefacts=False)
    hop, spent_s = round(find_method(model.method).hop_s * rate_hz), []
    for cue in cues:
        patient.intends = cue.name != cues[0].name
        block = patient.read(round((cue.end_s - cue.start_s) * rate_hz))
        for samples in np.split(block, range(hop, len(block), hop)):
            lost, began_s = np.zeros(len(samples), np.bool_), time.thread_time()
            decoder.push(samples, lost)
            spent_s.append(time.thread_time() - began_s)
    return Pace(seconds / sum(spent_s), max(spent_s))
