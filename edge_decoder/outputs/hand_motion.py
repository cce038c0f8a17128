"""The rules by which one hand moves. Position 0 is open and 1 is closed, whichever way it trains.

A hand moves from its resting position to its goal while the patient tries, and back when they
stop. After a pause or a fault it stays where it is, until a new intent or a deliberate release.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from edge_decoder.causes import Cause
from edge_decoder.outputs.keys import LimitsConfig
from firmware_bridge.actuators.orthosis import Push, Switches

_TURN_S = 0.1  # still before the way back, so that no motor is reversed at speed
_LONGEST_SERVO_STEP_S = 0.02  # a servo would make up for a late step at its own full speed
_REST_SWITCH_TRAVEL = 0.15  # it must have let go by then, or by half the way to the goal
_MOST_OVERRUN = 0.5  # of a travel, in search of the switch on which it rests


class Hand(NamedTuple):
    """Tells where a hand is, from 0 (open) to 1 (closed), and whether its orthosis pushes."""

    position: float
    pushing: bool
    open: bool
    """Whether it is at `rest`. For a hand that is trained to open, that is the closed end."""
    rest: float = 0.0
    lost: bool = False
    """Whether `position` is only what was ordered of a device that has failed."""


class Stroke(NamedTuple):
    """Holds both ends of a hand's movement, and the times that a whole travel may take."""

    rest: float
    goal: float
    opens: bool
    travel_s: float
    release_s: float
    settle_s: float = 0.0
    """How long the orthosis goes on being told its rest, once it is reckoned to be there."""

    @property
    def length(self) -> float:
        return abs(self.goal - self.rest)

    def reckon(self, switches: Switches) -> float:
        """Give where a still H-bridge counts as being. Off its rest's switch, it may be anywhere.

        So it counts as being at the far end, from which it can only be brought back.
        """
        on_switch = switches.at_closed if self.opens else switches.at_open
        return self.rest if on_switch else 1 - self.rest


class _Doing(Enum):
    NOTHING = auto()
    LEAVING = auto()
    RETURNING = auto()
    RELEASING = auto()


class HandMotion:
    """Keeps one hand between its rest and its goal, and says when the orthosis may push at all.

    With a servo the position is what was commanded. On an H-bridge it is reckoned from time, and
    every bout begins and ends on a switch, so that no error is carried into the next.
    """

    def __init__(self, stroke: Stroke, limits: LimitsConfig) -> None:
        self._stroke, self._limits = stroke, limits
        self.place(stroke.rest)
        self._outward = -1.0 if stroke.opens else 1.0
        self._homeward = -self._outward
        self._speed, self._on_far_switch = 0.0, False
        self._on_switch = 0.0  # outward travel, in all bouts, since the rest's switch last let go
        self._doing, self._lost = _Doing.NOTHING, False
        self._returns_s = self._rest_ends_s = self._away_s = -math.inf

    @property
    def push(self) -> Push | None:
        return None if self._doing is _Doing.NOTHING else Push(self._position, self._speed)

    @property
    def hand(self) -> Hand:
        position = min(max(self._position, 0.0), 1.0)
        pushing, at_rest = self._doing is not _Doing.NOTHING, self._at_rest and not self._lost
        return Hand(position, pushing, at_rest, self._stroke.rest, self._lost)

    def place(self, position: float) -> None:
        """Take note of where the hand was found, before the first step."""
        self._position, self._at_rest = position, position == self._stroke.rest

    def lose(self) -> None:
        """Its device has failed. Only a hand that lay at rest is still known to be there."""
        self._lost = self._doing is not _Doing.NOTHING or not self._at_rest

    def sense(self, elapsed_s: float, switches: Switches | None) -> Cause | None:
        """Account for the last `elapsed_s` of the last push. Returns a fault, if any."""
        if switches is None:
            self._move_servo(min(elapsed_s, _LONGEST_SERVO_STEP_S))
            return None
        self._move_bridge(elapsed_s, switches)
        if all(switches):
            return Cause.SWITCHES
        opens = self._stroke.opens
        if self._on_switch > min(_REST_SWITCH_TRAVEL, self._stroke.length / 2):
            return Cause.STUCK_CLOSED if opens else Cause.NOT_CLOSING
        if self._beyond(self._stroke.rest) < -_MOST_OVERRUN:
            return Cause.NOT_RETURNING if opens else Cause.NOT_OPENING
        return None

    def step(self, now_s: float, wanted: bool, may_start: bool, ends_s: float) -> None:
        """Move to the goal while that is `wanted`, and be back at rest by `ends_s`."""
        stroke = self._stroke
        if self._doing is _Doing.NOTHING and wanted and may_start and now_s >= self._rest_ends_s:
            way_back = max(stroke.length, abs(self._position - stroke.rest))
            way_back_s = way_back * stroke.travel_s + 2 * _TURN_S + stroke.settle_s
            self._returns_s = min(now_s + self._limits.longest_bout_s, ends_s) - way_back_s
            if now_s < self._returns_s:
                self._doing = _Doing.LEAVING
        if self._doing is _Doing.LEAVING:
            if wanted and now_s < self._returns_s:
                there = self._on_far_switch or self._beyond(stroke.goal) >= 0
                self._speed = 0.0 if there else self._outward / stroke.travel_s
                return
            self._doing, self._returns_s = _Doing.RETURNING, now_s
        self._return_or_rest(now_s)

    def release(self, now_s: float) -> None:
        """Begin to bring a held hand back to rest, slowly."""
        if self._doing is _Doing.NOTHING and not self._at_rest:
            self._doing, self._returns_s = _Doing.RELEASING, now_s

    def interrupt(self, now_s: float) -> None:
        """The signal is in doubt. A release does not depend on it, and goes on."""
        if self._doing is _Doing.RELEASING:
            self._return_or_rest(now_s)
        else:
            self.halt(now_s)

    def halt(self, now_s: float) -> None:
        """Stop pushing, at once."""
        if self._doing is not _Doing.NOTHING:
            self._rest_ends_s = now_s + self._limits.least_rest_s
        self._doing, self._speed = _Doing.NOTHING, 0.0

    def _beyond(self, mark: float) -> float:
        """Give how far the hand is past `mark`, in the direction in which it is trained."""
        return mark - self._position if self._stroke.opens else self._position - mark

    def _move_servo(self, elapsed_s: float) -> None:
        stroke = self._stroke
        target = stroke.goal if self._doing is _Doing.LEAVING else stroke.rest
        low, high = sorted((self._position, target))
        self.place(min(max(self._position + self._speed * elapsed_s, low), high))
        # On its way to a new resting position, a servo may come from either side.
        self._homeward = math.copysign(1, stroke.rest - self._position)

    def _move_bridge(self, elapsed_s: float, switches: Switches) -> None:
        stroke, travel = self._stroke, self._speed * elapsed_s
        self._at_rest, self._on_far_switch = reversed(switches) if stroke.opens else switches
        self._position += travel
        if self._doing is _Doing.NOTHING:
            self._position = stroke.reckon(switches)
        elif self._at_rest and self._speed and self._doing is not _Doing.LEAVING:
            self._position = stroke.rest  # now, since the run may end before the next reading
        # A cut wire reads as the switch, and must not let the hand ratchet to the far end.
        if not self._at_rest:
            self._on_switch = 0.0
        elif self._doing is _Doing.LEAVING:
            self._on_switch += abs(travel)

    def _return_or_rest(self, now_s: float) -> None:
        stroke = self._stroke
        if not self._at_rest:
            self._away_s = now_s
        settled = self._at_rest and now_s >= self._away_s + stroke.settle_s
        if self._doing is _Doing.NOTHING or settled:
            self.halt(now_s)
        elif self._at_rest or now_s < self._returns_s + _TURN_S:
            self._speed = 0.0
        else:
            slowly = self._doing is _Doing.RELEASING
            self._speed = self._homeward / (stroke.release_s if slowly else stroke.travel_s)
