"""Hits, false starts and delay, counted in the same way at the trigger and at the pedal's pin."""

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

REST = "rest"
"""The name of the idle class."""

SETTLE_S = 1.0
"""A block's first second is not judged: the person is reacting, and the window is filling."""


class Block(NamedTuple):
    """Marks a time during which the person was asked to rest or to move."""

    start_s: float
    end_s: float
    name: str


Span = tuple[float, float]


@dataclass(frozen=True)
class Outcome:
    """Counts the hits and the false starts of some blocks."""

    attempts: int = 0
    delays_s: tuple[float, ...] = ()
    """From the cue to the first start, for each attempt that was hit."""
    false_starts: int = 0
    rest_s: float = 0.0
    on_at_rest_s: float = 0.0

    def __add__(self, other: "Outcome") -> "Outcome":
        return Outcome(
            self.attempts + other.attempts,
            self.delays_s + other.delays_s,
            self.false_starts + other.false_starts,
            self.rest_s + other.rest_s,
            self.on_at_rest_s + other.on_at_rest_s,
        )

    @property
    def hits(self) -> int:
        return len(self.delays_s)

    @property
    def false_starts_per_min(self) -> float:
        return 60 * self.false_starts / self.rest_s if self.rest_s else 0.0

    @property
    def delay_s(self) -> float | None:
        return statistics.median(self.delays_s) if self.delays_s else None


def spans_on(states: Iterable[tuple[float, bool]]) -> list[Span]:
    """When a switch was on, from its states in time order. A last span may never end."""
    spans: list[Span] = []
    was_on = False
    for time_s, on in states:
        if on and not was_on:
            spans.append((time_s, float("inf")))
        elif was_on and not on:
            spans[-1] = (spans[-1][0], time_s)
        was_on = on
    return spans


def judge(blocks: Sequence[Block], spans: Sequence[Span]) -> Outcome:
    """A hit is a start within a movement block. A false start is one within settled rest."""
    total = Outcome()
    for start_s, end_s, name in blocks:
        if name != REST:
            delays_s = tuple(on_s - start_s for on_s, _ in spans if start_s <= on_s < end_s)
            total += Outcome(attempts=1, delays_s=delays_s[:1])
        elif (from_s := start_s + SETTLE_S) < end_s:
            total += Outcome(
                false_starts=sum(from_s <= on_s < end_s for on_s, _ in spans),
                rest_s=end_s - from_s,
                on_at_rest_s=sum(max(min(b, end_s) - max(a, from_s), 0.0) for a, b in spans),
            )
    return total
