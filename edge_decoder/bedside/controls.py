"""What people can do to a run from a console. Any thread may call these, and none waits."""

import math
import secrets
import threading
import time
from collections.abc import Callable

from edge_decoder.causes import Cause
from edge_decoder.errors import InputError
from edge_decoder.run.specification import RunControls

STALE = "That request was out of date, so nothing was started. Look at the screen, and ask again."


class ConsoleControls:
    """Knows whether a console is watching, refuses stale requests, and steers the present run."""

    def __init__(self, silence_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._silence_s, self._clock = silence_s, clock
        self._lock = threading.RLock()
        self._attended_s = self._served_s = -math.inf
        self.epoch = secrets.randbelow(2**40)  # so that no request for an earlier service fits
        """A request to move must quote it. Every command, stop and change of control changes it."""
        self.run = WatchedControls(self, at_console=False)

    @property
    def attended(self) -> bool:
        """Whether the console that has control is showing its stop button."""
        return self._clock() - self._attended_s <= self._silence_s

    @property
    def served(self) -> bool:
        """Whether a stop on a screen would be heard."""
        return self._clock() - self._served_s <= self._silence_s

    def attend(self) -> None:
        self._attended_s = self._clock()

    def serve(self) -> None:
        self._served_s = self._clock()

    def abandon(self) -> None:
        """The console that had control is gone, hidden, or has lost it."""
        if self.attended:
            self.outdate()
        self._attended_s = -math.inf
        self.run.pause_if_unattended()

    def begin(self, epoch: int, at_console: bool) -> "WatchedControls":
        """Gives the controls of a new run, unless there has been a stop since `epoch`."""
        with self._lock:
            self.claim(epoch)
            self.run = WatchedControls(self, at_console)
            return self.run

    def check_age(self, seen_s: float) -> None:
        if not 0 <= self._clock() - seen_s <= self._silence_s:
            raise InputError(STALE)

    def claim(self, epoch: int) -> None:
        """Uses the epoch up, so that the same request cannot serve twice."""
        with self._lock:
            if epoch != self.epoch:
                raise InputError(STALE)
            self.epoch += 1

    def outdate(self) -> None:
        with self._lock:
            self.epoch += 1

    def stop(self) -> None:
        with self._lock:
            self.outdate()
            self.run.stop.set()

    def pause(self, why: Cause) -> None:
        with self._lock:
            self.outdate()
            self.run.paused = self.run.paused or why

    def resume(self, epoch: int) -> None:
        with self._lock:
            self.claim(epoch)
            self.run.paused = None


class WatchedControls(RunControls):
    """Holds a run of the service still whenever a stop on a screen might not reach it."""

    def __init__(self, console: ConsoleControls, at_console: bool) -> None:
        """A run that was begun `at_console` goes on only while a console watches."""
        super().__init__()
        self._console, self.at_console = console, at_console

    def pause_if_unattended(self) -> None:
        if self.at_console and not self.paused and not self._console.attended:
            self._console.pause(Cause.UNATTENDED)

    def holding(self) -> bool:
        self.pause_if_unattended()
        return super().holding() or not self._console.served

    def watched(self) -> bool:
        return self._console.served and (self._console.attended or not self.at_console)
