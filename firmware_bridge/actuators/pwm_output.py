"""A PWM line: a drive's speed input, or a vibration motor behind a transistor."""

import math

from firmware_bridge.buses.gpio import Gpio


class PwmOutput:
    """Sets the duty of one PWM pin, and writes only when it changes."""

    def __init__(self, gpio: Gpio, pin: int, frequency_hz: float) -> None:
        self._gpio = gpio
        self._pin = pin
        self._duty = 0.0
        gpio.claim_pwm(pin, frequency_hz)

    def drive(self, duty: float) -> None:
        """Set the duty, from 0 (off) to 1."""
        if duty != self._duty:
            self._duty = math.nan  # unknown, should the write fail
            self._gpio.set_duty(self._pin, duty)
            self._duty = duty
