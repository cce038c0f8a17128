"""What people can do to a run from a console. Any thread may call these, and none waits."""

import math
import secrets
import threading
import time
from collections.abc import Callable

from edge_decoder.causes import Cause
from edge_decoder.errors import InputError
from edge_decoder.run.specification import RunControls

STALE = "That request was out of date, so nothing was done. Look at the screen, and ask again."
_SAME_STOP_S = 1.0  # a page sends each stop twice, and a finger may tap twice


class ConsoleControls:
    """Knows whether a console is watching, refuses stale requests, and steers the present run."""

    def __init__(self, silence_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._silence_s, self._clock = silence_s, clock
        self._lock = threading.RLock()
        self._attended_s = self._served_s = self._stopped_s = -math.inf
        self._stop_waits = False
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
            self.run.stop.set()  # no later stop would reach those controls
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
            if self._clock() - self._stopped_s >= _SAME_STOP_S:
                self._stopped_s, self._stop_waits = self._clock(), True

    def take_stop(self) -> bool:
        """Says, once, whether there has been a new stop. Its repeats do not count."""
        with self._lock:
            waits, self._stop_waits = self._stop_waits, False
            return waits

    def forget_stops(self) -> None:
        """New work begins, so the next stop is meant for it however soon it comes."""
        with self._lock:
            self._stopped_s, self._stop_waits = -math.inf, False

    def pause(self, why: Cause) -> None:
        """It also halts a hand that is being opened during a pause, or after Finish."""
        with self._lock:
            self.outdate()
            self.run.paused = self.run.paused or why
            self.run.opens_hands_at_end = False
            self.run.ask_release(False)

    def release(self, epoch: int) -> None:
        with self._lock:
            self.claim(epoch)
            self.run.ask_release(True)

    def finish(self) -> None:
        with self._lock:
            self.run.finish, self.run.opens_hands_at_end = Cause.FINISHED, True

    def may_open_after_finish(self) -> bool:
        """Lifts the pause for the hands to open, unless a stop or a pause has followed Finish."""
        with self._lock:
            run = self.run
            if not run.opens_hands_at_end or run.stop.is_set():
                return False
            run.take_release()
            run.finish, run.paused, run.opens_hands_at_end = None, None, False
            return True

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
        self.opens_hands_at_end = False

    def pause_if_unattended(self) -> None:
        if self.at_console and not self.paused and not self._console.attended:
            self._console.pause(Cause.UNATTENDED)

    def pause_for_spasm(self) -> None:
        """A Resume that was asked for before the legs settled is out of date."""
        if not self.paused:
            self._console.outdate()
        super().pause_for_spasm()

    def holding(self) -> bool:
        self.pause_if_unattended()
        return super().holding() or not self._console.served

    def watched(self) -> bool:
        return self._console.served and (self._console.attended or not self.at_console)
