"""The station's side of one run: starts the guard and the loop, watches them, and ends in order."""

import contextlib
import os
import socket
import time
from pathlib import Path

import msgspec

from edge_decoder.config import Config
from edge_decoder.decoding.decision import Decision
from edge_decoder.errors import InputError
from edge_decoder.safety import causes
from edge_decoder.safety.guard import State
from edge_decoder.safety.latch import Latch
from edge_decoder.safety.outputs import open_gpio, safe_off
from edge_decoder.safety.watchdogs import Watchdogs
from edge_decoder.service import messages as m
from edge_decoder.service.child import Child
from edge_decoder.service.journal import Journal
from edge_decoder.service.link import wait
from edge_decoder.storage import notes
from edge_decoder.storage.model import Model
from edge_decoder.storage.run_report import save_report
from firmware_bridge.buses.watchdog import HardwareWatchdog
from firmware_bridge.errors import DeviceError

_LONGEST_START_S = 600.0  # the first start compiles the kernels, which is slow on a Pi
_LONGEST_SYNC_S = 10.0
_PATIENCE_S = 1.0


class Treatment:
    """Call `step` often: the guard pauses when it stops hearing from the station."""

    def __init__(self, config: Config, model: Model, path: Path) -> None:
        self._config, self._model, self._path = config, model, path
        self.journal: Journal | None = None
        self.status: m.Status | None = None
        self.decisions: list[Decision] = []
        self.fault: str | None = None
        self.latched = False
        self._watchdogs: Watchdogs | None = None
        self._arm_sent = self._loop_done = self._guard_done = False
        self._batches = self._statuses = 0
        self._started_s = self._guard_heard_s = time.monotonic()
        guard_end, loop_end = socket.socketpair()
        self._guard = Child(f"{__package__}.guard_process", m.encode(m.Setup(config)), guard_end)
        setup = m.Setup(config, msgspec.json.encode(model))
        self._loop = Child(f"{__package__}.loop_process", m.encode(setup), loop_end)

    def step(self, timeout_s: float) -> bool:
        """False once the run is over."""
        self._listen(timeout_s)
        self._guard.link.send(m.encode(m.Alive()))
        self._loop.link.flush()
        now_s = time.monotonic()
        if self.journal and self.journal.recorder.failure:
            self.fail(self.journal.recorder.failure)
        if not self._arm_sent:
            self._get_ready(now_s)
        elif now_s - self._guard_heard_s > self._guard_patience_s():
            self.fail(causes.GUARD_SILENT)
        if self._watchdogs:
            self._watchdogs.feed(self._batches, self._statuses, now_s)
        return not (self.fault or self._loop_done or self._guard_done)

    def fail(self, cause: str) -> None:
        if self.fault is None:
            self.fault = cause
            self._guard.link.send(m.encode(m.Failure(cause)))

    def close(self) -> None:
        """Outputs off first; then the loop's last samples; then the files."""
        try:
            outputs_off = self._end_guard()
            self._loop.link.send(m.encode(m.End()))
            if self.journal and self.fault != causes.LOOP_SILENT:
                deadline_s = time.monotonic() + _PATIENCE_S
                while not self._loop_done and time.monotonic() < deadline_s:
                    self._listen(0.05)
        finally:
            self._loop.stop(_PATIENCE_S if self._loop_done else 0.0)
        if self._watchdogs:
            self._watchdogs.close(outputs_off)
        if self.journal:
            self._close_files(self.journal)

    def _guard_patience_s(self) -> float:
        storing_latch = self.status is not None and self.status.state is State.DISARMED
        return self._config.safety.process_silence_s + _LONGEST_SYNC_S * storing_latch

    def _get_ready(self, now_s: float) -> None:
        if self.journal and self.journal.report.samples and self.status and not self.fault:
            watchdog = self._config.watchdog
            self._watchdogs = Watchdogs(
                os.environ,
                HardwareWatchdog(watchdog.device, watchdog.timeout_s) if watchdog.device else None,
            )
            self._watchdogs.ready()
            self._guard.link.send(m.encode(m.Arm()))
            self._arm_sent = True
        elif now_s - self._started_s > _LONGEST_START_S:
            self.fail(causes.LOOP_SILENT if self.status else causes.GUARD_SILENT)

    def _listen(self, timeout_s: float) -> None:
        links = [self._loop.link, self._guard.link]
        links = [link for link in links if link.fileno() >= 0]
        while readable := wait(links, timeout_s):
            timeout_s = 0.0
            for link in readable:
                hear = self._hear_guard if link is self._guard.link else self._hear_loop
                for data in link.receive():
                    hear(m.decode(data))
        if self._guard.link.ended and not self._guard_done:
            self.fail(causes.GUARD_ENDED)
        if self._loop.link.ended and not self._loop_done:
            self._loop_done = True
            self.fail(causes.LOOP_ENDED)

    def _hear_guard(self, message: m.Message) -> None:
        self._guard_heard_s = time.monotonic()
        if isinstance(message, m.Failure):
            self.fault, self._guard_done = self.fault or message.cause, True
        elif isinstance(message, m.Status):
            self.status = message
            self._statuses += 1
            self._guard_done = message.state in (State.ENDED, State.FAULT)
            self.fault = message.fault or self.fault  # the guard knows which cause came first
            if self.journal:
                self.journal.take_status(message)

    def _hear_loop(self, message: m.Message) -> None:
        if isinstance(message, m.Streaming):
            self.journal = Journal(self._path, self._config, self._model, message)
        elif isinstance(message, m.Batch) and self.journal:
            self._batches += 1
            self.decisions += message.decisions
            self.journal.take_batch(message)
        else:
            self._loop_done = True
            if isinstance(message, m.Failure) and not self._guard_done:
                self.fail(message.cause)

    def _end_guard(self) -> bool:
        """True if the outputs are known to be off."""
        self._guard.link.send(m.encode(m.End()))
        deadline_s = time.monotonic() + _PATIENCE_S
        lost = (causes.GUARD_SILENT, causes.GUARD_ENDED)
        try:
            while not self._guard_done and self.fault not in lost and time.monotonic() < deadline_s:
                self._listen(0.05)
        finally:
            self._guard.stop(_LONGEST_SYNC_S if self._guard_done else 0.0)
        if not self._arm_sent:
            return True  # nothing was ever on, and the pins may be another treatment's
        self.fault = self.fault or (None if self._guard_done else causes.GUARD_SILENT)
        outputs_off = True
        try:
            safe_off(open_gpio(self._config), self._config)
        except DeviceError as error:
            self.fault, outputs_off = f"{self.fault or ''} {error}".strip(), False
        with contextlib.suppress(InputError):
            self._settle_latch(outputs_off)
        return outputs_off

    def _settle_latch(self, outputs_off: bool) -> None:
        """Store what the guard could not: why it was lost, or what was found after its end."""
        with contextlib.closing(Latch(self._config.storage.path)) as latch:
            stored = latch.read()
            if self.fault and (stored == causes.INTERRUPTED or not (stored or outputs_off)):
                latch.write(self.fault)
            self.latched = latch.read() is not None

    def _close_files(self, journal: Journal) -> None:
        if self.fault:
            journal.note(time.monotonic(), notes.FAULT + self.fault)
        journal.recorder.close()
        self.fault = journal.report.fault = self.fault or journal.recorder.failure
        if journal.report.samples and not journal.recorder.failure:
            save_report(journal.report, self._path)
