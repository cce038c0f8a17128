"""How the rig reaches the guard's pins: through the emulated header, or through jumper wires."""

import math
from collections import deque
from collections.abc import Mapping
from typing import Protocol

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.outputs.interface import Pwm
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.emulators.pins import PinChange, PinHeader

_PWM_MEAN_S, _LEAST_LEFT = 0.05, 0.9  # as the drive's own filter would
_PWM_GONE_S = 0.06  # three periods of the slowest PWM
_SERVO_HZ, _WIDEST_PULSE_S, _PULSES_IN_MEAN = 50.0, 0.0035, 12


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


class PwmMeter:
    """Estimates the duty of a PWM line from levels that are polled at an unrelated rate."""

    def __init__(self, mean_s: float) -> None:
        self._mean_s = mean_s
        self._duty = 0.0
        self._polled_s = self._high_s = -math.inf

    def take(self, now_s: float, high: bool) -> float:
        """Give the running mean, or 0 once the pulses have ended."""
        # However late a poll comes, it is only one sample.
        left = max(math.exp(-(now_s - self._polled_s) / self._mean_s), _LEAST_LEFT)
        self._polled_s = now_s
        if high:
            self._high_s = now_s
        elif now_s - self._high_s > _PWM_GONE_S:
            self._duty = 0.0
            return 0.0
        self._duty = self._duty * left + high * (1 - left)
        return self._duty


class PulseMeter:
    """Estimates a servo line's duty from the widths of its last pulses, to about 0.1 ms."""

    def __init__(self) -> None:
        self._widths_s: deque[float] = deque(maxlen=_PULSES_IN_MEAN)
        self._rose_s: float | None = None
        self._high_s = -math.inf

    def take(self, now_s: float, high: bool) -> float:
        if high:
            self._high_s = now_s
            self._rose_s = now_s if self._rose_s is None else self._rose_s
        elif self._rose_s is not None:
            if (width_s := now_s - self._rose_s) < _WIDEST_PULSE_S:  # or the poll was late
                self._widths_s.append(width_s)
            self._rose_s = None
        elif now_s - self._high_s > _PWM_GONE_S:
            self._widths_s.clear()
        return _SERVO_HZ * sum(self._widths_s) / max(len(self._widths_s), 1)


class JumperHarness:
    """Reaches each of the guard's real pins through a resistor, from a spare pin."""

    step_s = 0.0007  # not a divisor of the PWM period, so that its samples average out

    def __init__(self, gpio: Gpio, config: Config, jumpers: Mapping[int, int]) -> None:
        self._gpio, self._jumpers = gpio, jumpers
        self._meters = {
            pin: PulseMeter() if line.pwm is Pwm.EXACT else PwmMeter(_PWM_MEAN_S)
            for pin, line in config.output_lines()
            if line.pwm
        }
        # A pin that the rig lets go of must pull the same way as the guard's.
        self._pulled_up = {pin for pin, line in config.input_lines() if line.pull_up}
        self._levels = dict.fromkeys(config.output_pins().values(), 0.0)
        self._held: dict[int, bool] = {}
        for pin in (*self._levels, *config.input_pins().values()):
            if pin not in jumpers:
                raise InputError(f"The rig has no jumper wire to GPIO {pin}.")
            gpio.claim_input(jumpers[pin], pull_up=pin in self._pulled_up)

    def changes(self, now_s: float) -> list[PinChange]:
        changes = []
        for pin, before in self._levels.items():
            high, meter = self._gpio.read(self._jumpers[pin]), self._meters.get(pin)
            level = meter.take(now_s, high) if meter else float(high)
            if level != before:
                self._levels[pin] = level
                frequency_hz = _SERVO_HZ if isinstance(meter, PulseMeter) else 0.0
                changes.append(PinChange(now_s, pin, level, frequency_hz))
        return changes

    def hold(self, pin: int, high: bool | None) -> None:
        if self._held.get(pin) == high:
            return
        if high is None:
            del self._held[pin]
            self._gpio.claim_input(self._jumpers[pin], pull_up=pin in self._pulled_up)
            return
        if pin not in self._held:
            self._gpio.claim_output(self._jumpers[pin])
        self._held[pin] = high
        self._gpio.write(self._jumpers[pin], high)

    def pulse(self, pin: int, frequency_hz: float, phase: float) -> None:
        self.hold(pin, phase % 1 < 0.5)
