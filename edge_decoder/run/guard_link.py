"""The station's hold on the guard: starts it, listens to it, and clears up after it."""

import contextlib
import socket
import time
from collections import deque

from msgspec.structs import replace

from edge_decoder import messages as m
from edge_decoder.causes import Cause, Reason
from edge_decoder.errors import InputError
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import wait
from edge_decoder.safety.guard import State
from edge_decoder.safety.latch import Latch, positions_to_store
from edge_decoder.safety.wiring import lower_pins, open_gpio, safe_off
from firmware_bridge.errors import DeviceError

GUARD_MARK = "edge_decoder.service.guard_process"
"""Installers, released ones too, know a running treatment by this word in a command line."""

_LONGEST_SYNC_S = 10.0
_PROMPT_S, _PATIENCE_S = 0.1, 1.0


class GuardLink:
    """Starts one guard's process, and carries messages to it and from it."""

    def __init__(self, setup: m.Setup, leases: socket.socket) -> None:
        self._config = setup.config
        self.status: m.Status | None = None
        self.news: deque[m.Status] = deque()
        """The statuses that have been heard, and not yet taken."""
        self.fault: Reason | None = None
        self.done = False
        """Whether the guard has said that it has ended."""
        self.arm_sent = self.latched = False
        self.outputs_off = False
        """Whether that is known for certain, which only `close` can find."""
        self._heard_s = self._alive_due_s = time.monotonic()
        self._paused = False
        self._child = Child("edge_decoder.guard.process", m.encode(setup), leases, mark=GUARD_MARK)
        self.link, self.pid = self._child.link, self._child.process.pid

    def tell(self, message: m.WindDown | m.Release | m.Beep) -> None:
        self.link.send(m.encode(message))

    def arm(self, at_once: bool) -> None:
        self.link.send(m.encode(m.Arm(at_once)))
        self.arm_sent = True

    def fail(self, reason: Reason) -> None:
        """Only the first fault counts."""
        if self.fault is None:
            self.fault = reason
            self.link.send(m.encode(m.Failure(reason)))

    def hear(self) -> None:
        """Takes in what the guard has sent."""
        for message in map(m.decode, self.link.receive()):
            self._heard_s = time.monotonic()
            if isinstance(message, m.Failure):
                self.fault, self.done = self.fault or message.reason, True
            elif isinstance(message, m.Status):
                self.news.append(message)
                self.status = message
                self.done = message.state in (State.ENDED, State.FAULT)
                self.fault = message.fault or self.fault  # the guard knows which cause came first
        if self.link.ended and not self.done:
            self.fail(Reason.of(Cause.GUARD_ENDED))

    def keep_alive(self, paused: bool) -> None:
        """Call this often: the guard pauses without it."""
        safety, now_s = self._config.safety, time.monotonic()
        if paused != self._paused or now_s >= self._alive_due_s:
            self._paused, self._alive_due_s = paused, now_s + safety.station_silence_s / 10
            self.link.send(m.encode(m.Alive(paused)))
        patience_s = safety.process_silence_s
        if self.status and self.status.state is State.DISARMED:  # it is storing the latch
            patience_s += _LONGEST_SYNC_S
        if self.arm_sent and now_s - self._heard_s > patience_s:
            self.fail(Reason.of(Cause.GUARD_SILENT))

    def switch_off(self) -> None:
        """Has the guard switch off. If the guard is lost, it is killed and its pins are lowered.

        One that is merely frozen is not waited for long: its heartbeat has stopped with it.
        """
        self.link.send(m.encode(m.End()))
        self._await_done(_PROMPT_S)
        if self._lost and not self.done and self.arm_sent:
            self._child.stop(0.0)
            # `close` tries again, with all the other outputs, and reports what fails.
            with (
                contextlib.suppress(DeviceError),
                contextlib.closing(open_gpio(self._config)) as gpio,
            ):
                lower_pins(gpio, self._config)

    def await_end(self) -> None:
        self._await_done(_PATIENCE_S)

    def close(self) -> None:
        """Ends the guard's process, switches everything off once more, and settles the latch."""
        self._child.stop(_LONGEST_SYNC_S if self.done else 0.0)
        if not self.arm_sent:
            self.outputs_off = True  # nothing was ever on, and the pins may be another run's
            return
        if not self.done:
            self.fail(Reason.of(Cause.GUARD_SILENT))
        try:
            safe_off(self._config)
            self.outputs_off = True
        except Exception as error:
            self._add_to_fault(Reason.of_error(error, Cause.STATION_FAILED))
        with contextlib.suppress(InputError, OSError):
            self._settle_latch()

    def _await_done(self, patience_s: float) -> None:
        deadline_s = time.monotonic() + patience_s
        while not (self.done or self._lost) and time.monotonic() < deadline_s:
            if wait([self.link], 0.02):
                self.hear()

    @property
    def _lost(self) -> bool:
        silent = self.fault is not None and self.fault.cause is Cause.GUARD_SILENT
        return silent or self.link.ended

    def _add_to_fault(self, reason: Reason) -> None:
        first = self.fault
        self.fault = replace(first, words=f"{first.words} {reason.words}") if first else reason

    def _settle_latch(self) -> None:
        """Stores what the guard could not: why it was lost, or what was found after its end."""
        with contextlib.closing(Latch(self._config.storage.path)) as latch:
            stored = latch.read()
            if self.fault and stored and stored.cause is Cause.INTERRUPTED:
                hands = self.status.hands if self.status else {}
                latch.write(self.fault, positions_to_store(hands))
            elif self.fault and not (stored or self.outputs_off):
                latch.write(self.fault)
            self.latched = latch.read() is not None
