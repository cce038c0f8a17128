"""Reads the input pins for a moment after a fault, once the guard has gone. It drives nothing."""

import contextlib
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from edge_decoder.config.keys import Config
from edge_decoder.guard.readings import NAMES_OF_PINS
from edge_decoder.safety.wiring import open_gpio
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.errors import DeviceError

_CADENCE = "ergometer.cadence_pin"
_TICK_S, _NOTE_S = 0.004, 0.05


class PinMoment(NamedTuple):
    """Holds the inputs at one time, with the cadence pulses since the reading began."""

    time_s: float
    pins: dict[str, bool]
    pulses: int


class Aftermath:
    """Reads on a thread of its own, from when `pins_are_free` holds until `until_s` or `cancel`."""

    def __init__(self, config: Config, pins_are_free: Callable[[], bool], until_s: float) -> None:
        self._config, self._pins_are_free, self._until_s = config, pins_are_free, until_s
        self._moments: list[PinMoment] = []
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="aftermath", daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        """It does not wait. The pins are free within a tick, long before a new guard wants them."""
        self._cancelled.set()

    def moments(self) -> list[PinMoment]:
        """Waits for the end. Pins that cannot be read give nothing, which the picture shows."""
        self._thread.join(max(self._until_s - time.monotonic(), 0.0) + 1.0)
        return list(self._moments)

    def _goes_on(self) -> bool:
        return not self._cancelled.wait(_TICK_S) and time.monotonic() < self._until_s

    def _watch(self) -> None:
        while self._goes_on():
            if self._pins_are_free():
                with (
                    contextlib.suppress(DeviceError, OSError),
                    contextlib.closing(open_gpio(self._config)) as gpio,
                ):
                    self._read(gpio)
                return

    def _read(self, gpio: Gpio) -> None:
        wired = {}
        for pin, line in self._config.input_lines():
            if line.key in (*NAMES_OF_PINS, _CADENCE):
                gpio.claim_input(pin, pull_up=line.pull_up)
                wired[line.key] = pin
        cadence_pin, pulses, was_high = wired.pop(_CADENCE, None), 0, True
        while self._goes_on():
            high = cadence_pin is not None and gpio.read(cadence_pin)
            if high and not was_high:
                pulses += 1
            was_high = high
            pins = {NAMES_OF_PINS[key]: gpio.read(pin) for key, pin in wired.items()}
            now, last = PinMoment(time.monotonic(), pins, pulses), self._moments[-1:]
            if not last or now[1:] != last[0][1:] or now.time_s - last[0].time_s >= _NOTE_S:
                self._moments.append(now)
