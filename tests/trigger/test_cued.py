"""The cued rule and its fit, on made-up scores."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.signal import lfilter

from edge_decoder.therapy.scoring import spans_on
from edge_decoder.trigger.catalogue import make_rule
from edge_decoder.trigger.cued import peak_level
from edge_decoder.trigger.cued_fit import fit_cued
from edge_decoder.trigger.rule import CueScore, CueTracker
from edge_decoder.trigger.settings import CUED, SENSITIVITIES, CuedSettings, TriggerSettings
from edge_decoder.trigger.within_cues import WithinCues

HOP_S = 0.032
SELF_PACED = TriggerSettings(0.2, 0.4, 0.05, 0.5)
IN_CUES = CuedSettings(0.15, [0.0] * 8, [2.2, 1.8, 1.4, 1.1, 0.9], 0.5)
SETTINGS = replace(SELF_PACED, rule=CUED, cued=IN_CUES)


def steps(score, cues=((2, 9),), rule=None, steady=lambda t: True, choice=lambda t: 1, raw=None):
    """Give each hop's time, reported score and trigger. `raw` is `score` unless it is given."""
    rule, tracker, hops = rule or make_rule(SETTINGS, HOP_S), CueTracker(), []
    for cue in cues:
        tracker.open(*cue)
    for t in np.arange(0, 20, HOP_S).tolist():
        cue = tracker.at(t)
        scored = cue and t >= cue.start_s + 1 and score(t) is not None
        cued = CueScore(score(t), choice(t)) if scored else None
        hops.append((t, rule.step((raw or score)(t), steady(t), 1, t, cue, cued), rule.on))
    return hops


def on(*arguments, **options):
    return spans_on((t, state) for t, _, state in steps(*arguments, **options))


def during(*spans, level=2.5):
    return lambda t: level if any(a <= t < b for a, b in spans) else -0.5


def test_it_starts_once_the_evidence_has_summed_and_lets_go_at_the_end_of_the_cue():
    ((on_s, off_s),) = on(during((2, 12)))
    assert on_s == pytest.approx(3 + (1.4 / 2.5) ** (1 / 0.65), abs=0.05)
    assert off_s == pytest.approx(9, abs=HOP_S)


def test_it_lets_go_on_the_first_hop_that_falls_back_and_does_not_start_again():
    ((_, off_s),) = on(during((2, 4), (4.5, 9)))
    assert off_s == pytest.approx(4, abs=HOP_S)


def test_it_lets_go_no_later_than_the_self_paced_trigger_would():
    raw = during((2.5, 5), (6, 9))
    (_, self_paced_s), _ = on(raw, rule=make_rule(SELF_PACED, HOP_S))
    ((_, off_s),) = on(during((2, 9)), raw=raw)
    assert off_s == self_paced_s
    assert on(during((2, 9)), raw=during()) == on(during((2, 9)))


def test_each_cue_begins_with_no_evidence_even_if_it_follows_another_at_once():
    first, second = on(during((2, 14)), cues=((2, 6), (6, 10)))
    assert second[0] - 6 == pytest.approx(first[0] - 2, abs=HOP_S)
    assert first[1] == pytest.approx(6, abs=HOP_S)


@pytest.mark.parametrize(
    "score",
    [during((2, 3), level=100), during((3.5, 3.8), level=100), during((7, 9), level=100)],
    ids=["the response to the cue", "a twitch", "too late in the cue"],
)
def test_what_is_no_attempt_starts_nothing(score):
    assert on(score) == []


def test_an_unsteady_signal_starts_nothing_but_ends_no_movement():
    assert on(during((2, 9)), steady=lambda t: not 2 < t < 9) == []
    assert on(during((2, 9)), steady=lambda t: t < 4) == on(during((2, 9)))


def test_an_unusable_signal_ends_the_movement_and_drops_the_evidence():
    assert on(lambda t: None if 4 < t < 4.1 else during((2, 9))(t))[0][1] < 4.05
    weak = during((2, 9), level=1.0)
    ((plain_s, _),) = on(weak)
    assert plain_s < 5
    assert on(lambda t: None if 4.5 < t < 4.6 else weak(t))[0][0] > plain_s + 1.5


def test_one_movement_never_turns_into_another():
    ((_, off_s),) = on(during((2, 9)), choice=lambda t: 1 if t < 4 else 2)
    assert off_s == pytest.approx(4, abs=HOP_S)
    assert on(during((2, 9)), choice=lambda t: 1 + int(t / 0.2) % 2) == []


def test_a_higher_sensitivity_starts_sooner_and_the_meter_reaches_its_mark_just_then():
    starts_s = []
    for level, factor in SENSITIVITIES.items():
        rule = make_rule(SETTINGS, HOP_S)
        rule.retune(level)
        hops = [hop for hop in steps(during((2, 9), level=1.5), rule=rule) if 2 <= hop[0] < 9]
        assert all((score >= factor * SETTINGS.threshold) == state for _, score, state in hops)
        starts_s.append(next(t for t, _, state in hops if state))
    assert starts_s == sorted(set(starts_s), reverse=True)


def test_outside_cues_it_is_the_self_paced_rule():
    score = during((1, 4), (8, 12), level=0.8)
    hops = steps(score, cues=())
    assert hops == steps(score, cues=(), rule=make_rule(SELF_PACED, HOP_S))
    assert len(on(score, cues=())) == 2


def test_a_self_paced_start_neither_carries_into_a_cue_nor_out_of_it():
    before, inside = on(during((1, 15), level=2.5))
    assert (before[1], inside[1]) == pytest.approx((2, 9), abs=HOP_S)


@pytest.mark.parametrize("settings", [SELF_PACED, SETTINGS], ids=["self-paced", "cued"])
def test_within_cues_any_rule_starts_at_most_once_in_a_cue_and_never_outside(settings):
    score = during((0.5, 1.5), (2.5, 4.5), (6, 11), (13, 15))
    assert len(on(score, rule=make_rule(settings, HOP_S))) >= 3
    ((on_s, off_s),) = on(score, rule=WithinCues(make_rule(settings, HOP_S)))
    assert 2.5 < on_s < off_s < 4.55


def test_within_cues_a_start_from_before_the_cue_does_not_count():
    assert on(during((1, 9)), rule=WithinCues(make_rule(SELF_PACED, HOP_S))) == []


def paths(count, mean, seed, deviation=1.0):
    """Give scores of 3 s that wander about as slowly as real ones."""
    noise = np.random.default_rng(seed).normal(size=(count, 300))
    return list(mean + deviation * lfilter([0.27], [1, -0.963], noise)[:, -94:])


def started(settings, some, sensitivity=0):
    peaks = [peak_level(path, settings.resting, settings.release, HOP_S) for path in some]
    return np.mean(np.array(peaks) > settings.limit_at(sensitivity))


@pytest.mark.parametrize("resting", [0.0, 1.0, -1.5], ids=["usual", "follows the cue", "low"])
def test_the_limit_gives_the_stated_share_wherever_rest_lies(resting):
    fits = [
        fit_cued(paths(40, resting, n), paths(40, resting + 1, 50 + n), HOP_S, 0.15)
        for n in range(12)
    ]
    new_rests, new_attempts = paths(150, resting, 99), paths(150, resting + 1, 100)
    assert 0.08 < np.mean([started(fit, new_rests) for fit in fits]) < 0.18
    assert np.mean([started(fit, new_attempts) for fit in fits]) > 0.5


def test_the_stated_share_and_the_sensitivity_both_move_the_unasked_starts():
    rests, attempts, new_rests = paths(40, 0, 1), paths(40, 1, 2), paths(400, 0, 3)
    usual, strict = (fit_cued(rests, attempts, HOP_S, share) for share in (0.15, 0.04))
    shares = [started(usual, new_rests, level) for level in SENSITIVITIES]
    assert shares == sorted(set(shares))
    assert started(strict, new_rests) < 0.6 * shares[2]


def test_a_clear_signal_gets_fewer_unasked_starts_at_no_cost_in_hits():
    fit = fit_cued(paths(40, 0, 1), paths(40, 3.5, 2), HOP_S, 0.15)
    assert started(fit, paths(400, 0, 3)) < 0.07
    assert started(fit, paths(400, 3.5, 4)) > 0.98


def test_a_brief_response_to_every_cue_is_not_taken_for_an_attempt():
    response = 2.5 * np.exp(-np.arange(94) * HOP_S / 0.4)
    rests, attempts, new_rests = (
        [path + response for path in paths(count, mean, seed)]
        for count, mean, seed in ((40, -0.3, 1), (40, 2, 2), (400, -0.3, 3))
    )
    fit = fit_cued(rests, attempts, HOP_S, 0.15)
    assert fit.resting[0] > fit.resting[4] + 0.8
    assert started(fit, new_rests) < 0.15


def test_a_noisier_rest_than_most_people_have_raises_the_limit():
    fits = [fit_cued(paths(40, 0, n, 2), paths(40, 1, 50 + n, 2), HOP_S, 0.15) for n in range(8)]
    new_rests = paths(150, 0, 99, deviation=2)
    assert started(fit_cued([], [], HOP_S, 0.15), new_rests) > 0.3
    assert np.mean([started(fit, new_rests) for fit in fits]) < 0.25


def test_the_rule_and_its_settings_come_together():
    for rule, cued in ((CUED, None), ("self-paced", IN_CUES)):
        with pytest.raises(ValueError, match="needs the cued settings"):
            TriggerSettings(0.2, 0.4, 0.05, 0.5, rule=rule, cued=cued)
