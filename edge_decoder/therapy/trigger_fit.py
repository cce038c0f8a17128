"""Chooses the trigger's settings for a target rate of false starts."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from edge_decoder.therapy.scoring import Block, Outcome, Span, judge, spans_on
from edge_decoder.therapy.trigger import Trigger, TriggerSettings

_DWELLS_S = (0.5, 1.0)
_RELEASE_SHARES = (0.0, 0.5)
_REFRACTORIES_S = (1.0, 2.0)
_THRESHOLDS = 40
_MOST_ON_AT_REST = 0.1  # a switch that is nearly always on also starts rarely


class Scored(NamedTuple):
    """Consecutive hops, scored by a model that was not fitted on them."""

    times_s: Sequence[float]
    scores: Sequence[float | None]
    steady: Sequence[bool]
    blocks: Sequence[Block]


def switch(scored: Scored, settings: TriggerSettings, hop_s: float) -> list[Span]:
    states = map(Trigger(settings, hop_s).step, scored.scores, scored.steady)
    return spans_on(zip(scored.times_s, states, strict=True))


def fit_trigger(
    parts: Sequence[Scored], hop_s: float, false_starts_per_min: float
) -> TriggerSettings:
    """The settings with the most hits among those that meet the target."""
    sizes = sorted(abs(score) for part in parts for score in part.scores if score)
    top = sizes[-1] if sizes else 1.0
    usual = sizes[int(0.99 * len(sizes))] if sizes else 1.0
    thresholds = [usual * n / _THRESHOLDS for n in range(_THRESHOLDS, 1, -1)]
    best, best_rank = TriggerSettings(top, _DWELLS_S[-1], 0.0, _REFRACTORIES_S[-1]), (0, 0, 0.0)
    for dwell_s, share, refractory_s in itertools.product(
        _DWELLS_S, _RELEASE_SHARES, _REFRACTORIES_S
    ):
        for threshold in thresholds:
            settings = TriggerSettings(threshold, dwell_s, share * threshold, refractory_s)
            outcome = sum((judge(p.blocks, switch(p, settings, hop_s)) for p in parts), Outcome())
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
