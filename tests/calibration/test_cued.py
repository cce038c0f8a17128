"""The cued part of a model: its fit, its validation, and what it decides."""

import dataclasses
import random

import numpy as np
import pytest
from msgspec.structs import replace

from benchmarks.cued import off_after_attempts
from edge_decoder import Model
from edge_decoder.calibration.calibrate import Request, calibrate, prepare
from edge_decoder.calibration.classes import find_blocks, own_cues
from edge_decoder.calibration.cue_trials import gather_trials, recorded_cues
from edge_decoder.calibration.experience import score_trial
from edge_decoder.cli.run_setup import plain_treatment
from edge_decoder.config.keys import CalibrationConfig, Config
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.decoding.replay import replay_cues
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import check_fitness
from edge_decoder.methods.cued.changes import Hop
from edge_decoder.methods.cued.scorer import CueScorer
from edge_decoder.methods.cued.weights import CueWeights
from edge_decoder.model import load_model, save_model
from edge_decoder.patients.protocols import load_protocols
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.recording import Event
from edge_decoder.run.protocol_runs import for_protocol
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.therapy.scoring import Block
from edge_decoder.trigger.rule import CueTracker
from tests.support.cued import QUALITY, counted, decided, recorded, spans
from tests.support.helpers import decode, eeg, fitted


def test_it_follows_the_attempt_of_a_patient_who_responds_to_every_cue(cued_model, later, tmp_path):
    cues = cued_model.validation.cues
    assert (cues.attempts, cues.rests, cued_model.validation.above_chance) == (16, 14, True)
    assert counted(cued_model, later).contingency > 0.75
    idle = [
        counted(cued_model, recorded(tmp_path / f"{n}.bdf", seed=n, strength=0)) for n in (2, 3)
    ]
    assert sum(each.hits + each.unasked for each in idle) <= 8  # of 40 cues with no attempt


def test_with_the_kinds_of_cue_shuffled_there_is_no_contingency_and_no_treatment(mixed):
    cues = [event for event in mixed.events if event.code in ("cue/move", notes.CUED_REST)]
    codes = random.Random(3).sample([cue.code for cue in cues], len(cues))
    events = [event for event in mixed.events if event not in cues]
    events += [cue._replace(code=code) for cue, code in zip(cues, codes, strict=True)]
    model = calibrate(Request([dataclasses.replace(mixed, events=sorted(events))])).model
    low, high = model.validation.cues.interval
    assert low < 0 < high
    with pytest.raises(InputError, match="follow the attempt rather than the cue"):
        check_fitness(model, Config())


def test_a_model_whose_self_paced_part_only_guesses_may_treat_only_under_cues(cued_model, tmp_path):
    guessing = replace(cued_model, validation=replace(cued_model.validation, interval=(0.4, 0.6)))
    protocols, out = load_protocols(tmp_path), tmp_path / "run.bdf"
    for_protocol(Config(), protocols["treatment"], ["feet"], guessing, out)
    plain_treatment(Config(), guessing, out, 60, 5, False)
    for name in ("treatment-self-paced", "treatment-blocks"):
        for_protocol(Config(), protocols[name], ["feet"], cued_model, out)
        with pytest.raises(InputError, match="only under cues"):
            for_protocol(Config(), protocols[name], ["feet"], guessing, out)
    for blocks_s in (None, 20):
        with pytest.raises(InputError, match="only under cues"):
            plain_treatment(Config(), guessing, out, 60, blocks_s, False)


def test_a_paper_s_method_has_its_contingency_measured_too(mixed):
    model = calibrate(Request([mixed], method="csp")).model
    assert (model.version, model.learns, model.validation.cues.follows_attempts) == (2, False, True)


def test_without_cues_to_rest_it_calibrates_and_contingency_is_not_measured(cued, model):
    found = calibrate(Request([open_recording(cued)])).model
    assert (found.learns, found.validation.above_chance) == (True, True)
    assert not found.validation.cues
    assert (found.version, model.version) == (2, 1)


def test_a_model_of_auto_with_no_cued_part_is_of_version_2_as_well(cued):
    sides = {"left": ["cue/rest"], "right": ["cue/move"]}
    model = fitted(cued, classes=sides)
    assert (model.version, model.learns) == (2, False)


def test_the_configured_share_sets_the_limit(mixed, cued_model):
    strict = fitted(mixed.path, config=Config(calibration=CalibrationConfig(unasked_share=0.03)))
    assert strict.trigger.cued.unasked_share == 0.03
    assert strict.trigger.cued.limit_at(0) > cued_model.trigger.cued.limit_at(0)


def test_the_api_gives_the_contingency_if_it_was_measured(cued_model, model):
    assert Model(cued_model).contingency == cued_model.validation.cues.contingency
    assert Model(model).contingency is None


def test_a_saved_model_is_the_same_model(cued_model, tmp_path):
    save_model(cued_model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json") == cued_model


def test_the_fit_meets_the_scores_that_the_live_decoder_does(mixed, cued_model):
    ready = prepare(Request([mixed]))
    (run,), task = ready.cued, ready.trainer.task
    hops = list(
        map(
            Hop,
            run.times_s.tolist(),
            run.features,
            run.usable,
            run.steady,
            run.steady,
            run.log_gains,
        )
    )
    weights = CueWeights.stored(cued_model.parameters, task)
    paths = [score_trial(weights, trial)[0] for trial in gather_trials(hops, run.cues, task)]
    scorer, tracker = CueScorer(cued_model.parameters, task), CueTracker()
    for cue in own_cues(mixed):
        tracker.open(cue.start_s, cue.end_s)
    live = [scorer.step(hop, tracker.at(hop.time_s)) for hop in hops]
    fitted_scores = np.concatenate(paths)
    assert len(paths) == 30
    assert [each.score for each in live if each and each.clean] == pytest.approx(
        fitted_scores[np.isfinite(fitted_scores)]
    )


def pushed(model, samples, cues, chunk):
    decoder = StreamDecoder(model, 250.0, QUALITY, within_cues=True)
    for cue in cues:
        decoder.open_cue(cue.start_s, cue.end_s)
    pieces = (samples[at : at + chunk] for at in range(0, len(samples), chunk))
    return [d for piece in pieces for d in decoder.push(piece, np.zeros(len(piece), bool))]


def test_neither_later_samples_nor_the_chunks_change_a_decision(cued_model, later):
    cues, samples = own_cues(later), later.read(0, 250 * 60, range(8))
    whole = pushed(cued_model, samples, cues, len(samples))
    assert len(spans(whole)) >= 3
    assert pushed(cued_model, samples, cues, 7) == whole
    cut = round(250 * spans(whole)[1][0]) + 1
    changed = np.concatenate([samples[:cut], 3 * samples[cut:][::-1]])
    earlier = [decision for decision in whole if decision.time_s < cut / 250]
    assert pushed(cued_model, changed, cues, 100)[: len(earlier)] == earlier


def test_the_names_of_the_cues_play_no_part(cued_model, later):
    unnamed = [cue._replace(name="") for cue in own_cues(later)]
    assert list(replay_cues(later, cued_model, QUALITY, unnamed)) == decided(cued_model, later)


def test_what_a_cue_evokes_in_its_first_moments_leaves_no_trace(cued_model):
    rest, times_s = eeg(20), np.arange(5000)[:, None] / 250
    bump = np.sin(np.pi * np.clip((times_s - 12) / 0.4, 0, 1)) ** 2
    evoked = rest + 25 * bump * np.sin(2 * np.pi * 18 * times_s) * np.linspace(-1, 1, 8)
    plain, flashed = (
        [d.score for d in pushed(cued_model, x, [Block(12, 16, "")], 5000) if 12 < d.time_s < 16]
        for x in (rest, evoked)
    )
    self_paced = [decode(cued_model, x)[round(13 / 0.032)].score for x in (rest, evoked)]
    assert abs(self_paced[0] - self_paced[1]) > 0.05
    assert flashed == pytest.approx(plain, abs=0.03)


def test_it_lets_go_soon_after_an_attempt_although_the_cue_is_still_open(cued_model, later):
    longer = [cue._replace(end_s=cue.end_s + 2) for cue in own_cues(later)]
    attempts = [cue for cue in own_cues(later)[:-1] if cue.name == "move"]
    late_s = off_after_attempts(replay_cues(later, cued_model, QUALITY, longer), attempts)
    assert len(late_s) >= 6
    assert np.mean(late_s) < 0.7


@pytest.mark.parametrize("damage", ["flat", "all weak", "lost"])
def test_damage_at_any_time_in_a_cue_to_rest_starts_nothing(cued_model, damage):
    for from_s in np.arange(12, 16, 0.45):
        samples, at = eeg(17), round(250 * from_s)
        lost = np.zeros(len(samples), bool)
        if damage == "flat":
            samples[at:, 3] = samples[at, 3]
        elif damage == "all weak":
            samples[at:] = samples[at] + 0.1 * (samples[at:] - samples[at])
        else:
            lost[at : at + 200] = True
        decoder = StreamDecoder(cued_model, 250.0, QUALITY, within_cues=True)
        decoder.open_cue(12, 16)
        assert spans(decoder.push(samples, lost)) == []


def test_opening_the_eyes_at_a_cue_to_rest_starts_nothing_then_or_later(cued_model):
    patient, parts = SimulatedPatient(DEFAULT_MONTAGE, 250.0, seed=4, artefacts=False), []
    for closed, seconds in [(False, 10), *[(True, 10), (False, 4)] * 4, (False, 30)]:
        patient.eyes_closed = closed
        parts.append(patient.read(250 * seconds))
    cues = [Block(start_s, start_s + 4, "") for start_s in (20, 34, 48, 62, 70, 78, 86)]
    decisions = pushed(cued_model, np.concatenate(parts), cues, 5000)
    assert any("open the eyes" in decision.problem for decision in decisions)
    assert spans(decisions) == []


def test_each_hand_starts_under_its_own_cue(tmp_path):
    hands = ("left", "right")
    first, second = (recorded(tmp_path / f"{n}.bdf", 20, 10, n, 0.8, hands) for n in range(2))
    model = calibrate(Request([first])).model
    assert model.validation.cues.follows_attempts
    decisions = [decision for decision in decided(model, second) if decision.trigger]
    started = [
        {d.label for d in decisions if cue.start_s <= d.time_s < cue.end_s} == {cue.name}
        for cue in own_cues(second)
        if cue.name in hands
    ]
    assert np.mean(started) >= 0.8


def foreign(recording, *codes):
    events = [Event(10.0 + 6 * n, 4.0, code) for n, code in enumerate(codes)]
    return dataclasses.replace(recording, own=False, events=events)


@pytest.mark.parametrize(
    ("order", "to_rest"),
    [
        ("TRTRTRTRTRT", False),
        ("TRTTRTRTRTTRTRTRTTR", False),  # some markers are missing
        ("RTRRTTRTTTR", True),
        ("TRRTTRRTRTTRRTTR", True),
        ("TTTRTTRTTTTRTTTR", True),
        ("TTTT", False),
    ],
)
def test_a_rest_after_every_attempt_is_no_cue_to_rest(mixed, order, to_rest):
    recording, classes = foreign(mixed, *order), {"rest": ["R"], "move": ["T"]}
    assert recorded_cues(recording, find_blocks(recording, classes), classes).to_rest == to_rest


def test_an_interval_cannot_shift_one_kind_of_cue_against_the_other(mixed, cued_model):
    blocks = find_blocks(mixed, cued_model.classes, (1.5, 4))
    assert recorded_cues(mixed, blocks, cued_model.classes).blocks == own_cues(mixed)


def test_a_cue_is_learned_only_until_an_output_comes_on(mixed, cued_model):
    first, second, third, *_ = own_cues(mixed)
    moved = [
        Event(first.start_s + 1.7, 0, "output/pedal/on"),
        Event(first.start_s + 1.8, 0, "output/vibration/on"),
        Event(first.start_s + 2.0, 0, "output/vibration/off"),
        Event(second.start_s + 0.2, 0, "output/pedal/off"),
    ]
    recording = dataclasses.replace(mixed, events=[*mixed.events, *moved])
    blocks = find_blocks(recording, cued_model.classes)
    found = recorded_cues(recording, blocks, cued_model.classes).blocks
    assert [block.end_s - block.start_s for block in found[:2]] == pytest.approx([1.7, 0])
    assert found[2] == third
