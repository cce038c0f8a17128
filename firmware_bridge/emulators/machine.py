"""What lies beyond the pins: the external cut-off circuit, the drive, and pedals with inertia."""

import math
from dataclasses import dataclass
from typing import Literal

Wire = Literal["enable", "speed", "heartbeat"]


@dataclass(frozen=True)
class Transition:
    """Records that one part of the emulated machine switched on or off."""

    time_s: float
    what: str
    """Such as enable, for that line; powered, for the supply; driven, for current in the motor."""
    on: bool


class Machine:
    """Emulates the cut-off circuit, the drive and the pedals.

    It advances on the times that it is given, so its record is exact however late it is told.
    """

    def __init__(
        self, full_scale_rpm: float, now_s: float, cutoff_s: float = 0.15, inertia_s: float = 0.15
    ) -> None:
        self.stop_closed = True
        """The stop button's contact in series with motor power."""
        self.cutoff_welded = False
        self.runaway_rpm: float | None = None
        """A failed drive, which turns at this speed whenever it has power."""
        self.load = 1.0
        """The share of the driven speed that the legs allow: 0 is a stall."""
        self.pushed_rpm = 0.0
        """What the legs add by themselves."""
        self.own_rpm = 0.0
        """The speed at which the patient pedals. A slower drive freewheels."""
        self.rpm = 0.0
        self.turns = 0.0
        self.state = {"enable": False, "powered": False, "driven": False}
        self.transitions: list[Transition] = []
        self._full_scale_rpm = full_scale_rpm
        self._cutoff_s = cutoff_s
        self._inertia_s = inertia_s
        self._wires = {"enable": 0.0, "speed": 0.0, "heartbeat": 0.0}
        self._cut_at_s = self._spasm_ends_s = -math.inf
        self._now_s = now_s

    @property
    def speed(self) -> float:
        return self._wires["speed"]

    def set_wire(self, wire: Wire, duty: float, time_s: float) -> None:
        self.advance(time_s)
        if wire == "heartbeat" and duty > self._wires[wire]:
            self._cut_at_s = time_s + self._cutoff_s  # a 74HC123 retriggers on rising edges
        self._wires[wire] = duty
        self._switch()

    def fit_cutoff(self, seconds: float) -> None:
        """From the next heartbeat on, the cut-off holds for this long."""
        self._cutoff_s = seconds

    def begin_spasm(self, seconds: float) -> None:
        """The legs hold the pedals still from now on, and let go after this long."""
        self._spasm_ends_s = self._now_s + seconds

    def advance(self, time_s: float) -> None:
        for change_s in sorted((self._cut_at_s, self._spasm_ends_s)):
            if self._now_s < change_s < time_s:
                self.advance(change_s)
        elapsed_s = max(time_s - self._now_s, 0.0)
        goal_rpm = self._driven_rpm() * self.load + self.pushed_rpm
        if self._now_s < self._spasm_ends_s:
            goal_rpm = 0.0
        elif self.own_rpm:
            goal_rpm = max(goal_rpm, self.own_rpm)
        left = math.exp(-elapsed_s / self._inertia_s)
        self.turns += (
            goal_rpm * elapsed_s + (self.rpm - goal_rpm) * self._inertia_s * (1 - left)
        ) / 60
        self.rpm = goal_rpm + (self.rpm - goal_rpm) * left
        self._now_s += elapsed_s
        self._switch()

    def _driven_rpm(self) -> float:
        if not self.state["powered"]:
            return 0.0
        if self.runaway_rpm is not None:
            return self.runaway_rpm
        return self._wires["enable"] * self._wires["speed"] * self._full_scale_rpm

    def _switch(self) -> None:
        relay_closed = self.cutoff_welded or self._now_s < self._cut_at_s
        self.note("enable", self._wires["enable"] > 0)
        self.note("powered", self.stop_closed and relay_closed)
        self.note("driven", self._driven_rpm() > 0)

    def note(self, what: str, on: bool) -> None:
        if self.state.get(what, False) != on:
            self.state[what] = on
            self.transitions.append(Transition(self._now_s, what, on))
