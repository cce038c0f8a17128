"""What closes and opens a hand orthosis: a servo, or a motor on an H-bridge."""

import contextlib
from typing import NamedTuple, Protocol

from firmware_bridge.actuators.pwm_output import PwmOutput
from firmware_bridge.buses.gpio import Gpio

_SERVO_HZ = 50.0
_BRIDGE_HZ = 1000.0


class Push(NamedTuple):
    """Says where an orthosis should be, and how fast it should be moving."""

    position: float
    """Where it should be now: 0 is open, and 1 is closed."""
    speed: float
    """In whole travels a second. It is positive when closing, and 0 when holding."""


class Switches(NamedTuple):
    """Holds both limit switches. Each is true at its end of the travel, or if its wire is cut."""

    at_open: bool
    at_closed: bool


class Orthosis(Protocol):
    """Drives the motor of one orthosis, of either kind."""

    def drive(self, push: Push | None) -> None:
        """None is the safe state: it stops pushing, and does not open."""

    def obeys(self) -> bool:
        """Whether the lines that let it move read back what was last written to them."""

    def switches(self) -> Switches | None: ...


class Servo:
    """Moves an orthosis with a servo.

    Its supply is switched too, because a digital servo goes on pushing when its pulses stop.
    """

    def __init__(
        self, gpio: Gpio, power_pin: int, pwm_pin: int, open_us: float, closed_us: float
    ) -> None:
        self._gpio, self._power_pin = gpio, power_pin
        self._open_us, self._closed_us = open_us, closed_us
        self._powered = False
        gpio.claim_output(power_pin)
        self._pulses = PwmOutput(gpio, pwm_pin, _SERVO_HZ)

    def drive(self, push: Push | None) -> None:
        if push is None:
            try:
                self._switch(False)
            finally:
                self._pulses.drive(0.0)
            return
        share = min(max(push.position, 0.0), 1.0)
        width_us = self._open_us + share * (self._closed_us - self._open_us)
        self._pulses.drive(width_us * 1e-6 * _SERVO_HZ)
        self._switch(True)

    def obeys(self) -> bool:
        return self._gpio.read(self._power_pin) == self._powered

    def switches(self) -> Switches | None:
        return None

    def _switch(self, on: bool) -> None:
        self._powered = on
        self._gpio.write(self._power_pin, on)


class BridgePins(NamedTuple):
    """Holds the pins of an H-bridge and of its two limit switches."""

    pwm: int
    close: int
    open: int
    open_switch: int
    closed_switch: int


class HBridge:
    """Moves an orthosis with two direction lines and a PWM enable, as on a TB6612 or an L298."""

    def __init__(self, gpio: Gpio, pins: BridgePins, full_speed_s: float) -> None:
        """`full_speed_s` is what the whole travel takes at full duty."""
        self._gpio, self._pins, self._full_speed_s = gpio, pins, full_speed_s
        self._high: int | None = None
        for pin in (pins.close, pins.open):
            gpio.claim_output(pin)
        for pin in (pins.open_switch, pins.closed_switch):
            gpio.claim_input(pin, pull_up=True)
        self._enable = PwmOutput(gpio, pins.pwm, _BRIDGE_HZ)

    def drive(self, push: Push | None) -> None:
        speed = push.speed if push else 0.0
        wanted = None if speed == 0 else self._pins.close if speed > 0 else self._pins.open
        if wanted is None or wanted != self._high:
            self._high = None
            with contextlib.ExitStack() as each:  # every line is tried, whichever fails
                each.callback(self._enable.drive, 0.0)
                each.callback(self._gpio.write, self._pins.open, False)
                each.callback(self._gpio.write, self._pins.close, False)
        if wanted is not None:
            self._enable.drive(min(abs(speed) * self._full_speed_s, 1.0))
            self._high = wanted
            self._gpio.write(wanted, True)

    def obeys(self) -> bool:
        lines = (self._pins.close, self._pins.open)
        return all(self._gpio.read(pin) == (pin == self._high) for pin in lines)

    def switches(self) -> Switches | None:
        read = self._gpio.read
        return Switches(read(self._pins.open_switch), read(self._pins.closed_switch))
