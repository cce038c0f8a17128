"""How the rig reaches the guard's pins: through the emulated header, or through jumper wires."""

import math
from collections.abc import Mapping
from typing import Protocol

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.emulators.pins import PinChange, PinHeader

_PWM_MEAN_S = 0.05


class Harness(Protocol):
    """Connects the rig to the guard's pins, so that it can read outputs and drive inputs."""

    step_s: float
    """How often it must be served."""

    def changes(self, now_s: float) -> list[PinChange]:
        """What the guard's outputs have done since the last call."""

    def hold(self, pin: int, high: bool | None) -> None:
        """Drive one of the guard's pins. None lets go of it."""

    def pulse(self, pin: int, frequency_hz: float, phase: float) -> None: ...


class EmulatedHarness:
    """Connects the rig to the emulated header."""

    step_s = 0.004

    def __init__(self, header: PinHeader) -> None:
        self.hold = header.force
        self.pulse = header.pulse
        self._header = header

    def changes(self, now_s: float) -> list[PinChange]:
        return self._header.changes()


class JumperHarness:
    """Reaches each of the guard's real pins through a resistor, from a spare pin."""

    step_s = 0.0007  # not a divisor of the PWM period, so that its samples average out

    def __init__(self, gpio: Gpio, config: Config, jumpers: Mapping[int, int]) -> None:
        self._gpio, self._jumpers = gpio, jumpers
        self._speed_pin = config.ergometer.speed_pin
        self._stop_pin = config.safety.stop_pin
        self._levels = dict.fromkeys(config.output_pins().values(), 0.0)
        self._held: dict[int, bool] = {}
        self._polled_s = 0.0
        for pin in (*self._levels, *config.input_pins().values()):
            if pin not in jumpers:
                raise InputError(f"The rig has no jumper wire to GPIO {pin}.")
            gpio.claim_input(jumpers[pin], pull_up=pin == self._stop_pin)

    def changes(self, now_s: float) -> list[PinChange]:
        left = math.exp(-(now_s - self._polled_s) / _PWM_MEAN_S)
        self._polled_s = now_s
        changes = []
        for pin, before in self._levels.items():
            level = float(self._gpio.read(self._jumpers[pin]))
            if pin == self._speed_pin:  # as the drive's own filter would
                level += (before - level) * max(left, 0.9)
                level = level if level > 1e-3 else 0.0
            if level != before:
                self._levels[pin] = level
                changes.append(PinChange(now_s, pin, level))
        return changes

    def hold(self, pin: int, high: bool | None) -> None:
        if self._held.get(pin) == high:
            return
        if high is None:
            del self._held[pin]
            self._gpio.claim_input(self._jumpers[pin], pull_up=pin == self._stop_pin)
            return
        if pin not in self._held:
            self._gpio.claim_output(self._jumpers[pin])
        self._held[pin] = high
        self._gpio.write(self._jumpers[pin], high)

    def pulse(self, pin: int, frequency_hz: float, phase: float) -> None:
        self.hold(pin, phase % 1 < 0.5)
