"""A pedal ergometer's motor drive: an enable line, and a PWM line for the speed."""

import math

from firmware_bridge.buses.gpio import Gpio


class Ergometer:
    def __init__(
        self, gpio: Gpio, enable_pin: int, speed_pin: int, pwm_hz: float, full_scale_rpm: float
    ) -> None:
        self._gpio = gpio
        self._enable_pin = enable_pin
        self._speed_pin = speed_pin
        self._full_scale_rpm = full_scale_rpm
        self._rpm = 0.0
        gpio.claim_output(enable_pin)
        gpio.claim_pwm(speed_pin, pwm_hz)

    def drive(self, rpm: float) -> None:
        """Zero disables the drive."""
        if rpm == self._rpm:
            return
        self._rpm = math.nan  # unknown, should a write fail
        duty = min(rpm / self._full_scale_rpm, 1.0)
        if rpm > 0:
            self._gpio.set_duty(self._speed_pin, duty)
            self._gpio.write(self._enable_pin, True)
        else:
            try:
                self._gpio.write(self._enable_pin, False)
            finally:
                self._gpio.set_duty(self._speed_pin, 0.0)
        self._rpm = rpm

    def enable_obeys(self) -> bool:
        """Whether the enable line reads back what was last written to it."""
        return self._gpio.read(self._enable_pin) == (self._rpm > 0)
