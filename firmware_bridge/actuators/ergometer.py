"""A pedal ergometer's motor drive: an enable line, and some way of setting the speed."""

import math
from collections.abc import Callable

from firmware_bridge.buses.gpio import Gpio


class Ergometer:
    """Sets the speed before it enables the drive, and disables the drive before it zeroes it."""

    def __init__(
        self,
        gpio: Gpio,
        enable_pin: int,
        set_speed: Callable[[float], None],
        full_scale_rpm: float,
    ) -> None:
        """`set_speed` takes a share of the full scale, and must not block."""
        self._gpio = gpio
        self._enable_pin = enable_pin
        self._set_speed = set_speed
        self._full_scale_rpm = full_scale_rpm
        self._rpm = 0.0
        gpio.claim_output(enable_pin)

    def drive(self, rpm: float) -> None:
        """Zero disables the drive."""
        if rpm == self._rpm:
            return
        self._rpm = math.nan  # unknown, should a write fail
        if rpm > 0:
            self._set_speed(min(rpm / self._full_scale_rpm, 1.0))
            self._gpio.write(self._enable_pin, True)
        else:
            try:
                self._gpio.write(self._enable_pin, False)
            finally:
                self._set_speed(0.0)
        self._rpm = rpm

    def obeys(self) -> bool:
        """Whether the enable line reads back what was last written to it."""
        return self._gpio.read(self._enable_pin) == (self._rpm > 0)
