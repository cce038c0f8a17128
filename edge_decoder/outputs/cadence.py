"""Checks that the pedals turn as they were told to, from the pulses of the cadence sensor."""

import math
from collections import deque
from typing import Protocol

from edge_decoder.causes import Cause

_SPASM_PULSES = 2.0  # one pulse in the travel of two: half the speed
_STALL_PULSES = 3.0
_BLIND_PULSES = 0.4


class CadenceSettings(Protocol):
    """Shows the check the keys of `[ergometer]` that it depends on."""

    @property
    def pulses_per_turn(self) -> int: ...

    @property
    def lag_s(self) -> float: ...

    @property
    def tolerance_rpm(self) -> float: ...


class CadenceCheck:
    """Compares the cadence sensor's pulses with what the commanded speed allows.

    Sound pedals stay between two envelopes: the slowest and the fastest that a machine with the
    configured lag could be turning. Each is summed into travel, in pulses, and held against the
    pulses that do come.
    """

    def __init__(self, config: CadenceSettings) -> None:
        self._config = config
        self.pulses = 0
        self._level = True
        self._commanded_rpm = 0.0
        self._slowest_rpm = 0.0
        self._fastest_rpm = 0.0
        self._least_travel = 0.0
        self._most_travel = 0.0
        self._blinked = False
        self._marks: deque[float] = deque(maxlen=2)  # the most travel before each latest pulse

    def step(self, elapsed_s: float, level: bool, commanded_rpm: float) -> Cause | None:
        """`commanded_rpm` is what has held for the last `elapsed_s`. Returns a fault, if any."""
        config = self._config
        left = math.exp(-elapsed_s / config.lag_s)
        self._slowest_rpm = commanded_rpm + min(self._slowest_rpm - commanded_rpm, 0) * left
        self._fastest_rpm = commanded_rpm + max(self._fastest_rpm - commanded_rpm, 0) * left
        slowing = commanded_rpm < self._commanded_rpm or commanded_rpm == 0
        self._commanded_rpm = commanded_rpm
        per_rpm_s = config.pulses_per_turn / 60
        before = self._most_travel
        self._most_travel += (self._fastest_rpm + config.tolerance_rpm) * per_rpm_s * elapsed_s
        travel = self._slowest_rpm * per_rpm_s * elapsed_s
        # In half a pulse's travel, one can come and go unseen: that is no spasm. The count still
        # grows, so that a guard that is always late finds a stall.
        self._least_travel += min(travel, _BLIND_PULSES)
        self._blinked = self._blinked or travel > _BLIND_PULSES
        pulse = level and not self._level
        self._level = level
        if commanded_rpm == 0:
            self._least_travel = 0.0
        if not pulse:
            return Cause.STALL if self._least_travel > _STALL_PULSES else None
        self.pulses += 1
        too_slow = self._least_travel > _SPASM_PULSES and not self._blinked
        too_fast = len(self._marks) == 2 and self._most_travel - self._marks[0] < 2
        self._least_travel, self._blinked = 0.0, False
        self._marks.append(before)
        if too_fast:
            return Cause.UNCOMMANDED if slowing else Cause.OVERSPEED
        return Cause.SPASM if too_slow else None
