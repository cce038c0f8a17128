"""The protocols in which a limb moves at set times, and the plans that they give."""

import random

import pytest

from edge_decoder.decision import Decision
from edge_decoder.errors import InputError
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.therapy.movement.cue_timed import CueTimed
from edge_decoder.therapy.protocol import Cue, Kind, length_s
from edge_decoder.therapy.sequencer import Shown
from edge_decoder.therapy.timed_plans import BoutLimits, timed_plan

CUE_TIMED = load_protocol(SHIPPED / "cue-timed.toml")


@pytest.mark.parametrize(
    ("name", "moved_by", "needs_model", "needs_eeg"),
    [
        ("treatment", "intent", True, True),
        ("cue-timed", "cue-timing", False, True),
        ("passive", "clock", False, False),
        ("check", None, True, True),
    ],
)
def test_a_protocol_says_what_moves_the_limb(name, moved_by, needs_model, needs_eeg):
    found = load_protocol(SHIPPED / f"{name}.toml")
    assert (found.moved_by, found.needs_model, found.needs_eeg) == (
        moved_by,
        needs_model,
        needs_eeg,
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("passive", '"ready"', '"relax"', "ready, moved, relax in that order"),
        ("passive", '"relax"', '"free"', "otherwise only ready or relax"),
        ("passive", '"treatment"', '"calibration"', "is for a treatment"),
        ("passive", '"passive"', '"on-intent"', '"moved" needs movement'),
        ("passive", "seconds = 2 }", "seconds = 2, vibrate_s = 0.2 }", "has no vibration"),
        ("cue-timed", "rests = 8", "", 'needs "rests"'),
        ("cue-timed", '"relax", seconds = 2.5,', '"rest", seconds = 2.5,', "only ready or relax"),
        ("cue-timed", '"cue-timed"', '"passive"', "ready, moved, relax in that order"),
        ("cue-timed", '"cue-timed"', '"cue-timed"\nadapt = true', "does not adapt"),
        ("treatment", "adapt = true", 'movement = "passive"', 'shows "moved"'),
    ],
)
def test_a_protocol_cannot_mix_timed_movement_with_intent(name, old, new, cause, tmp_path):
    (tmp_path / "own.toml").write_text((SHIPPED / f"{name}.toml").read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_protocol(tmp_path / "own.toml")


@pytest.mark.parametrize("seed", range(10))
def test_cue_timing_begins_with_a_movement_and_moves_after_cues_to_try_alone(seed):
    limbs = {"feet": BoutLimits(30, 1, 0.4), "left": BoutLimits(30, 1, 6, 2.5)}
    plan = timed_plan(CUE_TIMED, limbs, random.Random(seed), 600)
    kinds = [" ".join(cue.kind for cue in trial) for trial in plan]
    assert kinds[0] == "relax ready try moved relax"
    assert set(kinds) == {kinds[0], "relax ready cued-rest relax"}
    assert {trial[2].seconds for trial in plan} == {3}
    assert {(t[0].task, t[3].seconds, t[4].seconds) for t in plan if len(t) == 5} == {
        ("feet", 5, 2.5),
        ("left", 2.5, 7.8),
    }
    assert length_s(plan) >= 600


def test_a_movement_that_is_late_or_interrupted_is_not_made_up_for():
    def wishes(*hops):
        policy, shown = CueTimed(), Shown(0, 5, Cue(Kind.MOVED, 5, "feet"))
        return [policy.decide(Decision(0, label, 0, False, why), shown) for label, why in hops]

    sound, unusable, doubtful = ("rest", ""), ("", "flat"), ("rest", "muscle")
    assert wishes(sound, doubtful, unusable, sound) == ["feet", "feet", None, None]
    assert wishes(doubtful, sound) == wishes(unusable, sound) == [None, None]
