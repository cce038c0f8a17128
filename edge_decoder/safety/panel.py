"""The bedside panel's rules: its button, its battery input, and what its LED and buzzer say."""

import math
from typing import NamedTuple

from edge_decoder.causes import Cause
from edge_decoder.outputs.panel import PanelLevel
from edge_decoder.safety.guard import Demand, Guard, State

_BOUNCE_S = 0.03
_HOLD_S = 2.0
_SAG_S = 0.5  # a motor's start may pull the battery down for less than this
_BEEP_S = 0.1
_NAG_S = 3.0
_LONGEST_CUE_S = 0.6


class PanelSenses(NamedTuple):
    """Holds what the panel's two inputs read."""

    pressed: bool = False
    battery_low: bool = False


class Button:
    """Debounces a button, and tells a short press from a long one.

    A button that is down from the start counts as stuck, until it has been seen up.
    """

    def __init__(self, now_s: float) -> None:
        self._down, self._pressed_s, self._steady_s = True, -math.inf, now_s

    def step(self, now_s: float, pressed: bool) -> bool:
        """True when a short press ends."""
        clicked = False
        if pressed == self._down:
            self._steady_s = now_s
        elif now_s - self._steady_s >= _BOUNCE_S:
            self._down, self._steady_s = pressed, now_s
            clicked = not self._down and now_s - self._pressed_s < _HOLD_S
            self._pressed_s = now_s
        return clicked

    def held(self, after_s: float, now_s: float) -> bool:
        """Whether a press that began after `after_s` has become a long one."""
        return self._down and after_s < self._pressed_s <= now_s - _HOLD_S


class Panel:
    """Acts on the start button and the battery input, and shows the guard's state."""

    def __init__(self, guard: Guard, now_s: float) -> None:
        self._guard, self._button = guard, Button(now_s)
        self._charged_s = self._unarmed_s = self._unpaused_s = self._quiet_s = now_s

    def beep(self, seconds: float, now_s: float) -> None:
        """Sound the buzzer for a cue."""
        self._quiet_s = now_s + min(_LONGEST_CUE_S, seconds)

    def step(self, now_s: float, senses: PanelSenses) -> bool:
        """Ends a treatment or releases a hand, as the inputs say. True if a press asks to start."""
        guard, clicked = self._guard, self._button.step(now_s, senses.pressed)
        if not senses.battery_low:
            self._charged_s = now_s
        elif now_s - self._charged_s >= _SAG_S:
            guard.finish(Cause.BATTERY_LOW, now_s)
        if guard.state is not State.ARMED:
            self._unarmed_s = now_s
            return clicked
        if clicked:
            guard.release(now_s)
        elif self._button.held(self._unarmed_s, now_s):
            guard.finish(Cause.BUTTON_HELD, now_s)
        return False

    def signals(self, now_s: float, waiting: bool) -> tuple[bool, bool]:
        """Say whether the LED and the buzzer are on. `waiting` is for the start button."""
        guard = self._guard
        if not (guard.pause or guard.awaits_release):
            self._unpaused_s = now_s
        if guard.state is not State.ARMED:
            proving = guard.state is State.PROVING
            return proving or (waiting and now_s % 2 < 1), False
        paused_s = now_s - self._unpaused_s
        nagging = (
            guard.pause is not Cause.CONSOLE_PAUSE
            and paused_s >= _NAG_S
            and paused_s % _NAG_S < _BEEP_S
        )
        beeping = now_s < self._quiet_s or now_s - self._unarmed_s < _BEEP_S
        return paused_s % 0.25 < 0.125, nagging or beeping


def with_signals(demand: Demand, led: bool, buzzer: bool) -> Demand:
    """Add the panel's level to a demand."""
    if not (led or buzzer):
        return demand
    return Demand({**demand.levels, "panel": PanelLevel(led, buzzer)}, demand.heartbeat)


def farewell(guard: Guard) -> tuple[float, ...]:
    """Give the lengths of the beeps that tell how a treatment ended."""
    if guard.fault:
        return (_BEEP_S,) * 4
    return (0.3, 0.3) if guard.ending is Cause.BATTERY_LOW else (0.3,)
