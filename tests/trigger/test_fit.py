"""The choice of the trigger's settings."""

import numpy as np

from edge_decoder.therapy.protocol import alternating
from edge_decoder.therapy.scoring import Block, judge
from edge_decoder.trigger.fit import ScoredHops, apply_rule, fit_trigger, shared_trigger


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
