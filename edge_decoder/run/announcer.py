"""Decides what the outlets say of one run, and when it happened."""

import math
from collections.abc import Callable
from functools import partial

from edge_decoder.causes import Cause, Reason
from edge_decoder.lsl.outlets import Outlets
from edge_decoder.messages import Batch, Status
from edge_decoder.recordings import notes
from edge_decoder.safety.guard import State
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Kind

ON, OFF = "trigger/on/", "trigger/off"


class Announcer:
    """Tells other programs of a run's scores, cues and trigger, through the LSL outlets.

    They may act on the trigger, so it is off unless the guard is armed and not paused. After a
    pause, only a new detection puts it on. An outlet that fails raises nothing here, because the
    recording and the ending must go on. It sets `failure`.
    """

    def __init__(
        self, outlets: Outlets, lease_s: float, decodes: bool, moved_by: MovedBy | None = None
    ) -> None:
        """`decodes` is False in a run that has no model."""
        self._moved_by = moved_by
        self.failure: Reason | None = None
        self._outlets, self._lease_s, self._decodes = outlets, lease_s, decodes
        self._free = self._detected = self._on = self._over = False
        self._cued_s = self._told_s = -math.inf

    def take_batch(self, batch: Batch, newest_s: float, now_s: float) -> None:
        """`newest_s` is the time, in the recording, of the batch's last sample."""
        origin_s, progress = batch.sampled_s - newest_s, batch.progress
        for shown in (*progress.ended, *filter(None, [progress.shown])):
            if shown.start_s > self._cued_s:
                self._cued_s = shown.start_s
                self.cue(notes.cue_note(shown.cue), origin_s + shown.start_s)
                # Before every movement, because a listener may have joined at any time.
                if shown.cue.kind is Kind.MOVED and self._moved_by:
                    self.tell(notes.MOVED_BY + self._moved_by, origin_s + shown.start_s)
        for decision in batch.decisions if self._decodes else ():
            time_s = origin_s + decision.time_s
            begins, self._detected = decision.trigger and not self._detected, decision.trigger
            if begins and self._free and not self._over and now_s - time_s <= self._lease_s:
                self._on = True
                self.tell(ON + decision.label, time_s)
            elif not decision.trigger:
                self._stop(time_s)
            score = decision.score if decision.label else None
            self._push(partial(self._outlets.score, score, self._on, time_s))

    def take_status(self, status: Status) -> None:
        self._free = status.state is State.ARMED and not (status.pause or status.ending)
        if not self._free:
            self._stop(status.time_s)

    def end(self, time_s: float) -> None:
        self._over = True
        self._stop(time_s)

    def tell(self, text: str, time_s: float) -> None:
        """Stamps never go back, so that a reader who sorts by them finds the same last word."""
        self._told_s = max(time_s, self._told_s + 1e-4)
        self._push(partial(self._outlets.trigger, text, self._told_s))

    def cue(self, text: str, time_s: float) -> None:
        self._push(partial(self._outlets.cue, text, time_s))

    def _push(self, push: Callable[[], None]) -> None:
        try:
            push()
        except Exception as error:
            self.failure = self.failure or Reason.of(Cause.OUTLET_FAILED, repr(error))

    def _stop(self, time_s: float) -> None:
        if self._on:
            self._on = False
            self.tell(OFF, time_s)
