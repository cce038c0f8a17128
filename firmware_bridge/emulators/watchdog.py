"""The Pi's watchdog device, at the level of its system calls."""

import errno
import os
import struct
from collections.abc import Callable


class EmulatedWatchdog:
    """Emulates the Pi's watchdog device, and tells whether it would have rebooted."""

    def __init__(self, clock: Callable[[], float], longest_timeout_s: int = 15) -> None:
        self._clock = clock
        self._longest_timeout_s = longest_timeout_s
        self._timeout_s = longest_timeout_s
        self._fed_s: float | None = None
        self._open = False
        self._may_disarm = False

    @property
    def rebooted(self) -> bool:
        return self._fed_s is not None and self._clock() - self._fed_s >= self._timeout_s

    def open(self, path: str) -> int:
        if self._open:
            raise _error(errno.EBUSY)
        self._open, self._fed_s = True, self._clock()
        return 3

    def ioctl(self, descriptor: int, request: int, argument: bytes) -> bytes:
        if request != 0xC0045706:
            raise _error(errno.ENOTTY)
        (seconds,) = struct.unpack("i", argument)
        if not 1 <= seconds <= self._longest_timeout_s:
            raise _error(errno.EINVAL)
        self._timeout_s, self._fed_s = seconds, self._clock()
        return argument

    def write(self, descriptor: int, data: bytes) -> None:
        self._may_disarm = b"V" in data
        if not self.rebooted:
            self._fed_s = self._clock()

    def close(self, descriptor: int) -> None:
        self._open = False
        if self._may_disarm and not self.rebooted:
            self._fed_s = None


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))
