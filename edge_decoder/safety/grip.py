"""The limits on an orthosis: its range, its speed, and when it may push at all.

Closing follows the intent, and so does opening. After a pause or a fault the hand stays where it
is, until a new intent or a deliberate release.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from edge_decoder.causes import Cause
from edge_decoder.config.keys import LimitsConfig, OrthosisConfig
from firmware_bridge.actuators.orthosis import Push, Switches

_TURN_S = 0.1  # at rest before opening, so that no motor is reversed at speed
_LONGEST_SERVO_STEP_S = 0.02  # a servo would make up for a late step at its own full speed
_OPEN_SWITCH_TRAVEL = 0.15  # it must have let go by then, or by half the range
_MOST_OVERRUN = 0.5  # of a travel, in search of the open switch


class Hand(NamedTuple):
    position: float
    pushing: bool
    open: bool


class _Doing(Enum):
    NOTHING = auto()
    CLOSING = auto()
    OPENING = auto()
    RELEASING = auto()


class Grip:
    """With a servo the position is what was commanded.

    On an H-bridge it is reckoned from time, from the open switch. A hand that rests off that
    switch could be anywhere, so it counts as closed: it can be opened, and not closed further.
    """

    def __init__(self, config: OrthosisConfig, limits: LimitsConfig, position: float) -> None:
        self._config, self._limits = config, limits
        self._position, self._speed = position, 0.0
        self._open, self._closed = position == 0, False
        self._on_switch = 0.0  # closing travel, in all bouts, since the open switch last let go
        self._doing = _Doing.NOTHING
        self._opens_s = self._rest_ends_s = -math.inf

    @property
    def push(self) -> Push | None:
        return None if self._doing is _Doing.NOTHING else Push(self._position, self._speed)

    @property
    def hand(self) -> Hand:
        position = min(max(self._position, 0.0), 1.0)
        return Hand(position, self._doing is not _Doing.NOTHING, self._open)

    def sense(self, elapsed_s: float, switches: Switches | None) -> Cause | None:
        """Account for the last `elapsed_s` of the last push. Returns a fault, if any."""
        if switches is None:
            moved = self._position + self._speed * min(elapsed_s, _LONGEST_SERVO_STEP_S)
            self._position = min(max(moved, 0.0), max(self._config.range, self._position))
            self._open = self._position == 0
            return None
        travel = self._speed * elapsed_s
        self._open, self._closed = switches
        self._position += travel
        if self._doing is _Doing.NOTHING:
            self._position = float(not self._open)
        # A cut wire reads as the switch, and must not let the hand ratchet shut.
        self._on_switch = self._on_switch + max(travel, 0.0) if self._open else 0.0
        if self._open and self._closed:
            return Cause.SWITCHES
        if self._on_switch > min(_OPEN_SWITCH_TRAVEL, self._config.range / 2):
            return Cause.NOT_CLOSING
        return Cause.NOT_OPENING if self._position < -_MOST_OVERRUN else None

    def step(self, now_s: float, wanted: bool, may_start: bool, ends_s: float) -> None:
        """Close while that is `wanted`, and be open again by `ends_s`."""
        config = self._config
        if self._doing is _Doing.NOTHING and wanted and may_start and now_s >= self._rest_ends_s:
            opening_s = max(config.range, self._position) * config.travel_s + 2 * _TURN_S
            self._opens_s = min(now_s + self._limits.longest_bout_s, ends_s) - opening_s
            if now_s < self._opens_s:
                self._doing = _Doing.CLOSING
        if self._doing is _Doing.CLOSING:
            if wanted and now_s < self._opens_s:
                there = self._closed or self._position >= config.range
                self._speed = 0.0 if there else 1 / config.travel_s
                return
            self._doing, self._opens_s = _Doing.OPENING, now_s
        self._open_or_rest(now_s)

    def _open_or_rest(self, now_s: float) -> None:
        config = self._config
        if self._doing is _Doing.NOTHING or self._open:
            self.halt(now_s)
        elif now_s < self._opens_s + _TURN_S:
            self._speed = 0.0
        else:
            slowly = self._doing is _Doing.RELEASING
            self._speed = -1 / (config.release_s if slowly else config.travel_s)

    def release(self, now_s: float) -> None:
        """Begin to open a held hand, slowly."""
        if self._doing is _Doing.NOTHING and not self._open:
            self._doing, self._opens_s = _Doing.RELEASING, now_s

    def interrupt(self, now_s: float) -> None:
        """The signal is in doubt. A release does not depend on it, and goes on."""
        if self._doing is _Doing.RELEASING:
            self._open_or_rest(now_s)
        else:
            self.halt(now_s)

    def halt(self, now_s: float) -> None:
        """Stop pushing, at once."""
        if self._doing is not _Doing.NOTHING:
            self._rest_ends_s = now_s + self._limits.least_rest_s
        self._doing, self._speed = _Doing.NOTHING, 0.0
