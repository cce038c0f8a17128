"""Counts hits and unasked starts while a run goes on."""

import math
from collections import deque

from edge_decoder.decision import Decision
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.cue_alarm import CueAlarm
from edge_decoder.therapy.protocol import Kind
from edge_decoder.therapy.scoring import Span
from edge_decoder.therapy.sequencer import Shown

_KEPT = 1000  # far more starts, or pauses, than one cue can hold


class CueTally:
    """Counts each instruction as it ends, and whether the trigger came on in it.

    It counts as a treatment's report does, on the amplifier's time. A hit needs the cued limb, and
    any limb's start in a cue to rest is unasked. A cue that was paused for half of its time does
    not count, and nor does a start during a pause.
    """

    def __init__(self) -> None:
        self.counts = CueCounts()
        self.alarm = CueAlarm()
        self._on = False
        self._starts: deque[Decision] = deque(maxlen=_KEPT)
        self._pauses: deque[Span] = deque(maxlen=_KEPT)

    def take_decision(self, decision: Decision) -> None:
        if decision.trigger and not self._on:
            self._starts.append(decision)
        self._on = decision.trigger

    def take_pause(self, time_s: float, paused: bool) -> None:
        was_paused = bool(self._pauses) and self._pauses[-1][1] == math.inf
        if paused and not was_paused:
            self._pauses.append((time_s, math.inf))
        elif was_paused and not paused:
            self._pauses[-1] = (self._pauses[-1][0], time_s)

    def take_ended(self, shown: Shown) -> None:
        """Count a cue that ran to its end. Its decisions must have been taken first."""
        start_s, end_s, cue = shown
        if not cue.is_instruction:
            return
        pauses = [(a, b) for a, b in self._pauses if a < end_s and b > start_s]
        if 2 * sum(min(b, end_s) - max(a, start_s) for a, b in pauses) >= end_s - start_s:
            return
        started = any(
            start_s <= start.time_s < end_s
            and (start.label == cue.task or cue.kind is Kind.CUED_REST)
            and not any(a <= start.time_s < b for a, b in pauses)
            for start in self._starts
        )
        if cue.kind is Kind.CUED_REST:
            self.counts += CueCounts(rests=1, unasked=int(started))
            self.alarm.take_rest(started)
        else:
            self.counts += CueCounts(attempts=1, hits=int(started))
