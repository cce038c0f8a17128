"""Passive movement: leases from the clock, as a plan of cues asks, with no EEG at all.

The guard has one socket for leases, and a run gives it to one source. This one takes no model and
starts neither the loop nor an amplifier. So a run that decodes EEG can never have these leases.
"""

import math
import socket
import time
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.loop.model_checks import action_of_limb
from edge_decoder.lsl.outlets import open_outlets
from edge_decoder.messages import Batch, Progress, Status, Streaming
from edge_decoder.processes.link import Link
from edge_decoder.recordings import movements
from edge_decoder.run.announcer import Announcer
from edge_decoder.run.journal import Journal
from edge_decoder.run.specification import Ending, RunControls
from edge_decoder.safety.guard import State
from edge_decoder.safety.lease import Lease, pack
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Kind, Plan
from edge_decoder.therapy.sequencer import Sequencer
from edge_decoder.trigger.settings import TriggerSettings

_LEASE_EVERY_S = 0.02
_OF_LATE_LEASES = (Cause.SAMPLES_STALE, Cause.DECISIONS_LATE)


class PassiveSource:
    """Steps through a plan on the clock, and asks for a movement in each `moved` step.

    Any pause drops the trial, which begins again with its warning once the limb has rested.
    """

    wait_s = _LEASE_EVERY_S / 2
    longest_start_s = 60.0
    may_arm_with_held_hands = scored = False
    treats = True
    moved_by: MovedBy | None = MovedBy.CLOCK
    trigger: TriggerSettings | None = None
    stream: Streaming | None = None

    def __init__(
        self,
        recording: Path,
        plan: Plan,
        seconds: float | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """The run finishes with its plan, or `seconds` after the guard has armed."""
        self.recording, self.plan = recording, plan
        self._seconds, self._clock, self._sequencer = seconds or math.inf, clock, Sequencer(plan)
        self.now: Callable[[], datetime] = datetime.now
        self.on_batch: Callable[[Batch], None] = lambda _: None
        self.journal: Journal | None = None
        self.links: list[Link] = []
        self.renewals = 0
        self._leases: Link | None = None
        self._status = Status(0.0, State.DISARMED, None, None, 0.0, 0.0, [])
        self._interrupted = False
        self._origin_s = self._renewed_s = self._rested_s = -math.inf
        self._armed_s = math.inf

    @property
    def ready(self) -> bool:
        return self.renewals > 0

    @property
    def fault(self) -> Reason | None:
        return self.journal.failure if self.journal else None

    def start(self, config: Config, guard: socket.socket) -> None:
        self._config, self._leases = config, Link(guard, 1000)
        self._limb_tables = {
            table: limb
            for table, output in config.outputs().items()
            if (limb := output.limb(table))
        }

    def hear(self) -> None:
        """It has no links, so there is nothing to hear."""

    def take_status(self, status: Status) -> None:
        if status.pause in _OF_LATE_LEASES:  # their words would blame an amplifier or a decoder
            status = replace(status, pause=Cause.STATION_SILENT)
        if self._moving_limbs():
            self._rested_s = status.time_s + self._config.limits.least_rest_s
        if status.state is State.ARMED:
            self._armed_s = min(self._armed_s, status.time_s)
        # Even a pause that is over by the next step has stopped the limb.
        self._interrupted = self._interrupted or status.pause is not None
        self._status = status
        if self.journal:
            self.journal.take_status(status)

    def step(self, controls: RunControls, holding: bool) -> Reason | None:
        if not self._status.time_s:  # no file is made, and no lease piles up, until a guard listens
            return None
        journal = self.journal or self._begin_recording()
        if (now_s := self._clock()) - self._renewed_s >= _LEASE_EVERY_S:
            progress = self._advance(now_s, wanted=not (holding or controls.finish))
            self._renew(now_s)
            self._record(journal, now_s, progress)
        return None

    def finish(self) -> Cause | None:
        if self._clock() - self._armed_s >= self._seconds:
            return Cause.TIME_UP
        return Cause.PLAN_OVER if self._sequencer.over else None

    def outputs_are_off(self) -> None:
        """No trigger was ever announced, so none needs to be taken back."""

    def close(self, ending: Ending) -> None:
        if self._leases:
            self._leases.close()
        if self.journal:
            if self.renewals:
                self._record(self.journal, self._clock(), self._cut_progress())
            self.journal.close(ending)

    def _begin_recording(self) -> Journal:
        config, announcer = self._config, None
        if outlets := open_outlets(config):
            announcer = Announcer(outlets, config.safety.lease_s, False, self.moved_by)
        stream = Streaming(movements.RATE_HZ, movements.FULL_SCALE)
        self.journal = Journal(
            self.recording, config, None, stream, announcer, self.moved_by, self.now()
        )
        self._origin_s = self._clock()
        return self.journal

    def _advance(self, now_s: float, wanted: bool) -> Progress:
        status, sequencer, at_s = self._status, self._sequencer, now_s - self._origin_s
        expired = now_s - self._renewed_s > self._config.safety.lease_s
        stopped = self._interrupted or expired or status.pause or status.ending
        self._interrupted = False
        if stopped or not wanted or status.state is not State.ARMED:
            return self._cut_progress()
        # After a dropped trial, the guard would otherwise hold the movement back from its cue.
        may_begin = sequencer.shown is not None or now_s >= self._rested_s
        _, ended = sequencer.advance(at_s, at_s, may_begin)
        return Progress(sequencer.shown, self._left_s(now_s), sequencer.over, ended)

    def _cut_progress(self) -> Progress:
        """Drops the trial. Its step is noted for as long as it really lasted."""
        now_s, cut = self._clock(), self._sequencer.interrupt()
        ended = [cut._replace(end_s=min(cut.end_s, now_s - self._origin_s))] if cut else []
        return Progress(None, self._left_s(now_s), self._sequencer.over, ended)

    def _left_s(self, now_s: float) -> float:
        allowed_s = min(self._seconds, self._config.limits.longest_treatment_s)
        return max(allowed_s - max(now_s - self._armed_s, 0.0), 0.0)

    def _renew(self, now_s: float) -> None:
        assert self._leases
        self.renewals, self._renewed_s = self.renewals + 1, now_s
        n, shown = self.renewals, self._sequencer.shown
        lease = Lease(n, now_s, now_s, True, n, now_s, now_s, now_s, False, 0.0, 0.0)
        if shown and shown.cue.kind is Kind.MOVED:
            action = action_of_limb(shown.cue.task, self._config)
            lease = lease._replace(move=True, rpm=action.rpm, hands=action.hands)
        self._leases.send(pack(lease))

    def _record(self, journal: Journal, now_s: float, progress: Progress) -> None:
        newest = int((now_s - self._origin_s) * movements.RATE_HZ)
        samples = movements.samples(self._moving_limbs(), newest + 1 - journal.report.samples)
        sampled_s = self._origin_s + newest / movements.RATE_HZ
        batch = Batch([(0, samples)], sampled_s, [], "", progress=progress)
        journal.take_batch(batch)
        self.on_batch(batch)

    def _moving_limbs(self) -> set[str]:
        on = self._status.outputs_on
        return {limb for table, limb in self._limb_tables.items() if table in on}
