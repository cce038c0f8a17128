"""Where commands reach the station. All but `take` works on the caller's thread."""

import queue
import threading
from concurrent.futures import Future

from edge_decoder.bedside import commands as c
from edge_decoder.bedside.aim import check_age
from edge_decoder.bedside.controls import ConsoleControls
from edge_decoder.bedside.state import ON_FILES, StateStore
from edge_decoder.bedside.steering import run_is_over, steer
from edge_decoder.causes import Cause
from edge_decoder.errors import InputError

BUSY = "The device is busy. Wait, or press Stop."

_Asked = tuple[c.AnyCommand, Future[None]]


class Inbox:
    """Passes a command on to the run, refuses it, or keeps it for the station's next turn."""

    def __init__(
        self, state: StateStore, controls: ConsoleControls, closing: threading.Event
    ) -> None:
        self._state, self._controls, self._closing = state, controls, closing
        self._waiting: queue.SimpleQueue[_Asked] = queue.SimpleQueue()
        self._slow_command: Future[None] | None = None

    @property
    def busy(self) -> bool:
        return self._slow_waits or self._state.now.activity is not None

    @property
    def _slow_waits(self) -> bool:
        return self._slow_command is not None and not self._slow_command.done()

    def submit(self, command: c.AnyCommand) -> Future[None]:
        future: Future[None] = Future()
        if isinstance(command, c.Pause):
            self._controls.pause(Cause.PAUSED)  # it ends a jog, and overtakes a start that waits
            obeyed = self.busy
        else:
            check_age(command, self._controls)
            obeyed = steer(command, self._state.now, self._controls)
        if obeyed:
            future.set_result(None)
            return future
        state = self._state.now
        hardware_is_free = state.activity in ON_FILES or run_is_over(state, self._controls)
        may_pass = isinstance(command, c.Urgent) and hardware_is_free and not self._slow_waits
        if self._closing.is_set() or (self.busy and not may_pass):
            raise InputError(BUSY)
        if isinstance(command, c.Slow | c.OpenHands):
            self._slow_command = future
        self._waiting.put((command, future))
        return future

    def take(self, wait_s: float) -> _Asked | None:
        try:
            return self._waiting.get(timeout=wait_s)
        except queue.Empty:
            return None
