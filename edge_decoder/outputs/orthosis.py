"""A hand orthosis, on a servo or an H-bridge. Its level is a `Push`.

Closing follows the intent, and so does opening. After a pause or a fault the hand stays where it
is, until a new intent or a deliberate release.
"""

import math
from enum import Enum, auto
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta
from msgspec.structs import asdict

from edge_decoder.causes import Cause
from edge_decoder.errors import InputError
from edge_decoder.outputs.interface import (
    InputLine,
    LeaseWishes,
    Limiter,
    OutputConfig,
    OutputDevice,
    OutputLine,
    Pwm,
    SetChip,
    SharedTables,
    StopOrder,
    Tick,
)
from edge_decoder.outputs.keys import SIDES, LimitsConfig, OutputPin, Pin
from firmware_bridge.actuators.orthosis import BridgePins, HBridge, Orthosis, Push, Servo, Switches
from firmware_bridge.buses.gpio import Gpio

ORTHOSIS_SIDES = {f"{side}_orthosis": side for side in SIDES}
"""The side of each table that describes an orthosis."""
_BRIDGE_KEYS = ("close_pin", "open_pin", "pwm_pin", "open_switch_pin", "closed_switch_pin")
_TURN_S = 0.1  # at rest before opening, so that no motor is reversed at speed
_LONGEST_SERVO_STEP_S = 0.02  # a servo would make up for a late step at its own full speed
_OPEN_SWITCH_TRAVEL = 0.15  # it must have let go by then, or by half the range
_MOST_OVERRUN = 0.5  # of a travel, in search of the open switch


class OrthosisConfig(OutputConfig, frozen=True):
    """Describes the orthosis on one hand. Without a `kind`, there is none."""

    kind: Literal["servo", "h-bridge"] | None = None
    range: Annotated[float, Meta(ge=0.1, le=1)] = 0.8
    travel_s: Annotated[float, Meta(ge=0.5, le=20)] = 2.0
    release_s: Annotated[float, Meta(ge=2, le=60)] = 5.0
    pwm_pin: OutputPin | None = None
    power_pin: OutputPin | None = None
    open_us: Annotated[float, Meta(ge=500, le=2500)] = 1000.0
    closed_us: Annotated[float, Meta(ge=500, le=2500)] = 2000.0
    close_pin: OutputPin | None = None
    open_pin: OutputPin | None = None
    open_switch_pin: Pin | None = None
    closed_switch_pin: Pin | None = None
    full_speed_s: Annotated[float, Meta(ge=0.2, le=20)] = 1.5

    @property
    def fitted(self) -> bool:
        return self.kind is not None

    @property
    def is_servo(self) -> bool:
        return self.kind == "servo"

    def limb(self, name: str) -> str | None:
        return ORTHOSIS_SIDES[name] if self.fitted else None

    def pin_keys(self) -> tuple[str, ...]:
        """Give the keys of the pins that its kind needs."""
        return {"servo": ("power_pin", "pwm_pin"), "h-bridge": _BRIDGE_KEYS, None: ()}[self.kind]

    def servo_pins(self) -> tuple[int, int]:
        assert self.power_pin
        assert self.pwm_pin
        return self.power_pin, self.pwm_pin

    def bridge_pins(self) -> BridgePins:
        return BridgePins(*(getattr(self, f"{name}_pin") for name in BridgePins._fields))

    def output_lines(self) -> list[OutputLine]:
        """Give those of both kinds, so that `safe-off` finds them even if `kind` is mistyped."""
        switched = ("power_pin", "close_pin", "open_pin")
        # Software would stretch a servo's pulses past its range.
        pwm = Pwm.EXACT if self.is_servo else Pwm.STEADY
        return [
            *(OutputLine(key, stop=StopOrder.EARLY) for key in switched),
            OutputLine("pwm_pin", pwm, StopOrder.EARLY),
        ]

    def input_lines(self) -> list[InputLine]:
        return [InputLine("open_switch_pin"), InputLine("closed_switch_pin")]

    def check(self, name: str, config: SharedTables) -> None:
        needed = self.pin_keys()
        for key, pin in asdict(self).items():
            if key in needed and pin is None:
                raise InputError(f"{name}.{key} is needed for kind = {self.kind!r}.")
            if key.endswith("_pin") and key not in needed and pin is not None:
                remedy = "Remove it" if self.kind else f"Set {name}.kind"
                raise InputError(f"{name}.{key} is not used by this kind of orthosis. {remedy}.")
        if self.kind is None:
            return
        if self.is_servo and config.safety.power_sense_pin is None:
            raise InputError(
                f"{name} is a servo, which needs safety.power_sense_pin: a move commanded with no "
                "power would be made up for in a jump."
            )
        if self.release_s < self.travel_s:
            raise InputError(f"{name}.release_s must be at least {name}.travel_s.")
        if self.kind == "h-bridge" and self.travel_s < self.full_speed_s:
            raise InputError(f"{name}.travel_s must be at least {name}.full_speed_s.")
        if self.open_us == self.closed_us:
            raise InputError(f"{name}.open_us and {name}.closed_us are the same.")
        if (least_s := 2 * self.range * self.travel_s + 0.2) > config.limits.longest_bout_s:
            raise InputError(
                f"limits.longest_bout_s must be at least {least_s:g}, for {name} to close and open."
            )

    def limiter(self, name: str, config: SharedTables, now_s: float) -> "HandLimiter | None":
        return HandLimiter(ORTHOSIS_SIDES[name], self, config) if self.fitted else None

    def devices(
        self, name: str, config: SharedTables, gpio: Gpio, set_chip: SetChip
    ) -> list["HandDevice"]:
        return [HandDevice(ORTHOSIS_SIDES[name], self, gpio)] if self.fitted else []


class HandLimiter(Limiter[Push]):
    """Closes one hand while its side is wished for, and opens it otherwise."""

    def __init__(self, side: str, orthosis: OrthosisConfig, config: SharedTables) -> None:
        self.side, self.motion = side, HandMotion(orthosis, config.limits)
        self._bit, self._cutoff_s = 1 << SIDES.index(side), config.safety.cutoff_s

    def follow(self, wishes: LeaseWishes, tick: Tick) -> Push | None:
        if wishes.release:
            self.motion.release(tick.now_s)
        self.motion.step(tick.now_s, bool(wishes.hands & self._bit), tick.may_start, tick.ends_s)
        return self.motion.push

    def halt(self, tick: Tick) -> None:
        self.motion.halt(tick.now_s)

    def interrupt(self, tick: Tick) -> Push | None:
        self.motion.interrupt(tick.now_s)
        return self.motion.push

    def find_fault(self, elapsed_s: float, reading: Switches | None) -> Cause | None:
        # If the guard was held up for longer, the cut-off has stopped the motor meanwhile.
        return self.motion.sense(min(elapsed_s, self._cutoff_s), reading)


class Hand(NamedTuple):
    """Tells where a hand is, from 0 (open) to 1 (closed), and whether its orthosis pushes."""

    position: float
    pushing: bool
    open: bool


class _Doing(Enum):
    NOTHING = auto()
    CLOSING = auto()
    OPENING = auto()
    RELEASING = auto()


class HandMotion:
    """Keeps one hand within its range and its speed, and says when the orthosis may push at all.

    With a servo the position is what was commanded. On an H-bridge it is reckoned from time, from
    the open switch. A hand that rests off that switch could be anywhere, so it counts as closed:
    it can be opened, and not closed further.
    """

    def __init__(self, config: OrthosisConfig, limits: LimitsConfig) -> None:
        self._config, self._limits = config, limits
        self.place(0.0)
        self._speed, self._closed = 0.0, False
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

    def place(self, position: float) -> None:
        """Take note of where the hand was found, before the first step."""
        self._position, self._open = position, position == 0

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
            self._position = 0.0 if self._open else 1.0
        elif self._open and self._speed < 0:
            self._position = 0.0  # now, since the run may end before the switch is read again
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


class HandDevice(OutputDevice[Push]):
    """Drives one orthosis, and reads its limit switches if it has any."""

    def __init__(self, side: str, config: OrthosisConfig, gpio: Gpio) -> None:
        self.name = f"the {side} orthosis"
        self._orthosis: Orthosis
        if config.is_servo:
            self._orthosis = Servo(gpio, *config.servo_pins(), config.open_us, config.closed_us)
        else:
            self._orthosis = HBridge(gpio, config.bridge_pins(), config.full_speed_s)

    def apply(self, level: Push) -> None:
        self._orthosis.drive(level)

    def off(self) -> None:
        self._orthosis.drive(None)

    def obeys(self) -> bool:
        return self._orthosis.obeys()

    def read(self) -> Switches | None:
        return self._orthosis.switches()
