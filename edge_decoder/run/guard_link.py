"""The station's hold on the guard: starts it, listens to it, and clears up after it."""

import contextlib
import socket
import time
from collections.abc import Callable

from edge_decoder import causes
from edge_decoder import messages as m
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.processes.child import Child
from edge_decoder.safety.guard import State
from edge_decoder.safety.latch import Latch
from edge_decoder.safety.wiring import safe_off
from firmware_bridge.errors import DeviceError

GUARD_MARK = "edge_decoder.service.guard_process"
"""Installers, released ones too, know a running treatment by this word in a command line."""

_LONGEST_SYNC_S = 10.0
_PATIENCE_S = 1.0


class GuardLink:
    def __init__(self, setup: m.Setup, leases: socket.socket) -> None:
        self._config: Config = setup.config
        self.status: m.Status | None = None
        self.fault: str | None = None
        self.done = self.arm_sent = self.latched = False
        self._heard_s = self._alive_due_s = time.monotonic()
        self._paused, self._alive_every_s = False, self._config.safety.station_silence_s / 10
        self._child = Child("edge_decoder.guard.process", m.encode(setup), leases, mark=GUARD_MARK)
        self.link, self.pid = self._child.link, self._child.process.pid

    def tell(self, message: m.WindDown | m.Release | m.Beep) -> None:
        self.link.send(m.encode(message))

    def arm(self, at_once: bool = False) -> None:
        self.link.send(m.encode(m.Arm(at_once)))
        self.arm_sent = True

    def fail(self, cause: str) -> None:
        if self.fault is None:
            self.fault = cause
            self.link.send(m.encode(m.Failure(cause)))

    def hear(self) -> list[m.Status]:
        """Take in what the guard has sent."""
        statuses = []
        for message in map(m.decode, self.link.receive()):
            self._heard_s = time.monotonic()
            if isinstance(message, m.Failure):
                self.fault, self.done = self.fault or message.cause, True
            elif isinstance(message, m.Status):
                statuses.append(message)
                self.status = message
                self.done = message.state in (State.ENDED, State.FAULT)
                self.fault = message.fault or self.fault  # the guard knows which cause came first
        if self.link.ended and not self.done:
            self.fail(causes.GUARD_ENDED)
        return statuses

    def keep_alive(self, paused: bool = False) -> None:
        """Call this often: the guard pauses without it."""
        if paused != self._paused or time.monotonic() >= self._alive_due_s:
            self._paused, self._alive_due_s = paused, time.monotonic() + self._alive_every_s
            self.link.send(m.encode(m.Alive(paused)))
        storing_latch = self.status is not None and self.status.state is State.DISARMED
        patience_s = self._config.safety.process_silence_s + _LONGEST_SYNC_S * storing_latch
        if self.arm_sent and time.monotonic() - self._heard_s > patience_s:
            self.fail(causes.GUARD_SILENT)

    def end(self, listen: Callable[[float], None]) -> bool:
        """`listen` must wait so long, and call `hear`. True if the outputs are known to be off."""
        self.link.send(m.encode(m.End()))
        deadline_s = time.monotonic() + _PATIENCE_S
        lost = (causes.GUARD_SILENT, causes.GUARD_ENDED)
        try:
            while not self.done and self.fault not in lost and time.monotonic() < deadline_s:
                listen(0.05)
        finally:
            self._child.stop(_LONGEST_SYNC_S if self.done else 0.0)
        if not self.arm_sent:
            return True  # nothing was ever on, and the pins may be another treatment's
        self.fault = self.fault or (None if self.done else causes.GUARD_SILENT)
        outputs_off = True
        try:
            safe_off(self._config)
        except DeviceError as error:
            self.fault, outputs_off = f"{self.fault or ''} {error}".strip(), False
        with contextlib.suppress(InputError):
            self._settle_latch(outputs_off)
        return outputs_off

    def _settle_latch(self, outputs_off: bool) -> None:
        """Store what the guard could not: why it was lost, or what was found after its end."""
        with contextlib.closing(Latch(self._config.storage.path)) as latch:
            stored = latch.read()
            if self.fault and stored == causes.INTERRUPTED:
                hands = self.status.hands if self.status else {}
                latch.write(self.fault, {side: hand.position for side, hand in hands.items()})
            elif self.fault and not (stored or outputs_off):
                latch.write(self.fault)
            self.latched = latch.read() is not None
