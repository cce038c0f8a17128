"""An emulated pin header that lives in files.

Every process that opens the folder sees the same wires. As on a Raspberry Pi, an output keeps its
level when the process that set it dies. Every change of an output goes into a timed history.
"""

import math
import mmap
import os
import struct
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from firmware_bridge.errors import DeviceError

_PINS = 28
_SLOT = struct.Struct("<ddd")  # duty, frequency, phase
_CHANGE = struct.Struct("<dBdd")
_LAYERS = 5
_INSIDE, _OUTSIDE, _PULL, _JUMPER, _WAVE_START = range(_LAYERS)
_POLL_S = 0.0005
_MOST_FALLS = 64
_UNDRIVEN = (-1.0, 0.0, 0.0)
_UNSEEN = (b"", _UNDRIVEN)
_BOTH = 2 * _SLOT.size


class PinChange(NamedTuple):
    """Records one change of an emulated output."""

    time_s: float
    pin: int
    duty: float
    """0 is low, 1 is high, and anything between is PWM."""
    frequency_hz: float = 0.0


class PinHeader:
    """Keeps the emulated pins' levels and history in files that several processes share."""

    def __init__(self, folder: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self._stable: dict[int, tuple[bytes, tuple[float, ...]]] = {}
        self._unread = 0
        try:
            with open(folder / "pins", "r+b") as file:
                self._memory = mmap.mmap(file.fileno(), 0)
            self._history = os.open(folder / "history", os.O_RDWR | os.O_APPEND)
        except OSError as error:
            raise DeviceError(
                f"There are no emulated pins in {folder}. Start the rig first, or use --emulate."
            ) from error

    @classmethod
    def create(cls, folder: Path, clock: Callable[[], float] = time.monotonic) -> "PinHeader":
        (folder / "pins").write_bytes(_SLOT.pack(*_UNDRIVEN) * 2 * _LAYERS * _PINS)
        (folder / "history").write_bytes(b"")
        return cls(folder, clock)

    def output(self, pin: int, duty: float, frequency_hz: float = 0.0) -> None:
        """The Pi drives the pin."""
        changed = self._get(_INSIDE, pin)[0] != duty
        self._set(_INSIDE, pin, (duty, frequency_hz, 0.0))
        if changed:
            self._log(pin)

    def listen(self, pin: int, pull_up: bool) -> None:
        """The Pi makes the pin an input."""
        self._set(_INSIDE, pin, _UNDRIVEN)
        self._set(_PULL, pin, (float(pull_up), 0.0, 0.0))

    def force(self, pin: int, high: bool | None) -> None:
        """Something outside drives the wire, and wins against an output. None lets go of it."""
        self._set(_OUTSIDE, pin, _UNDRIVEN if high is None else (float(high), 0.0, 0.0))
        if self._get(_INSIDE, pin)[0] >= 0:
            self._log(pin)

    def pulse(self, pin: int, frequency_hz: float, phase: float) -> None:
        """Something outside drives a square wave, now `phase` cycles in. It runs on by itself."""
        self._set(_OUTSIDE, pin, (0.5, frequency_hz, phase - frequency_hz * self.clock()))

    def fall_every(self, pin: int, period_s: float, first_s: float) -> None:
        """Something outside drives a square wave that falls at `first_s`, and every period on."""
        self._set(_OUTSIDE, pin, (0.5, 1 / period_s, 0.5 - first_s / period_s))
        self._set(_WAVE_START, pin, (first_s, 0.0, 0.0))

    def await_falls(
        self, pin: int, after_s: float, timeout_s: float, sleep: Callable[[float], None]
    ) -> list[float]:
        """The latest falling edges of such a wave, once there is one after `after_s`."""
        deadline_s = self.clock() + timeout_s
        while True:
            now_s, (_, frequency_hz, _) = self.clock(), self._get(_OUTSIDE, pin)
            next_s = now_s + _POLL_S
            if frequency_hz:
                first_s = self._get(_WAVE_START, pin)[0]
                unseen = max(math.floor((after_s + 1e-6 - first_s) * frequency_hz) + 1, 0)
                newest = math.floor((now_s + 1e-9 - first_s) * frequency_hz)
                if newest >= unseen:
                    numbers = range(max(unseen, newest - _MOST_FALLS), newest + 1)
                    return [first_s + n / frequency_hz for n in numbers]
                next_s = first_s + unseen / frequency_hz
            if now_s >= deadline_s:
                return []
            sleep(max(min(next_s, deadline_s) - now_s, 1e-6))

    def jumper(self, output_pin: int, input_pin: int) -> None:
        self._set(_JUMPER, input_pin, (float(output_pin), 0.0, 0.0))

    def level(self, pin: int) -> bool:
        duty, frequency_hz, phase = self._signal(pin)
        return (phase + frequency_hz * self.clock()) % 1.0 < duty if frequency_hz else duty > 0

    def changes(self) -> list[PinChange]:
        """The history since this object last asked."""
        data = os.pread(self._history, _CHANGE.size * 65536, self._unread)
        data = data[: len(data) - len(data) % _CHANGE.size]
        self._unread += len(data)
        return [PinChange(*fields) for fields in _CHANGE.iter_unpack(data)]

    def close(self) -> None:
        self._memory.close()
        os.close(self._history)

    def _signal(self, pin: int) -> tuple[float, ...]:
        for layer in (_OUTSIDE, _INSIDE):
            if (signal := self._get(layer, pin))[0] >= 0:
                return signal
        source = self._get(_JUMPER, pin)[0]
        if source >= 0 and (signal := self._signal(int(source)))[0] >= 0:
            return signal
        return self._get(_PULL, pin)

    def _log(self, pin: int) -> None:
        os.write(self._history, _CHANGE.pack(self.clock(), pin, *self._signal(pin)[:2]))

    # Each slot is stored twice, so that a reader can tell a half-written one without a lock: a
    # lock would let one frozen process hold up all the others.
    def _set(self, layer: int, pin: int, values: tuple[float, float, float]) -> None:
        at = (layer * _PINS + pin) * _BOTH
        self._memory[at : at + _BOTH] = _SLOT.pack(*values) * 2

    def _get(self, layer: int, pin: int) -> tuple[float, ...]:
        at = (layer * _PINS + pin) * _BOTH
        both = self._memory[at : at + _BOTH]
        seen, values = self._stable.get(at, _UNSEEN)
        if both != seen and both[: _SLOT.size] == both[_SLOT.size :]:
            values = _SLOT.unpack_from(both)
            self._stable[at] = both, values
        return values
