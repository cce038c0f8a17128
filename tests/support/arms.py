"""Takes one simulated person through the same visits in each arm, and measures their movements."""

import math
import random
from typing import NamedTuple

import numpy as np

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.learning import learn
from edge_decoder.config.file import parse_config
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.messages import Programme
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.planned import write_planned
from edge_decoder.therapy.protocol import Kind
from edge_decoder.therapy.scoring import spans_on
from edge_decoder.trigger.surrogate_fit import (
    LATEST_TREATMENTS,
    fit_surrogate,
    past_treatment,
    remembered,
)
from edge_decoder.trigger.surrogate_settings import Blinding
from tests.support.virtual_runs import Person, VirtualRun

CONFIG = parse_config({}, "the test")
CALIBRATION, CHECK, TREATMENT = (
    load_protocol(SHIPPED / f"{name}.toml") for name in ("calibration", "check", "treatment")
)


class Trial(NamedTuple):
    """Tells of one cue. For a cue to rest, the times are those of the trigger."""

    to_try: bool
    tried: bool
    delay_s: float
    """It is NaN if nothing started."""
    length_s: float


def recorded(path, protocol, seed, **person):
    plan = protocol.plan(["feet"], random.Random(seed))
    write_planned(path, DEFAULT_MONTAGE, Person(seed, **person), plan)
    return open_recording(path)


def calibrated(path, seed, **person):
    recording = recorded(path, CALIBRATION, seed, **person)
    classes = {name: [f"cue/{name}"] for name in ("rest", "feet")}
    return calibrate(Request([recording], classes)).model


def checked(model, path, seed, **person):
    return learn(model, [recorded(path, CHECK, seed, **person)], CONFIG.quality).model


def surrogate_of(model, earlier_hops=()):
    known, rule = model.memory.experience, model.trigger.cued
    past = [past_treatment(hops, rule) for hops in earlier_hops[-LATEST_TREATMENTS:]]
    return fit_surrogate([remembered(known.attempts, known.rests), *past], past)


def treatment(model, person, sham, seed, minutes, earlier_hops=()):
    """Give the run, ready to go. With `sham` None, it is one outside any study."""
    plan = TREATMENT.plan([list(model.classes)[1]], random.Random(seed), 60 * minutes)
    blinding = None
    if sham is not None:
        blinding = Blinding(sham, seed.to_bytes(8), surrogate_of(model, earlier_hops))
    return VirtualRun(CONFIG, model, Programme(plan, blinding=blinding), person)


def hops_of(run):
    return b"".join(batch.blind_hops for batch in run.batches)


def decisions_of(run):
    return [decision for batch in run.batches for decision in batch.decisions]


def trial_of(spans, start_s, end_s, to_try, tried):
    a, b = next(((a, b) for a, b in spans if start_s <= a < end_s), (math.nan, math.nan))
    return Trial(to_try, tried, a - start_s, b - a)


def trials_of(run, person):
    moved, on = spans_on(run.states), spans_on((d.time_s, d.trigger) for d in decisions_of(run))
    trials = []
    for start_s, end_s, cue in (shown for b in run.batches for shown in b.progress.ended):
        if cue.is_instruction and end_s < run.seconds - 1.5:
            to_try, tried = cue.kind is Kind.TRY, person.tried.get(start_s, False)
            trials.append(trial_of(moved if to_try else on, start_s, end_s, to_try, tried))
    return trials


class Summary(NamedTuple):
    """Sums up trials."""

    moved: float
    """The share of the cues to try in which the limb moved."""
    delay_s: float
    length_s: float
    unasked: float
    relation: float
    """Among the cues to try, the share moved if they really tried, less that if they did not."""


def summary(trials):
    to_try, tried, delay_s, length_s = map(np.array, zip(*trials, strict=True))
    started = np.isfinite(delay_s)

    def mean(values, where):
        return float(values[where].mean()) if where.any() else math.nan

    return Summary(
        mean(started, to_try),
        mean(delay_s, to_try & started),
        mean(length_s, to_try & started),
        mean(started, ~to_try),
        mean(started, tried) - mean(started, to_try & ~tried),
    )
