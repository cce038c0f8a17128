"""Chooses the trigger's settings for a target rate of false starts."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

from edge_decoder.therapy.scoring import REST, SETTLE_S, Block, Outcome, Span, judge, spans_on
from edge_decoder.trigger.catalogue import make_rule
from edge_decoder.trigger.rule import CueTracker
from edge_decoder.trigger.settings import SELF_PACED, RestLevel, TriggerSettings

_DWELLS_S = (0.5, 1.0)
_RELEASE_SHARES = (0.0, 0.5)
_REFRACTORIES_S = (1.0, 2.0)
_THRESHOLDS = 40
_MOST_ON_AT_REST = 0.1  # a switch that is nearly always on also starts rarely
_RAISES = [0.03 * n + 0.002 * n**2 for n in range(16)]
# Whoever records uncued rest expects long stretches of it, which are worth some hits.
_PACE_PER_S, _IDLE_PACE_PER_S = 0.09, 0.17
# The dwell outlasts the time that the quality checks take to notice lost power.
_DWELL_S, _REFRACTORY_S = 0.4, 0.5


class SharedStart(NamedTuple):
    """Holds the trigger's numbers that suited many people, for one method's scores."""

    threshold: float
    """It gave two false starts a minute."""
    per_e_fold: float
    """How far the threshold must rise to divide the false starts by e."""
    evidence: float
    release_share: float
    """The release level, as a share of the threshold."""
    pace_per_s: float = _PACE_PER_S
    """How fast the rest level is followed, if the calibration has no uncued rest."""
    tunes_evidence: bool = False


USUAL_START = SharedStart(threshold=0.165, per_e_fold=0.11, evidence=0.2, release_share=0.25)


class ScoredHops(NamedTuple):
    """Holds consecutive hops, scored by a model that was not fitted on them."""

    times_s: Sequence[float]
    scores: Sequence[float | None]
    steady: Sequence[bool]
    blocks: Sequence[Block]
    choices: Sequence[int] = ()
    """The class that each score is for, where there are several."""
    idle: bool = False
    """Whether this is uncued rest. Its blocks then only divide the time, and are no cues."""


def apply_rule(
    scored: ScoredHops, settings: TriggerSettings | None, hop_s: float
) -> tuple[list[float | None], list[Span]]:
    """Run the settings' rule over the hops, with the blocks as its cues.

    Return the scores that the rule reports, and the spans in which its trigger is on.
    """
    rule, cues = make_rule(settings, hop_s), CueTracker()
    if not scored.idle:
        for block in scored.blocks:
            cues.open(block.start_s, block.end_s)
    scores, states = [], []
    choices = scored.choices or itertools.repeat(1)
    hops = zip(scored.times_s, scored.scores, scored.steady, choices, strict=False)
    for time_s, raw, steady, choice in hops:
        scores.append(rule.step(raw, steady, choice, time_s, cues.at(time_s)))
        states.append(rule.on)
    return scores, spans_on(zip(scored.times_s, states, strict=True))


def _outcome(parts: Sequence[ScoredHops], settings: TriggerSettings, hop_s: float) -> Outcome:
    return sum((judge(p.blocks, apply_rule(p, settings, hop_s)[1]) for p in parts), Outcome())


def shared_trigger(
    parts: Sequence[ScoredHops],
    hop_s: float,
    false_starts_per_min: float,
    rule: str = SELF_PACED,
    shared: SharedStart = USUAL_START,
) -> TriggerSettings:
    """Start from the threshold that suits most people, and raise it if this one's rest needs it.

    A few minutes of rest are too few to set one alone: a count of 3 could as well have been 6.
    """
    rest = _rest_level(parts, shared.pace_per_s)
    start = max(
        shared.threshold + shared.per_e_fold * math.log(2 / max(false_starts_per_min, 0.1)), 0.03
    )
    for threshold in (start + more for more in _RAISES):
        release = shared.release_share * threshold
        settings = TriggerSettings(
            threshold,
            _DWELL_S,
            release,
            _REFRACTORY_S,
            rest,
            shared.evidence,
            rule,
            tunes_evidence=shared.tunes_evidence,
        )
        cued, idle = ([p for p in parts if p.idle is kind] for kind in (False, True))
        if all(
            _plausible(_outcome(some, settings, hop_s), false_starts_per_min, deviations)
            for some, deviations in ((cued, 2), (idle, 1))
        ):
            break
    return settings


def _plausible(outcome: Outcome, false_starts_per_min: float, deviations: float) -> bool:
    """Tell whether a trigger that meets the target could have given this outcome by chance."""
    expected = false_starts_per_min * outcome.rest_s / 60
    return (
        outcome.false_starts <= expected + deviations * math.sqrt(expected)
        and outcome.on_at_rest_s <= 2 * _MOST_ON_AT_REST * outcome.rest_s
    )


def _rest_level(parts: Sequence[ScoredHops], pace_per_s: float) -> RestLevel:
    resting: list[float] = []
    trying: list[float] = []
    for part in parts:
        for start_s, end_s, name in part.blocks:
            hops = slice(*(bisect_left(part.times_s, t) for t in (start_s + SETTLE_S, end_s)))
            (resting if name == REST else trying).extend(filter(None, part.scores[hops]))
    resting.sort()
    trying.sort()

    def reached(score: float) -> bool:
        shares = (bisect_left(some, score) / len(some) for some in (resting, trying))
        return sum(shares) >= 1

    low, everything = resting[len(resting) // 2], sorted(resting + trying)
    mixed = everything[min(bisect_left(everything, True, key=reached), len(everything) - 1)]
    return RestLevel(
        min(low, mixed), mixed, _IDLE_PACE_PER_S if any(p.idle for p in parts) else pace_per_s
    )


def fit_trigger(
    parts: Sequence[ScoredHops], hop_s: float, false_starts_per_min: float, rule: str = SELF_PACED
) -> TriggerSettings:
    """Search for the settings with the most hits among those that meet the target."""
    sizes = sorted(abs(score) for part in parts for score in part.scores if score)
    top = sizes[-1] if sizes else 1.0
    usual = sizes[int(0.99 * len(sizes))] if sizes else 1.0
    thresholds = [usual * n / _THRESHOLDS for n in range(_THRESHOLDS, 1, -1)]
    best = TriggerSettings(top, _DWELLS_S[-1], 0.0, _REFRACTORIES_S[-1], rule=rule)
    best_rank = (0, 0, 0.0)
    for dwell_s, share, refractory_s in itertools.product(
        _DWELLS_S, _RELEASE_SHARES, _REFRACTORIES_S
    ):
        for threshold in thresholds:
            settings = TriggerSettings(
                threshold, dwell_s, share * threshold, refractory_s, rule=rule
            )
            outcome = _outcome(parts, settings, hop_s)
            if not _acceptable(outcome, false_starts_per_min):
                break
            rank = (outcome.hits, -outcome.false_starts, -sum(outcome.delays_s))
            if rank > best_rank:
                best, best_rank = settings, rank
    return best


def _acceptable(outcome: Outcome, false_starts_per_min: float) -> bool:
    # A threshold lowered until it lets n through sits right above the next one: expect n + 1.
    expected = outcome.false_starts + 1 if outcome.false_starts else 0
    return (
        expected <= false_starts_per_min * outcome.rest_s / 60
        and outcome.on_at_rest_s <= _MOST_ON_AT_REST * outcome.rest_s
    )
