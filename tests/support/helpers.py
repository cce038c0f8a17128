import csv
import sys

import edfio
import numpy as np

from edge_decoder.calibration.calibrate import Request, prepare
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import write_simulated
from edge_decoder.therapy.protocol import alternating

COMMAND = [sys.executable, "-m", "edge_decoder"]


def simulated(path, block_s, seconds, channels=DEFAULT_MONTAGE, tasks=("move",), **patient):
    blocks = list(alternating(block_s, block_s, seconds, tasks))
    write_simulated(path, channels, SimulatedPatient(channels, 250.0, **patient), blocks)
    return path


def fitted(path, **request):
    """A model with its trigger, but not validated."""
    ready = prepare(Request([open_recording(path)], **request))
    return ready.fitted(ready.cued)


def eeg(*seconds, rate_hz=250.0, seed=5, channels=DEFAULT_MONTAGE, strength=0.6):
    """Stretches of rest and of movement in turn, free of artefacts."""
    patient = SimulatedPatient(channels, rate_hz, seed, strength, artefacts=False)
    parts = []
    for n, length_s in enumerate(seconds):
        patient.intends = n % 2 == 1
        parts.append(patient.read(round(length_s * rate_hz)))
    return np.concatenate(parts)


def decode(model, samples, rate_hz=250.0, lost=None, full_scale_uv=187_500.0):
    lost = np.zeros(len(samples), bool) if lost is None else lost
    return StreamDecoder(model, rate_hz, QualityConfig(), full_scale_uv).push(samples, lost)


def write_edf(path, samples, rate_hz, names=DEFAULT_MONTAGE, events=(), unit="uV"):
    """Through edfio, so that our reader is not checked against our writer."""
    signals = [
        edfio.EdfSignal(column, rate_hz, label=name, physical_dimension=unit)
        for name, column in zip(names, samples.T, strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*event) for event in events]).write(path)
    return path


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def decode_cued(model, samples, cues):
    """Gives the decisions made while learning from the cues, and the model afterwards."""
    decoder = StreamDecoder(model, 250.0, QualityConfig(), 187_500.0, cues)
    return decoder.push(samples, np.zeros(len(samples), bool)), decoder.adapted()


def accuracy(decisions, from_s):
    """Is for blocks of 5 s that begin with rest."""
    judged = [d for d in decisions if d.time_s > from_s and d.time_s % 5 > 1.5]
    return np.mean([(d.label == "move") == (d.time_s % 10 > 5) for d in judged])
