"""Pins, by their BCM numbers, through RPi.GPIO."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from firmware_bridge.errors import DeviceError


class Gpio(Protocol):
    def claim_output(self, pin: int) -> None:
        """Make the pin an output, low from the first instant."""

    def claim_pwm(self, pin: int, frequency_hz: float) -> None:
        """Make the pin a PWM output at duty zero."""

    def claim_input(self, pin: int, pull_up: bool) -> None: ...
    def write(self, pin: int, high: bool) -> None: ...
    def set_duty(self, pin: int, duty: float) -> None: ...

    def read(self, pin: int) -> bool:
        """The level on the wire, also of an output."""


class RpiGpio:
    """It never calls `cleanup`: an output that stays driven low is safer than one that floats."""

    def __init__(self, module: Any) -> None:
        self._gpio = module
        self._pwm: dict[int, Any] = {}
        module.setwarnings(False)
        module.setmode(module.BCM)

    def claim_output(self, pin: int) -> None:
        self._setup(pin, self._gpio.OUT, initial=self._gpio.LOW)

    def claim_pwm(self, pin: int, frequency_hz: float) -> None:
        self.claim_output(pin)
        self._pwm[pin] = self._gpio.PWM(pin, frequency_hz)
        self._pwm[pin].start(0.0)

    def claim_input(self, pin: int, pull_up: bool) -> None:
        pull = self._gpio.PUD_UP if pull_up else self._gpio.PUD_DOWN
        self._setup(pin, self._gpio.IN, pull_up_down=pull)

    def write(self, pin: int, high: bool) -> None:
        self._gpio.output(pin, self._gpio.HIGH if high else self._gpio.LOW)

    def set_duty(self, pin: int, duty: float) -> None:
        self._pwm[pin].ChangeDutyCycle(100.0 * duty)
        if duty == 0:
            self.write(pin, False)  # the PWM thread would first finish its pulse

    def read(self, pin: int) -> bool:
        return bool(self._gpio.input(pin))

    def _setup(self, pin: int, direction: int, **options: int) -> None:
        try:
            self._gpio.setup(pin, direction, **options)
        except (RuntimeError, OSError, ValueError) as error:
            raise DeviceError(
                f"Cannot set up GPIO {pin}: {error}. RPi.GPIO needs a Raspberry Pi 4 or older, "
                "and a user in the gpio group."
            ) from error


def _real(_: Path) -> Gpio:
    try:
        return RpiGpio(importlib.import_module("RPi.GPIO"))
    except (ImportError, RuntimeError, OSError) as error:
        raise DeviceError(
            f"Cannot drive pins through RPi.GPIO: {error}. On a Raspberry Pi, install RPi.GPIO; "
            "elsewhere, use the emulated rig (run --emulate)."
        ) from error


def _emulated(folder: Path) -> Gpio:
    from firmware_bridge.emulators.pins import PinHeader
    from firmware_bridge.emulators.rpi_gpio import EmulatedRpiGpio

    return RpiGpio(EmulatedRpiGpio(PinHeader(folder)))


BACKENDS: dict[str, Callable[[Path], Gpio]] = {"rpi-gpio": _real, "emulated": _emulated}
"""Each takes the emulated pins' folder. One setting chooses, and none falls back to another."""
