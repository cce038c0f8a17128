"""Stands in for the gpiod module on an emulated header, with the real module's own types.

As with the kernel, a line belongs to one owner until that lets go of it or dies.
"""

import errno
import fcntl
import os
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Self

import gpiod
from gpiod import line

from firmware_bridge.emulators.pins import PinHeader

_LABELS = {"gpiochip0": "gpio-brcmstb@107d508500", "gpiochip4": "pinctrl-rp1"}  # an early Pi 5
CHIPS = [Path("dev", name) for name in _LABELS]
_QUEUE = 16


class _Chip:
    def __init__(self, path: str) -> None:
        self._label = _LABELS[Path(path).name]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """It holds nothing."""

    def get_info(self) -> SimpleNamespace:
        return SimpleNamespace(label=self._label)


class EmulatedGpiod:
    """Stands in for the gpiod module, on emulated pins."""

    line = line
    LineSettings = gpiod.LineSettings
    Chip = _Chip

    def __init__(self, header: PinHeader, folder: Path, sleep: Callable[[float], None]) -> None:
        self._header, self._folder, self._sleep = header, folder, sleep

    def request_lines(
        self, path: str, config: dict[int, gpiod.LineSettings], consumer: str | None = None
    ) -> "_Request":
        (pin,) = config
        if _LABELS[Path(path).name] != "pinctrl-rp1":
            raise ValueError("line offset out of range")
        lock = os.open(self._folder / f"line-{pin}", os.O_RDWR | os.O_CREAT, 0o644)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(lock)
            raise OSError(errno.EBUSY, os.strerror(errno.EBUSY)) from None
        request = _Request(self._header, pin, lock, self._sleep)
        request.reconfigure_lines(config)
        return request


class _Request:
    def __init__(
        self, header: PinHeader, pin: int, lock: int, sleep: Callable[[float], None]
    ) -> None:
        self._header, self._pin, self._sleep = header, pin, sleep
        self._lock: int | None = lock
        self._settings = gpiod.LineSettings()
        self._seen_s = header.clock()
        self._events: list[float] = []

    def reconfigure_lines(self, config: dict[int, gpiod.LineSettings]) -> None:
        self._settings = settings = config[self._held()]
        if settings.direction is line.Direction.OUTPUT:
            self._header.output(self._pin, float(settings.output_value.value))
        else:
            self._header.listen(self._pin, settings.bias is line.Bias.PULL_UP)

    def set_value(self, line: int, value: line.Value) -> None:
        if self._settings.direction is not gpiod.line.Direction.OUTPUT or line != self._held():
            raise PermissionError(errno.EPERM, os.strerror(errno.EPERM))
        self._header.output(line, float(value.value))

    def get_value(self, line: int) -> line.Value:
        return gpiod.line.Value(int(self._header.level(self._held())))

    def wait_edge_events(self, timeout: float) -> bool:
        if not self._events and self._settings.edge_detection is line.Edge.FALLING:
            falls = self._header.await_falls(self._held(), self._seen_s, timeout, self._sleep)
            self._events = falls[-_QUEUE:]
            self._seen_s = falls[-1] if falls else self._seen_s
        return bool(self._events)

    def read_edge_events(self, max_events: int) -> list[SimpleNamespace]:
        events, self._events = self._events[:max_events], self._events[max_events:]
        return [SimpleNamespace(timestamp_ns=round(time_s * 1e9)) for time_s in events]

    def release(self) -> None:
        """Give up the line. As on a Raspberry Pi, an output stays at its last level."""
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _held(self) -> int:
        if self._lock is None:
            raise gpiod.RequestReleasedError
        return self._pin
