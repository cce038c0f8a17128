import numpy as np
import pytest

from edge_decoder.therapy.protocol import alternating
from edge_decoder.therapy.scoring import Block, judge, spans_on
from edge_decoder.trigger.fit import ScoredHops, apply_rule, fit_trigger, shared_trigger
from edge_decoder.trigger.self_paced import Trigger, TriggerSettings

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


def test_judging():
    blocks = [
        Block(0, 10, "rest"),
        Block(10, 20, "move"),
        Block(20, 31, "rest"),
        Block(31, 35, "move"),
    ]
    states = [(0.5, 1), (2, 0), (5, 1), (6, 0), (12, 1), (13, 0), (15, 1), (22, 0), (36, 1)]
    outcome = judge(blocks, spans_on(states))
    assert (outcome.attempts, outcome.hits, outcome.delay_s) == (2, 1, 2)
    assert (outcome.false_starts, outcome.rest_s, outcome.on_at_rest_s) == (1, 19, 3)


def switch(scored, settings, hop_s):
    return apply_rule(scored, settings, hop_s)[1]


def noisy_scores(seed, minutes=20):
    times_s = np.arange(0, 60 * minutes, 0.25)
    noise = np.convolve(np.random.default_rng(seed).normal(size=len(times_s)), [0.35] * 4, "same")
    scores = noise + np.where(times_s % 16 < 10, -0.3, 0.5)
    return ScoredHops(
        times_s.tolist(),
        scores.tolist(),
        [True] * len(scores),
        list(alternating(10, 6, 60 * minutes)),
    )


def test_the_fitted_trigger_keeps_to_its_target_on_new_scores():
    training, fresh = noisy_scores(0), noisy_scores(1)
    hits = []
    for target in (0.5, 2.0):
        outcome = judge(fresh.blocks, switch(fresh, fit_trigger([training], 0.25, target), 0.25))
        assert outcome.false_starts_per_min <= 1.4 * target
        hits.append(outcome.hits)
    assert 20 < hits[0] < hits[1]


def test_the_shared_threshold_is_raised_only_where_rest_demands_it():
    noisy, calm = noisy_scores(0, minutes=4), noisy_scores(0, minutes=4)
    calm = calm._replace(scores=[0.3 * score - 0.1 for score in calm.scores])
    restless = noisy._replace(blocks=[Block(0, 240, "rest")], idle=True)
    shared, strict = (shared_trigger([calm], 0.25, rate).threshold for rate in (2.0, 0.5))
    assert shared == 0.165 < strict
    for parts in ([noisy], [calm, restless]):
        assert shared_trigger(parts, 0.25, 2.0).threshold > shared


def test_scores_that_only_rise_at_rest_give_a_trigger_that_stays_off():
    good = noisy_scores(0, minutes=2)
    wrong = good._replace(scores=[-3 * np.sign(t % 16 - 9.9) for t in good.times_s])
    assert switch(wrong, fit_trigger([wrong], 0.25, 2.0), 0.25) == []
