"""A model that goes on learning from later runs."""

import dataclasses

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.calibration import learning
from edge_decoder.calibration.classes import own_cues
from edge_decoder.calibration.learning import Lesson, learn
from edge_decoder.errors import InputError
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.recording import Event
from tests.support.cued import QUALITY, counted, recorded, with_kinds_swapped
from tests.support.helpers import fitted, simulated


def test_a_weak_first_calibration_gets_better_and_its_file_stops_growing(tmp_path):
    runs = [recorded(tmp_path / f"{n}.bdf", 30, 20, n, 0.2) for n in range(1, 6)]
    first = model = fitted(recorded(tmp_path / "0.bdf", 3, 3, 0, 0.2).path)
    sizes = []
    for run in runs[:-1]:
        model, lesson, _ = learn(model, [run], QUALITY)
        assert lesson is Lesson.LEARNED
        sizes.append(len(msgspec.json.encode(model)))
    assert counted(model, runs[-1]).contingency > counted(first, runs[-1]).contingency + 0.1
    assert sizes[-1] == pytest.approx(sizes[-2], rel=0.002)


def test_only_the_cued_part_learns(cued_model, later):
    model, lesson, words = learn(cued_model, [later], QUALITY)
    assert (lesson, "12 attempts and 8 cues to rest" in words) == (Lesson.LEARNED, True)
    before, after = cued_model.parameters, model.parameters
    changed = {name for name in after if after[name] != before[name]}
    assert changed == {"cued_weights", "cued_gaps", "cued_middles"}
    assert (model.levels, model.validation) == (cued_model.levels, cued_model.validation)


def test_nothing_from_after_the_limb_moved_is_learned(cued_model, later):
    last = [cue for cue in own_cues(later) if cue.name == "move"][-1]
    events = [event for event in later.events if event.onset_s <= last.start_s]
    moved = [*events, Event(last.start_s + 2, 0, "output/pedal/on")]
    first = round(250 * (last.start_s + 2))
    signal = later.read(0, later.length, range(8))
    signal[first:] = signal[first] + 0.6 * (signal[first:] - signal[first])

    def learned(events, read):
        run = dataclasses.replace(later, events=events, read=read)
        return learn(cued_model, [run], QUALITY).model.fingerprint

    def spoiled(start, stop, columns):
        return signal[start:stop][:, list(columns)]

    assert learned(moved, spoiled) == learned(moved, later.read)
    assert learned(events, spoiled) != learned(events, later.read)


def test_a_run_that_teaches_nothing_keeps_the_model(cued_model, mixed, later, cued):
    once = learn(cued_model, [later], QUALITY).model
    flat = dataclasses.replace(later, read=lambda a, b, columns: np.zeros((b - a, len(columns))))
    for model, run, why in (
        (cued_model, mixed, "already learned"),
        (once, later, "already learned"),
        (cued_model, open_recording(cued), "no cues to rest"),
        (cued_model, dataclasses.replace(later, events=[]), "none of the events"),
        (cued_model, flat, "is flat"),
    ):
        result = learn(model, [run], QUALITY)
        assert (result.model, result.lesson) == (model, Lesson.NOTHING)
        assert why in result.words


def test_a_run_in_which_the_patient_dozed_or_did_the_opposite_is_not_learned(
    cued_model, later, tmp_path
):
    dozing = recorded(tmp_path / "dozing.bdf", seed=4, strength=0)
    for run in (dozing, with_kinds_swapped(later)):
        assert learn(cued_model, [run], QUALITY)[:2] == (cued_model, Lesson.KEPT)


def test_learning_that_proves_worse_is_taken_back_exactly(cued_model, later, tmp_path, monkeypatch):
    misleading = with_kinds_swapped(recorded(tmp_path / "bad.bdf", 16, 16, seed=5))
    with monkeypatch.context() as patch:
        patch.setattr(learning, "_doubt", lambda *_: "")
        spoiled = learn(cued_model, [misleading], QUALITY).model
    assert counted(spoiled, later).contingency < 0.5
    model, lesson, _ = learn(spoiled, [later], QUALITY)
    assert (lesson, model.fingerprint) == (Lesson.WENT_BACK, cued_model.fingerprint)
    assert learn(model, [misleading], QUALITY).lesson is Lesson.NOTHING
    assert learn(model, [later], QUALITY).lesson is Lesson.LEARNED


def test_a_model_from_the_rest_between_cues_learns_from_either_kind_of_run(cued, later, tmp_path):
    model = fitted(cued)
    blocks = open_recording(simulated(tmp_path / "blocks.bdf", 5, 60, seed=8))
    model, lesson, words = learn(model, [blocks], QUALITY)
    assert (lesson, "rests between cues" in words) == (Lesson.LEARNED, True)
    model, lesson, words = learn(model, [later], QUALITY)
    assert (lesson, "8 cues to rest" in words) == (Lesson.LEARNED, True)
    assert counted(model, recorded(tmp_path / "next.bdf", seed=9)).contingency > 0.7


@pytest.mark.parametrize(
    "damage",
    [{"counts": b""}, {"products": b"\xff" * 100_800}, {"product_count": 1e300}, {"rests": [b""]}],
)
def test_a_damaged_memory_is_named(cued_model, later, damage):
    memory = replace(cued_model.memory, experience=replace(cued_model.memory.experience, **damage))
    with pytest.raises(InputError, match="damaged"):
        learn(replace(cued_model, memory=memory), [later], QUALITY)


def test_a_model_of_another_method_cannot_learn(model, later):
    with pytest.raises(InputError, match="iir-rls model cannot go on learning"):
        learn(model, [later], QUALITY)
