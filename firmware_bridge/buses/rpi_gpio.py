"""Pins through RPi.GPIO, on a Raspberry Pi 4 or older."""

import importlib
import threading
import time
from typing import Any

from firmware_bridge.buses.gpio import Falls
from firmware_bridge.errors import DeviceError

_OR_GPIOD = 'set gpio.backend = "gpiod"'


def load_module() -> Any:
    try:
        return importlib.import_module("RPi.GPIO")
    except (ImportError, RuntimeError) as error:
        raise DeviceError(
            f"Cannot drive pins through RPi.GPIO: {error}. On a Raspberry Pi, install RPi.GPIO or "
            f"{_OR_GPIOD}; elsewhere, use the emulated rig (--emulate)."
        ) from error
    except OSError as error:  # rpi-lgpio goes by the same name, and makes a pipe on import
        raise DeviceError(
            f"Cannot drive pins through RPi.GPIO: {error}. Its lgpio variant needs a writable "
            f"working directory: give it one, or {_OR_GPIOD}."
        ) from error


class RpiGpio:
    """Drives pins through RPi.GPIO.

    It never calls `cleanup`, because an output that stays driven low is safer than one that floats.
    """

    def __init__(self, module: Any) -> None:
        self._gpio = module
        self._pwm: dict[int, Any] = {}
        self._watched: list[int] = []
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

    def watch_falls(self, pin: int) -> Falls:
        self.claim_input(pin, pull_up=True)
        falls = _NewestFall()
        try:
            self._gpio.add_event_detect(pin, self._gpio.FALLING, callback=falls.note)
        except (RuntimeError, OSError) as error:
            raise DeviceError(
                f"Cannot watch GPIO {pin}: {error}. RPi.GPIO sees no edges on kernel 6.6 or "
                f"later: {_OR_GPIOD}."
            ) from error
        self._watched.append(pin)
        return falls.wait

    def write(self, pin: int, high: bool) -> None:
        self._gpio.output(pin, self._gpio.HIGH if high else self._gpio.LOW)

    def set_duty(self, pin: int, duty: float) -> None:
        self._pwm[pin].ChangeDutyCycle(100.0 * duty)
        if duty == 0:
            self.write(pin, False)  # the PWM thread would first finish its pulse

    def read(self, pin: int) -> bool:
        return bool(self._gpio.input(pin))

    def tick(self) -> None:
        """The library's own threads make the pulses."""

    def close(self) -> None:
        while self._pwm:  # its thread would go on writing to the pin
            pin, pwm = self._pwm.popitem()
            pwm.stop()
            self.write(pin, False)
        while self._watched:
            self._gpio.remove_event_detect(self._watched.pop())

    def _setup(self, pin: int, direction: int, **options: int) -> None:
        try:
            self._gpio.setup(pin, direction, **options)
        except (RuntimeError, OSError, ValueError) as error:
            raise DeviceError(
                f"Cannot set up GPIO {pin}: {error}. RPi.GPIO needs a Raspberry Pi 4 or older, "
                f"and a user in the gpio group. On a Pi 5, {_OR_GPIOD}."
            ) from error


class _NewestFall:
    """Keeps the time at which the library reported the newest edge, as it gives none itself."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._time_s: float | None = None

    def note(self, pin: int) -> None:
        with self._changed:
            self._time_s = time.monotonic()
            self._changed.notify()

    def wait(self, timeout_s: float) -> float | None:
        with self._changed:
            self._changed.wait_for(lambda: self._time_s is not None, timeout_s)
            time_s, self._time_s = self._time_s, None
        return time_s
