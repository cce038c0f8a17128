"""Finds lost samples, and when the rest were taken, in a stream with time stamps and no counter."""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmware_bridge.errors import InterruptedStreamError

_WORST_DRIFT = 0.03
_CONFIRM_S = 0.04
_MOST_JITTER_S, _JITTER_MEMORY_S, _JITTER_MARGIN = 0.1, 10.0, 1.5
_LONGEST_GAP_S, _LONGEST_STEP_BACK_S = 60.0, 1.0


class StampedSamples(NamedTuple):
    """Describes consecutive samples of a stream: how many, after what loss, and when."""

    length: int
    lost_before: int
    stamp_s: float
    """When the last was taken, on the stamps' clock. Never later than its own stamp."""


class StampClock:
    """Finds a stream's losses and its samples' times by following the earliest time stamps.

    Many senders stamp a sample as they send it, so a late stamp means either a loss or a backlog.
    A backlog catches up and a loss does not: late samples are held back until that shows. Only
    jitter can make a stamp come early, so early stamps tell how much lateness to overlook.
    """

    def __init__(self, rate_hz: float, first_stamps_s: Sequence[float] = ()) -> None:
        """`first_stamps_s` only show the jitter. They are still to be fed."""
        self._period_s = 1 / rate_hz
        self._decay = math.exp(-self._period_s / _JITTER_MEMORY_S)
        soonest_s = np.arange(len(first_stamps_s)) * self._period_s * (1 - _WORST_DRIFT)
        behind_s = np.asarray(first_stamps_s) - soonest_s
        early_s = np.maximum.accumulate(behind_s) - behind_s
        self._jitter_s = min(float(early_s.max(initial=0.0)), _MOST_JITTER_S)
        # The newest sample's time, by the earliest stamps and by the latest.
        self._earliest_s = self._latest_s = math.nan
        self._held: list[tuple[float, float]] = []
        self._least_late_s = self._level_s = self._level_since_s = math.inf
        self._lost = 0

    def feed(self, stamps_s: Sequence[float], arrived_s: float) -> list[StampedSamples]:
        """The oldest samples that are now settled. The others come out of a later call."""
        spans: list[StampedSamples] = []
        queue = deque((stamp_s, arrived_s) for stamp_s in stamps_s)
        if queue and math.isnan(self._earliest_s):
            self._earliest_s = self._latest_s = queue[0][0] - self._period_s
        while queue:
            self._held.append(queue.popleft())
            if self._on_time():
                self._release(spans)
            elif self._held[-1][1] - self._level_since_s >= _CONFIRM_S + self._jitter_s:
                lost = max(round(self._least_late_s / self._period_s), 1)
                self._lost += lost
                self._earliest_s += lost * self._period_s
                self._latest_s += lost * self._period_s
                queue.extendleft(reversed(self._let_go()))  # they may hide a second gap
        return spans

    def _on_time(self) -> bool:
        """Judges the newest held sample, and notes whether the lateness is still falling."""
        stamp_s, arrived_s = self._held[-1]
        late_s = stamp_s - self._earliest_s - len(self._held) * self._period_s
        if not -_LONGEST_STEP_BACK_S < late_s < _LONGEST_GAP_S:
            raise InterruptedStreamError(
                f"The stream's time stamps jumped by {late_s:.3g} s. Restart its sender."
            )
        overlooked_s = self._period_s / 2 + _JITTER_MARGIN * self._jitter_s
        self._least_late_s = min(self._least_late_s, late_s)
        if late_s < self._level_s - overlooked_s:
            self._level_s, self._level_since_s = late_s, arrived_s
        return late_s <= overlooked_s

    def _release(self, spans: list[StampedSamples]) -> None:
        held, period_s = self._let_go(), self._period_s
        for stamp_s, _ in held:
            self._earliest_s = min(stamp_s, self._earliest_s + period_s * (1 + _WORST_DRIFT))
            latest_s = max(stamp_s, self._latest_s + period_s * (1 - _WORST_DRIFT))
            self._latest_s = min(latest_s, stamp_s + _MOST_JITTER_S)
            self._jitter_s = max(self._jitter_s * self._decay, self._latest_s - stamp_s)
        before = spans.pop() if spans and not self._lost else StampedSamples(0, self._lost, 0.0)
        spans.append(
            StampedSamples(before.length + len(held), before.lost_before, self._earliest_s)
        )
        self._lost = 0

    def _let_go(self) -> list[tuple[float, float]]:
        held, self._held = self._held, []
        self._least_late_s = self._level_s = self._level_since_s = math.inf
        return held
