"""A hand in an orthosis. Position 0 is open and 1 is closed."""

import math
from collections.abc import Mapping

from firmware_bridge.actuators.orthosis import BridgePins
from firmware_bridge.emulators.pins import PinChange

_SERVO_TRAVELS_PER_S = 3.0
_SWITCH_TRAVEL = 0.01


class EmulatedHand:
    """Emulates a hand that an orthosis moves. Each subclass supplies one kind of drive."""

    def __init__(self, now_s: float) -> None:
        self.position = 0.0
        self.pushing = False
        self.jammed = False
        self._now_s = now_s

    def advance(self, now_s: float, lines: Mapping[int, PinChange], powered: bool) -> None:
        """`lines` has each output's latest change, which has held since the last call."""
        elapsed_s, self._now_s = max(now_s - self._now_s, 0.0), max(now_s, self._now_s)
        goal, speed = self._effort(lines, powered)
        self.pushing = speed > 0
        if not self.jammed:
            most = speed * elapsed_s
            moved = self.position + min(max(goal - self.position, -most), most)
            self.position = min(max(moved, 0.0), 1.0)

    def switch_levels(self) -> dict[int, bool]:
        """By pin, whether the limit switch there has opened."""
        return {}

    def _effort(self, lines: Mapping[int, PinChange], powered: bool) -> tuple[float, float]:
        """Where it is driven, and how fast."""
        raise NotImplementedError


class ServoHand(EmulatedHand):
    """Emulates a digital servo, which races to its last given position while it has power."""

    def __init__(
        self, power_pin: int, pwm_pin: int, open_us: float, closed_us: float, now_s: float
    ) -> None:
        super().__init__(now_s)
        self._power_pin, self._pwm_pin = power_pin, pwm_pin
        self._open_us, self._closed_us = open_us, closed_us
        self._goal: float | None = None

    def _effort(self, lines: Mapping[int, PinChange], powered: bool) -> tuple[float, float]:
        pulses = lines[self._pwm_pin]
        if not (powered and lines[self._power_pin].duty):
            self._goal = None
        elif pulses.duty and pulses.frequency_hz:
            width_us = 1e6 * pulses.duty / pulses.frequency_hz
            self._goal = (width_us - self._open_us) / (self._closed_us - self._open_us)
        return (0.0, 0.0) if self._goal is None else (self._goal, _SERVO_TRAVELS_PER_S)


class BridgeHand(EmulatedHand):
    """Emulates a motor on an H-bridge, with a limit switch at each end of its travel."""

    def __init__(self, pins: BridgePins, full_speed_s: float, now_s: float) -> None:
        super().__init__(now_s)
        self._pins, self._full_speed_s = pins, full_speed_s

    def switch_levels(self) -> dict[int, bool]:
        return {
            self._pins.open_switch: self.position <= _SWITCH_TRAVEL,
            self._pins.closed_switch: self.position >= 1 - _SWITCH_TRAVEL,
        }

    def _effort(self, lines: Mapping[int, PinChange], powered: bool) -> tuple[float, float]:
        direction = lines[self._pins.close].duty - lines[self._pins.open].duty
        duty = lines[self._pins.pwm].duty if powered else 0.0
        speed = abs(direction) * duty / self._full_speed_s
        return math.copysign(2.0, direction), speed
