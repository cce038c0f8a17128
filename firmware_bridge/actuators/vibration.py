"""A vibration motor behind a transistor, driven by PWM."""

import math

from firmware_bridge.buses.gpio import Gpio

_PWM_HZ = 200.0


class VibrationMotor:
    def __init__(self, gpio: Gpio, pin: int) -> None:
        self._gpio = gpio
        self._pin = pin
        self._strength = 0.0
        gpio.claim_pwm(pin, _PWM_HZ)

    def drive(self, strength: float) -> None:
        """From 0, off, to 1."""
        if strength != self._strength:
            self._strength = math.nan  # unknown, should the write fail
            self._gpio.set_duty(self._pin, strength)
            self._strength = strength
