"""What every way of reaching the pins offers. Pins go by their BCM numbers."""

from collections.abc import Callable
from typing import Protocol

Falls = Callable[[float], float | None]
"""Waits up to so many seconds for a falling edge.

It gives the monotonic time of the newest one since the last call, or None.
"""


class Gpio(Protocol):
    """Claims, drives and reads the header's pins. Every backend has this interface."""

    def claim_output(self, pin: int) -> None:
        """Make the pin an output, low from the first instant."""

    def claim_pwm(self, pin: int, frequency_hz: float) -> None:
        """Make the pin a PWM output at duty zero."""

    def claim_input(self, pin: int, pull_up: bool) -> None: ...

    def watch_falls(self, pin: int) -> Falls:
        """Make the pin an input, pulled up, whose falling edges are kept."""

    def write(self, pin: int, high: bool) -> None: ...
    def set_duty(self, pin: int, duty: float) -> None: ...

    def read(self, pin: int) -> bool:
        """The level on the wire, also of an output."""

    def tick(self) -> None:
        """Call this every few milliseconds while any duty is set."""

    def close(self) -> None:
        """Let another process have the pins. Software PWM ends, low; nothing else changes."""
