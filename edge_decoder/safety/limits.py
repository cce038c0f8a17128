"""The limits on movement and vibration, whatever is asked for."""

import math

from msgspec.structs import replace

from edge_decoder.config.keys import LimitsConfig

_AT_ONCE = 1e9  # infinity would give NaN in a step of no length


class Drive:
    """Ramps, the longest bout and the least rest."""

    def __init__(self, limits: LimitsConfig, ramps: bool = True) -> None:
        """Without `ramps` it is for a relay, which is on or off."""
        at_once = replace(limits, ramp_up_rpm_per_s=_AT_ONCE, ramp_down_rpm_per_s=_AT_ONCE)
        self._limits = limits if ramps else at_once
        self._bout_ends_s = -math.inf
        self._rest_ends_s = -math.inf
        self._stopping = False
        self.rpm = 0.0

    def step(
        self, now_s: float, elapsed_s: float, wanted_rpm: float, may_start: bool, ends_s: float
    ) -> None:
        """Move towards `wanted_rpm`, and be at rest by `ends_s`."""
        limits = self._limits
        if self.rpm == 0:
            if not may_start or now_s < self._rest_ends_s:
                return
            self._bout_ends_s = min(now_s + limits.longest_bout_s, ends_s)
            self._stopping = False
        # A bout that has begun to stop goes on stopping, so that rest always follows.
        self._stopping = self._stopping or wanted_rpm == 0
        goal_rpm = 0.0 if self._stopping else wanted_rpm
        rpm = min(
            max(goal_rpm, self.rpm - limits.ramp_down_rpm_per_s * elapsed_s),
            self.rpm + limits.ramp_up_rpm_per_s * elapsed_s,
            limits.ramp_down_rpm_per_s * (self._bout_ends_s - now_s),
        )
        if rpm > 0:
            self.rpm = rpm
        else:
            self.halt(now_s)

    def halt(self, now_s: float) -> None:
        """Off at once, with no ramp."""
        if self.rpm > 0:
            self._rest_ends_s = now_s + self._limits.least_rest_s
        self.rpm = 0.0


class VibrationAllowance:
    """Time spent vibrating is earned back by rest, at the rate that gives the duty limit."""

    def __init__(self, limits: LimitsConfig) -> None:
        self._longest_s = limits.longest_vibration_s
        self._earning = limits.vibration_duty / (1 - limits.vibration_duty)
        self._left_s = limits.longest_vibration_s
        self._spent = False
        self._on = False

    def step(self, elapsed_s: float, wanted: float) -> float:
        change_s = -elapsed_s if self._on else elapsed_s * self._earning
        self._left_s = min(self._left_s + change_s, self._longest_s)
        # Once it is used up, the request must end before another counts: no stuttering.
        self._spent = wanted > 0 and (self._spent or self._left_s <= 0)
        self._on = wanted > 0 and not self._spent
        return wanted if self._on else 0.0
