"""Pins through the kernel's character device, on any Raspberry Pi."""

import errno
import importlib
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from firmware_bridge.buses.gpio import Falls
from firmware_bridge.errors import DeviceError

# A chip's number has changed between kernels, and its label has not.
_HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_MOST_OWED_S = 0.02
_BUSY_TRIES = 50  # of 10 ms, for all lines together: another `safe-off` may be at work


def load_module() -> Any:
    try:
        module = importlib.import_module("gpiod")
    except (ImportError, OSError) as error:
        raise DeviceError(f"Cannot load gpiod: {error}. Install gpiod 2 or later.") from error
    if not hasattr(module, "request_lines"):
        raise DeviceError("This is version 1 of gpiod. Install gpiod 2 or later, with pip.")
    return module


@dataclass
class _Density:
    """Stands in for PWM: the pin is high for the right share of the ticks."""

    duty: float = 0.0
    owed_s: float = 0.0
    high: bool = False


class GpiodLines:
    """Drives pins through gpiod. A line belongs to one process until `close`."""

    def __init__(
        self, module: Any, chips: Iterable[Path], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._gpiod, self._line, self._clock = module, module.line, clock
        self._chip = self._find_header(chips)
        self._requests: dict[int, Any] = {}
        self._densities: dict[int, _Density] = {}
        self._ticked_s = clock()
        self._busy_tries = _BUSY_TRIES

    def claim_output(self, pin: int) -> None:
        line = self._line
        self._densities.pop(pin, None)
        self._request(pin, direction=line.Direction.OUTPUT, output_value=line.Value.INACTIVE)

    def claim_pwm(self, pin: int, frequency_hz: float) -> None:
        """The character device has no PWM. What `tick` makes will do for a vibration motor."""
        self.claim_output(pin)
        self._densities[pin] = _Density()

    def claim_input(self, pin: int, pull_up: bool) -> None:
        bias = self._line.Bias.PULL_UP if pull_up else self._line.Bias.PULL_DOWN
        self._request(pin, direction=self._line.Direction.INPUT, bias=bias)

    def watch_falls(self, pin: int) -> Falls:
        line = self._line
        request = self._request(
            pin,
            direction=line.Direction.INPUT,
            bias=line.Bias.PULL_UP,
            edge_detection=line.Edge.FALLING,
        )

        def wait(timeout_s: float) -> float | None:
            newest_s = None
            while request.wait_edge_events(max(timeout_s, 0.0) if newest_s is None else 0.0):
                events = request.read_edge_events(16)
                newest_s = events[-1].timestamp_ns / 1e9
                if len(events) < 16:
                    break
            return newest_s

        return wait

    def write(self, pin: int, high: bool) -> None:
        value = self._line.Value
        self._requests[pin].set_value(pin, value.ACTIVE if high else value.INACTIVE)

    def set_duty(self, pin: int, duty: float) -> None:
        self._densities[pin].duty = duty
        if duty == 0:
            self._densities[pin] = _Density()
            self.write(pin, False)

    def read(self, pin: int) -> bool:
        return bool(self._requests[pin].get_value(pin) == self._line.Value.ACTIVE)

    def tick(self) -> None:
        now_s = self._clock()
        elapsed_s, self._ticked_s = min(now_s - self._ticked_s, _MOST_OWED_S), now_s
        for pin, density in self._densities.items():
            density.owed_s += (density.duty - (1.0 if density.high else 0.0)) * elapsed_s
            if (high := density.owed_s > 0) != density.high:
                density.high = high
                self.write(pin, high)

    def close(self) -> None:
        self._densities.clear()
        while self._requests:
            self._requests.popitem()[1].release()

    def _find_header(self, chips: Iterable[Path]) -> str:
        denied = None
        for path in map(str, chips):
            try:
                with self._gpiod.Chip(path) as chip:
                    if chip.get_info().label in _HEADER_LABELS:
                        return path
            except PermissionError:
                denied = path
            except OSError:
                continue
        if denied:
            raise DeviceError(f"Cannot open {denied}. Add this user to the gpio group.")
        raise DeviceError(
            "No GPIO chip here belongs to a Raspberry Pi's header. "
            "Away from a Pi, use the emulated rig (--emulate)."
        )

    def _request(self, pin: int, **options: Any) -> Any:
        config = {pin: self._gpiod.LineSettings(**options)}
        try:
            if pin in self._requests:
                self._requests[pin].reconfigure_lines(config)
            else:
                self._requests[pin] = self._take(config)
        except (OSError, ValueError) as error:
            remedy = (
                "Another program or a dtoverlay has it: `gpioinfo` names the owner"
                if getattr(error, "errno", 0) == errno.EBUSY
                else "Check the pin's number, and that this user is in the gpio group"
            )
            raise DeviceError(f"Cannot set up GPIO {pin}: {error}. {remedy}.") from error
        return self._requests[pin]

    def _take(self, config: dict[int, Any]) -> Any:
        while True:
            try:
                return self._gpiod.request_lines(self._chip, config, "edge-decoder")
            except OSError as error:
                if error.errno != errno.EBUSY or not self._busy_tries:
                    raise
            self._busy_tries -= 1
            time.sleep(0.01)
