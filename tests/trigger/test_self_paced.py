"""When the self-paced trigger switches, and how it follows the rest level's drift."""

import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.trigger.self_paced import SelfPacedRule, Trigger
from edge_decoder.trigger.settings import RestLevel, TriggerSettings

SCORES = {"_": -1.0, ",": 0.05, "o": 0.3, "#": 1.0, "?": None, "n": float("nan")}


@pytest.mark.parametrize(
    ("scores", "wanted"),
    [
        ("_#_#o#_", "......."),  # dwell
        ("_##oo#_", "..####."),  # hysteresis
        ("_##_######", "..#....###"),  # refractory time
        ("######_##", "........#"),  # rest comes first
        ("_###?########_##", "..##...........#"),  # a bad signal needs a new intent
        ("_?,###_##", "........#"),  # a score that is still building up is not rest
        ("_##,####", "..#....#"),
        ("_###n", "..##."),
    ],
)
def test_switching(scores, wanted):
    trigger = Trigger(TriggerSettings(0.5, 0.5, 0.1, 1.0), hop_s=0.25)
    assert "".join(".#"[trigger.step(SCORES[score])] for score in scores) == wanted


SETTINGS = TriggerSettings(0.2, 0.25, 0.05, 0.5, RestLevel(-0.5, 0.0, 0.09), 0.2)


def offset_after(levels, seconds=600, steady=True, settings=SETTINGS):
    """Scores that are each of `levels` for 5 s in turn, with noise."""
    switch, rng = SelfPacedRule(settings, 0.125), np.random.default_rng(0)
    for hop in range(seconds * 8):
        switch.step(levels[hop // 40 % len(levels)] + rng.normal(0, 0.3), steady)
    return switch.offset


@pytest.mark.parametrize("tries", [0, 1, 3, 5])
def test_no_share_of_rest_is_mistaken_for_drift(tries):
    never_on = replace(SETTINGS, threshold=9.0)
    assert (
        abs(offset_after([0.5, -0.5] * tries + [-0.5] * (10 - 2 * tries), settings=never_on)) < 0.15
    )


@pytest.mark.parametrize(
    ("rest", "wanted"), [(0.6, 0.6), (5.0, 1.0), (-0.65, -0.15), (-5.0, -0.25)]
)
def test_drift_is_followed_within_bounds(rest, wanted):
    assert offset_after([rest]) == pytest.approx(wanted, abs=0.1)
    assert offset_after([rest], steady=False) == 0


def test_the_level_is_not_followed_during_a_movement_or_just_after_it():
    switch = SelfPacedRule(SETTINGS, 0.125)
    switch.step(-1.0)
    offsets = [switch.step(score) and switch.offset for score in [2.0] * 240 + [-2.0] * 12]
    assert len(set(offsets[2:])) == 1
    assert switch.undisturbed is False


@pytest.mark.parametrize(("score", "hops"), [(0.25, 32), (0.6, 4), (5.0, 2)])
def test_a_weak_score_must_last_longer(score, hops):
    trigger = Trigger(SETTINGS, 0.125)
    trigger.step(-1.0)
    assert [trigger.step(score + 1e-9) for _ in range(40)].index(True) == hops - 1


def test_one_movement_never_turns_into_another():
    trigger = Trigger(TriggerSettings(0.5, 0.5, 0.1, 0.0), 0.25)
    steps = [(-1, 1), (1, 1), (1, 2), (1, 2), (1, 1), (1, 1), (1, 1), (-1, 1), (1, 1), (1, 1)]
    assert (
        "".join(".#"[trigger.step(score, True, choice)] for score, choice in steps) == "...#.....#"
    )


@pytest.mark.parametrize(("tunes_evidence", "hops"), [(False, 4), (True, 7)])
def test_a_lower_sensitivity_asks_for_more_evidence_only_if_the_model_says_so(tunes_evidence, hops):
    settings = TriggerSettings(0.05, 0.1, 0.0, 0.0, evidence=0.25, tunes_evidence=tunes_evidence)
    trigger = Trigger(settings, 0.1)
    trigger.retune(-2)
    assert [trigger.step(score) for score in [-1.0] + [0.93] * 9].index(True) == hops
