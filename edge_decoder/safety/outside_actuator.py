"""The guard's hold on an outside actuator. It imports no numpy, and none of the outside code."""

import contextlib
import math
import os
import time
from collections.abc import Callable

import msgspec

from edge_decoder.config.keys import Config
from edge_decoder.plugins import actuator_process
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import wait
from edge_decoder.safety.bus_watch import BusState, BusWatch
from firmware_bridge.errors import DeviceError

_RENEW_S = 0.01
_CLOSE_PATIENCE_S = 1.0


class OutsideActuator:
    """Making one waits until the device is off. After that, only `close` waits."""

    def __init__(self, config: Config, clock: Callable[[], float] = time.monotonic) -> None:
        self._config, self._clock = config.actuator, clock
        # A guard that is held up for longer pauses anyway.
        self._lease_s = config.safety.heartbeat_gap_s
        self._watch = BusWatch(config.actuator.silence_s)
        self._answers, self._failure = 0, ""
        self._level: float | None = None
        self._sent_s = -math.inf
        self._child = Child(actuator_process.__name__, msgspec.msgpack.encode(config))
        with contextlib.suppress(OSError, AttributeError):  # or it has the guard's priority
            os.sched_setscheduler(self._child.process.pid, os.SCHED_OTHER, os.sched_param(0))
        self._await_off()
        self._checked_s = clock()

    def set(self, level: float | None) -> None:
        """None is off. A level expires unless this is called again."""
        now_s, switched = self._clock(), (level is None) != (self._level is None)
        if switched or now_s - self._sent_s >= _RENEW_S:
            self._level, self._sent_s = level, now_s
            order = actuator_process.Order(level, now_s + self._lease_s)
            self._child.link.send(msgspec.msgpack.encode(order))

    def check(self) -> None:
        """Raises if it has failed, died or fallen silent."""
        self._hear()
        now_s, before_s = self._clock(), self._checked_s
        self._checked_s = now_s
        if not self._failure and self._watch.step(now_s - before_s, BusState(self._answers, None)):
            self._child.process.kill()  # so that it cannot wake up and go on
            self._failure = (
                f"{self._config.who} did not answer within actuator.silence_s. Check it and its "
                "device."
            )
        if self._failure:
            raise DeviceError(self._failure)

    def close(self) -> None:
        self._child.stop(_CLOSE_PATIENCE_S)

    def _await_off(self) -> None:
        deadline_s = time.monotonic() + self._config.start_s
        while not (self._answers or self._failure) and time.monotonic() < deadline_s:
            wait([self._child.link], 0.05)
            self._hear()
        if self._failure or not self._answers:
            self._child.stop(_CLOSE_PATIENCE_S if self._failure else 0.0)
            late = f"{self._config.who} did not open within actuator.start_s. Check its device."
            raise DeviceError(self._failure or late)

    def _hear(self) -> None:
        link = self._child.link
        for message in () if link.ended else link.receive():
            self._answers += not message
            self._failure = self._failure or message.decode(errors="replace")
        if link.ended and not self._failure:
            self._failure = f"{self._config.who} ended unexpectedly. Check it and its device."


def switch_off(config: Config) -> None:
    """With a new instance, whatever became of the last."""
    OutsideActuator(config).close()
