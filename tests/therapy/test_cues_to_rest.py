"""How cues to rest are mixed into a plan."""

import random
from collections import Counter

import numpy as np
import pytest

from edge_decoder.recordings import notes
from edge_decoder.therapy.protocol import TASKS, Cue, Kind, Part, Step
from tests.therapy.test_protocols import PROTOCOLS

MIXED = [name for name, protocol in PROTOCOLS.items() if protocol.has_cues_to_rest]
STEPS = [Step(Kind.REST, 2, 1), Step(Kind.READY, 1.5, vibrate_s=0.2), Step(Kind.TRY, 4, 1)]


def instructions(plan):
    return [cue for trial in plan for cue in trial if cue.is_instruction]


@pytest.mark.parametrize(
    ("name", "attempts", "rests", "longest_s"),
    [("calibration", 18, 16, 299), ("check", 6, 3, 80), ("treatment", 12, 4, 210)],
)
def test_the_usual_protocols_mix_in_cues_to_rest(name, attempts, rests, longest_s):
    protocol = PROTOCOLS[name]
    kinds = Counter(cue.kind for cue in instructions(protocol.plan(TASKS, random.Random(0))))
    assert kinds == {Kind.TRY: attempts, Kind.CUED_REST: rests}
    assert protocol.longest_s < longest_s
    assert protocol.parts[-1].steps[:2] == PROTOCOLS["calibration"].parts[-1].steps[:2]


@pytest.mark.parametrize("name", MIXED)
def test_a_cue_to_rest_allows_nothing_teaches_nothing_and_has_a_note_of_its_own(name):
    plan = PROTOCOLS[name].plan(["left"], random.Random(0))
    rests = [cue for cue in instructions(plan) if cue.kind is Kind.CUED_REST]
    assert {(cue.allows, cue.label, notes.cue_note(cue)) for cue in rests} == {
        ((), "", "step/cued-rest")
    }


@pytest.mark.parametrize("tasks", [TASKS[:1], TASKS[1:], TASKS])
def test_the_trials_are_drawn_before_their_kinds_so_nothing_in_them_foretells_the_kind(tasks):
    mixed = Part(STEPS, repeat=12, rests=8).trials(tasks, random.Random(3))
    only_attempts = Part(STEPS, repeat=20).trials(tasks, random.Random(3))
    assert [trial[:-1] for trial in mixed] == [trial[:-1] for trial in only_attempts]
    assert [(cue.seconds, cue.task) for cue in instructions(mixed)] == [
        (cue.seconds, cue.task) for cue in instructions(only_attempts)
    ]
    tried = Counter(cue.task for cue in instructions(mixed) if cue.kind is Kind.TRY)
    assert tried == dict.fromkeys(tasks, 12 // len(tasks))


def test_a_cue_to_rest_is_as_likely_in_every_place_and_for_every_limb():
    part, rng = Part(STEPS, repeat=6, rests=2), random.Random(0)
    plans = [instructions(part.trials(TASKS, rng)) for _ in range(2000)]
    resting = np.array([[cue.kind is Kind.CUED_REST for cue in plan] for plan in plans])
    tasks = np.array([[cue.task for cue in plan] for plan in plans])
    assert resting.mean(axis=0) == pytest.approx([0.25] * 8, abs=0.1)
    assert [resting[tasks == task].mean() for task in TASKS] == pytest.approx([0.25] * 3, abs=0.02)


def test_only_a_short_cue_to_try_or_to_rest_is_an_instruction():
    assert {kind for kind in Kind if Cue(kind, 10).is_instruction} == {Kind.TRY, Kind.CUED_REST}
    assert not Cue(Kind.TRY, 20).is_instruction
