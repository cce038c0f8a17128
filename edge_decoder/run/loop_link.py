"""The station's hold on the loop: starts it, steers its cues, and records all that it sends."""

import math
import socket
import time
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import msgspec

from edge_decoder import messages as m
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.lsl.outlets import open_outlets
from edge_decoder.methods import blank
from edge_decoder.model import StoredModel
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import Link, wait
from edge_decoder.recordings import notes
from edge_decoder.recordings.sealed_hops import Sealer
from edge_decoder.run.announcer import Announcer
from edge_decoder.run.journal import Journal
from edge_decoder.run.specification import Ending, EndKind, RunControls
from edge_decoder.safety.guard import State
from edge_decoder.therapy.moved_by import CUE_TIMED, ON_INTENT, moved_by
from edge_decoder.therapy.movement.catalogue import POLICIES
from edge_decoder.therapy.protocol import Plan
from edge_decoder.trigger.surrogate_settings import Blinding

_PATIENCE_S = 1.0


class LoopLink:
    """Runs the loop, whose leases come from the EEG, and keeps the run's recording."""

    wait_s = 0.02
    longest_start_s = 600.0  # the first start compiles the kernels, which is slow on a Pi
    may_arm_with_held_hands = False
    module = "edge_decoder.loop.process"

    def __init__(
        self,
        model: StoredModel,
        recording: Path,
        plan: Plan | None = None,
        *,
        treats: bool = True,
        seed: int | None = None,
        movement: str = ON_INTENT,
        adapt: bool = False,
        seconds: float | None = None,
    ) -> None:
        """The run finishes with its `plan` of cues, which was drawn from `seed`.

        Or it finishes `seconds` after its first cue. Until there is one, they count from the
        first sample.
        """
        if movement not in POLICIES or (movement == CUE_TIMED and model.trigger):
            raise ValueError(f"A run that decodes EEG cannot have the movement {movement!r}.")
        self.model, self.recording, self.treats = model, recording, treats
        self.plan, self.trigger = plan or [], model.trigger
        self.moved_by = moved_by(movement) if treats else None
        self.scored = bool(model.trigger) or adapt
        self.programme = m.Programme(self.plan, adapt, movement, m.Steer(running=False))
        self.seed, self._seconds = seed, seconds or math.inf
        self.now: Callable[[], datetime] = datetime.now
        self.on_batch: Callable[[m.Batch], None] = lambda _: None
        self.stream: m.Streaming | None = None
        self.journal: Journal | None = None
        """It is there once the amplifier has started."""
        self.renewals = 0
        self._loop: Child | None = None
        self._announcer: Announcer | None = None
        self._status: m.Status | None = None
        self._failure: Reason | None = None
        self._orders, self._steer_due_s = self.programme.at_first, 0.0
        self._loop_done = False
        self._seal: Sealer | None = None

    def blind(self, blinding: Blinding, seal: Sealer) -> None:
        """Makes it a blinded treatment, whose true decisions are sealed. Call it before `start`."""
        self.programme = msgspec.structs.replace(self.programme, blinding=blinding)
        self._seal = seal

    @property
    def pid(self) -> int:
        assert self._loop
        return self._loop.process.pid

    @property
    def links(self) -> list[Link]:
        return [self._loop.link] if self._loop else []

    @property
    def ready(self) -> bool:
        return self.journal is not None and self.journal.report.samples > 0

    @property
    def fault(self) -> Reason | None:
        return self._failure or (self.journal.failure if self.journal else None)

    def start(self, config: Config, guard: socket.socket) -> None:
        self._config = config
        if outlets := open_outlets(config):
            decodes = self.model.method != blank.METHOD.name
            self._announcer = Announcer(outlets, config.safety.lease_s, decodes, self.moved_by)
        deciding = msgspec.structs.replace(self.model, memory=msgspec.UNSET)
        setup = m.Setup(config, msgspec.json.encode(deciding), programme=self.programme)
        self._loop = Child(self.module, m.encode(setup), guard)

    def hear(self) -> None:
        for link in self.links:
            for data in link.receive():
                self._take(m.decode(data))
            if link.ended and not self._loop_done:
                self._loop_done, self._failure = True, Reason.of(Cause.LOOP_ENDED)

    def take_status(self, status: m.Status) -> None:
        self._status = status
        if self.journal:
            self.journal.take_status(status)

    def step(self, controls: RunControls, holding: bool) -> Reason | None:
        assert self._loop
        if self._loop_done:  # with no failure, so a signal ended it
            return Reason.of(Cause.SAFE_OFF)
        self._loop.link.flush()
        if self.stream and self._status:  # before it streams, the loop takes any word for the end
            self._steer(self._loop.link, self._wanted(self._status, controls, holding))
        return None

    def finish(self) -> Cause | None:
        journal = self.journal
        if journal and self.programme.plan and journal.progress.over:
            return Cause.PLAN_OVER
        if journal and journal.seconds - (journal.first_cue_s or 0.0) >= self._seconds:
            return Cause.TIME_UP
        return None

    def outputs_are_off(self) -> None:
        if self._announcer:
            self._announcer.end(time.monotonic())  # a lost guard would never say so

    def close(self, ending: Ending) -> None:
        """Takes the loop's last samples, and then closes the files."""
        try:
            if self._loop:
                self._end_loop(self._loop, ending)
        finally:
            if self._failure and not ending.fault:
                ending = replace(ending, kind=EndKind.FAULT, reason=self._failure)
            if self.journal:
                self.journal.close(ending)

    def _wanted(self, status: m.Status, controls: RunControls, holding: bool) -> m.Steer:
        """Cues are given only while the guard is armed, and somebody is there to show them."""
        winding_down = controls.finish or status.ending
        running = status.state is State.ARMED and not (holding or winding_down)
        # A calibration goes on through a bad signal, so that it ends and its verdict can name it.
        paused = status.pause is not None and self.treats
        lasts_s = self._config.safety.station_silence_s if self.programme.plan else math.inf
        return m.Steer(running, controls.sensitivity, paused, lasts_s)

    def _steer(self, link: Link, orders: m.Steer) -> None:
        now_s = time.monotonic()
        if orders != self._orders or now_s >= self._steer_due_s:
            self._orders, self._steer_due_s = orders, now_s + orders.lasts_s / 3
            link.send(m.encode(orders))

    def _take(self, message: m.Message) -> None:
        if isinstance(message, m.Streaming):
            self.stream = message
            self.journal = Journal(
                self.recording,
                self._config,
                self.model,
                message,
                self._announcer,
                self.moved_by,
                self.now(),
                self._seal,
            )
            if self.seed is not None:
                self.journal.recorder.note(0, f"{notes.SEED}{self.seed}")
        elif isinstance(message, m.Batch):
            if self.journal:
                self.renewals += 1
                self.journal.take_batch(message)
                self.on_batch(message)
        else:
            self._loop_done = True
            guard_done = self._status and self._status.state in (State.ENDED, State.FAULT)
            if isinstance(message, m.Failure) and not guard_done:
                self._failure = message.reason

    def _end_loop(self, loop: Child, ending: Ending) -> None:
        loop.link.send(m.encode(m.End()))
        deadline_s = time.monotonic() + _PATIENCE_S
        try:
            if self.journal and ending.reason.cause is not Cause.LOOP_SILENT:
                while not self._loop_done and time.monotonic() < deadline_s:
                    if wait([loop.link], 0.05):
                        self.hear()
        finally:
            loop.stop(_PATIENCE_S if self._loop_done else 0.0)
