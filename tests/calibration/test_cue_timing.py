"""A cue-timed treatment as a calibration. Being moved must never pass for trying."""

import dataclasses
import itertools
import random

import numpy as np
import pytest

from edge_decoder.calibration import readiness
from edge_decoder.calibration.calibrate import Request, calibrate, prepare
from edge_decoder.calibration.cue_timing import still_cues
from edge_decoder.calibration.readiness import Readiness, find_readiness, shows_intent
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import check_fitness
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.recordings import notes
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.recording import Event
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.scalp import FULL_SCALE_UV, EmulatedElectrodes, to_counts
from edge_decoder.simulation.traits import LIFELIKE, NOTICED
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.protocol import Kind
from edge_decoder.therapy.timed_plans import BoutLimits, timed_plan

CHANNELS, RATE_HZ, CONFIG = ["C3", "Cz", "C4", "CPz"], 125, Config()


def treated(path, tries):
    """Record eight minutes. Being moved suppresses the rhythms fully, and they then rebound.

    The simulated patient's strength scales that too. So one with no strength of their own is one
    whose attempts change nothing.
    """
    protocol = load_protocol(SHIPPED / "cue-timed.toml")
    plan = timed_plan(protocol, {"feet": BoutLimits(30, 1, 0.4)}, random.Random(1), 480)
    patient = SimulatedPatient(CHANNELS, RATE_HZ, 1, 0.6 if tries else 1.0, traits=LIFELIKE)
    electrodes = EmulatedElectrodes(patient, inputs=len(CHANNELS))
    writer, start_s = BdfWriter(path, CHANNELS, RATE_HZ, FULL_SCALE_UV), 0.0
    writer.note(0, notes.MOVED_BY + "cue-timing")
    for cue in itertools.chain.from_iterable(plan):
        writer.note(start_s, notes.cue_note(cue), cue.seconds)
        if moved := cue.kind is Kind.MOVED:
            writer.note(start_s + 0.02, "output/pedal/on")
            writer.note(start_s + cue.seconds + 0.4, "output/pedal/off")
        if cue.kind in NOTICED:
            patient.see_cue()
        patient.intends, patient.passive = moved or (tries and cue.kind is Kind.TRY), float(moved)
        start_s = round(start_s + cue.seconds, 6)
        writer.append(to_counts(electrodes(round(start_s * RATE_HZ) - writer.length)))
    writer.close()
    return open_recording(path)


@pytest.fixture(scope="module")
def only_moved(tmp_path_factory):
    return treated(tmp_path_factory.mktemp("timed") / "moved.bdf", tries=False)


@pytest.fixture(scope="module")
def trying(tmp_path_factory):
    return treated(tmp_path_factory.mktemp("timed") / "trying.bdf", tries=True)


def test_a_patient_who_responds_only_to_being_moved_is_refused(only_moved):
    # Not even an interval that reaches over the movement lets it in.
    model = calibrate(Request([only_moved], interval_s=(0, 7))).model
    assert model.validation.cues.attempts > 20
    assert model.validation.interval[0] < 0.5
    assert not shows_intent(model.validation.cues)
    with pytest.raises(InputError, match="may not move anyone"):
        check_fitness(model, CONFIG)


def test_the_same_signal_would_pass_if_the_movement_were_learned_from(only_moved):
    cues = [e._replace(duration_s=5.5) for e in only_moved.events if "cue" in e.code and e[1]]
    careless = dataclasses.replace(only_moved, events=cues)
    assert calibrate(Request([careless])).model.validation.above_chance


def test_a_patient_who_tries_is_found_ready_with_a_model_that_may_treat(trying):
    found = find_readiness([trying], ["feet"], CONFIG)
    assert found.readiness is Readiness.READY, found.cues
    check_fitness(found.model, CONFIG)
    assert found.model.learns


def test_no_hop_from_a_movement_or_its_after_effect_is_kept_among_other_recordings(
    only_moved, trying
):
    ordinary = dataclasses.replace(trying, events=trying.events[1:], length=60 * RATE_HZ)
    assert trying.events[0].code.startswith(notes.MOVED_BY)
    ordinary = dataclasses.replace(ordinary, events=[e for e in ordinary.events if e[0] < 55])
    whole, timed = prepare(Request([ordinary, only_moved])).cued
    assert np.diff(whole.times_s).max() < 0.05
    for on_s, seconds, code in only_moved.events:
        if code == "step/moved":
            assert not np.any((timed.times_s >= on_s) & (timed.times_s < on_s + seconds + 3))
    lengths = {(name, round(end_s - start_s, 3)) for start_s, end_s, name in timed.cues.blocks}
    assert lengths == {("rest", 3), ("feet", 3)}
    assert timed.blocks == timed.cues.blocks


def test_a_cue_soon_after_a_release_is_left_out(trying):
    cues = still_cues(trying)
    at_s = cues[5].start_s - 4
    release = [
        Event(at_s - 1, 0, "output/left_orthosis/on"),
        Event(at_s, 0, "output/left_orthosis/off"),
    ]
    released = dataclasses.replace(trying, events=[*trying.events, *release])
    assert still_cues(released) == cues[:5] + cues[6:]


def test_it_is_no_idle_recording(only_moved, trying):
    with pytest.raises(InputError, match="cannot be --idle"):
        prepare(Request([trying], idle=[only_moved]))


def test_only_the_latest_cues_are_fitted_and_no_older_file_is_opened(
    only_moved, trying, monkeypatch
):
    def refuse(request, progress):
        counts.extend(len(still_cues(recording)) for recording in request.recordings)
        raise InputError("It is flat.")

    counts, newest_first = [], iter([trying, only_moved, None])
    monkeypatch.setattr(readiness, "MOST_CUES", 50)
    monkeypatch.setattr(readiness, "calibrate", refuse)
    found = find_readiness(newest_first, ["feet"], CONFIG)
    assert (counts, list(newest_first)) == ([11, 39], [None])
    assert (found.readiness, found.model) == (Readiness.UNUSABLE, None)
    assert find_readiness([trying], ["left"], CONFIG).readiness is Readiness.TOO_FEW_CUES


def test_asking_after_every_treatment_seldom_passes_a_patient_by_chance():
    """Each of 20 treatments has new cues, which is the worst case."""
    starts = np.random.default_rng(0).binomial([60, 40], 0.2, (300, 20, 2)).tolist()
    courses = [[CueCounts(60, hits, 40, unasked) for hits, unasked in each] for each in starts]
    assert np.mean([any(cues.follows_attempts for cues in each) for each in courses]) > 0.5
    assert np.mean([any(map(shows_intent, each)) for each in courses]) < 0.05
