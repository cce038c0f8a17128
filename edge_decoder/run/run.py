"""The station's side of one run: starts the guard and the loop, watches them, and ends in order."""

import os
import socket
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import msgspec

from edge_decoder import causes
from edge_decoder import messages as m
from edge_decoder.config.keys import Config
from edge_decoder.lsl.outlets import open_outlets
from edge_decoder.methods import blank
from edge_decoder.model import StoredModel
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import wait
from edge_decoder.recordings import notes
from edge_decoder.recordings.run_report import save_report
from edge_decoder.run.announcer import Announcer
from edge_decoder.run.guard_link import GuardLink
from edge_decoder.run.journal import Journal
from edge_decoder.safety.watchdogs import Watchdogs
from firmware_bridge.buses.watchdog import HardwareWatchdog

_LONGEST_START_S = 600.0  # the first start compiles the kernels, which is slow on a Pi
_PATIENCE_S = 1.0


class Treatment:
    """Call `step` often: the guard pauses when it stops hearing from the station."""

    def __init__(
        self,
        config: Config,
        model: StoredModel,
        path: Path,
        programme: m.Programme,
        environment: Mapping[str, str] = os.environ,
        at_once: bool = False,
    ) -> None:
        """`environment` tells how to reach systemd. `at_once` does not wait for the button."""
        self._programme, self._environment, self._at_once = programme, environment, at_once
        self._orders = programme.at_first
        self.on_batch: Callable[[m.Batch], None] = lambda _: None
        self.stream: m.Streaming | None = None
        self._config, self._model, self._path = config, model, path
        self.journal: Journal | None = None
        self.warnings: list[str] = []
        self._watchdogs: Watchdogs | None = None
        self._loop_done = False
        self._batches = self._statuses = 0
        self._announcer: Announcer | None = None
        if outlets := open_outlets(config):
            decodes = model.method != blank.METHOD.name
            self._announcer = Announcer(outlets, config.safety.lease_s, decodes)
        self._started_s = time.monotonic()
        guard_end, loop_end = socket.socketpair()
        self.guard = GuardLink(m.Setup(config), guard_end)
        setup = m.Setup(config, msgspec.json.encode(model), programme=programme)
        self._loop = Child("edge_decoder.loop.process", m.encode(setup), loop_end)

    @property
    def pids(self) -> dict[str, int]:
        return {"loop": self._loop.process.pid, "guard": self.guard.pid}

    def steer(self, orders: m.Steer) -> None:
        if self.stream and orders != self._orders:  # before, the loop takes any word for the end
            self._orders = orders
            self._loop.link.send(m.encode(orders))

    def step(self, timeout_s: float, paused: bool = False) -> bool:
        """False once the run is over."""
        guard = self.guard
        self._listen(timeout_s)
        guard.keep_alive(paused)
        self._loop.link.flush()
        now_s = time.monotonic()
        if self.journal and self.journal.recorder.failure:
            guard.fail(self.journal.recorder.failure)
        if not guard.arm_sent:
            self._get_ready(now_s)
        if self._watchdogs:
            self._watchdogs.feed(self._batches, self._statuses, now_s)
        return not (guard.fault or self._loop_done or guard.done)

    def close(self) -> None:
        """Outputs off first; then the loop's last samples; then the files."""
        try:
            if self._announcer:
                self._announcer.end(time.monotonic())  # a lost guard would never say so
            outputs_off = self.guard.end(self._listen)
            self._loop.link.send(m.encode(m.End()))
            if self.journal and self.guard.fault != causes.LOOP_SILENT:
                deadline_s = time.monotonic() + _PATIENCE_S
                while not self._loop_done and time.monotonic() < deadline_s:
                    self._listen(0.05)
        finally:
            self._loop.stop(_PATIENCE_S if self._loop_done else 0.0)
        if self._watchdogs:
            self._watchdogs.close(outputs_off)
        if self.journal:
            self._close_files(self.journal)

    def _get_ready(self, now_s: float) -> None:
        guard = self.guard
        if self.journal and self.journal.report.samples and guard.status and not guard.fault:
            watchdog = self._config.watchdog
            self._watchdogs = Watchdogs(
                self._environment,
                HardwareWatchdog(watchdog.device, watchdog.timeout_s) if watchdog.device else None,
            )
            self._watchdogs.ready()
            guard.arm(self._at_once)
        elif now_s - self._started_s > _LONGEST_START_S:
            guard.fail(causes.LOOP_SILENT if guard.status else causes.GUARD_SILENT)

    def _listen(self, timeout_s: float) -> None:
        links = [link for link in (self._loop.link, self.guard.link) if link.fileno() >= 0]
        while readable := wait(links, timeout_s):
            timeout_s = 0.0
            if self._loop.link in readable:
                for data in self._loop.link.receive():
                    self._hear_loop(m.decode(data))
            for status in self.guard.hear() if self.guard.link in readable else ():
                self._statuses += 1
                if self.journal:
                    self.journal.take_status(status)
        if self._loop.link.ended and not self._loop_done:
            self._loop_done = True
            self.guard.fail(causes.LOOP_ENDED)

    def _hear_loop(self, message: m.Message) -> None:
        if isinstance(message, m.Streaming):
            self.journal = Journal(self._path, self._config, self._model, message, self._announcer)
            self.stream = message
            if self._programme.adapt:
                self.journal.recorder.note(0, notes.ADAPTING)
            self.warnings += message.warnings
        elif isinstance(message, m.Batch) and self.journal:
            self._batches += 1
            self.journal.take_batch(message)
            self.on_batch(message)
        else:
            self._loop_done = True
            if isinstance(message, m.Failure) and not self.guard.done:
                self.guard.fail(message.cause)

    def _close_files(self, journal: Journal) -> None:
        journal.close(self.guard.fault)
        self.guard.fault = journal.report.fault = self.guard.fault or journal.recorder.failure
        if journal.report.samples and not journal.recorder.failure:
            save_report(journal.report, self._path)
