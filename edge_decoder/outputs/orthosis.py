"""A hand orthosis, on a servo, an H-bridge or an outside actuator. Its level is a `Push`.

The rules by which the hand moves are in `hand_motion`.
"""

from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import asdict, replace

from edge_decoder.causes import Cause
from edge_decoder.errors import InputError
from edge_decoder.outputs.hand_motion import Hand as Hand
from edge_decoder.outputs.hand_motion import HandMotion, Stroke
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
from edge_decoder.outputs.keys import SIDES, OutputPin, Pin, Share
from firmware_bridge.actuators.orthosis import BridgePins, HBridge, Orthosis, Push, Servo, Switches
from firmware_bridge.buses.gpio import Gpio

ORTHOSIS_SIDES = {f"{side}_orthosis": side for side in SIDES}
"""The side of each table that describes an orthosis."""
SHORTEST_STROKE = 0.1
"""The least share of the whole travel that a hand can be trained over."""
_PIN_KEYS: dict[str | None, tuple[str, ...]] = {
    "servo": ("power_pin", "pwm_pin"),
    "h-bridge": ("close_pin", "open_pin", "pwm_pin", "open_switch_pin", "closed_switch_pin"),
}
_ACTUATOR_SETTLE_S = 0.25  # it is called now and then, and must be told its rest before it is off


class OrthosisConfig(OutputConfig, frozen=True):
    """Describes the orthosis on one hand. Without a `kind`, there is none."""

    kind: Literal["servo", "h-bridge", "actuator"] | None = None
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
    rest: Share = 0.0
    opens_to: Share | None = None

    @property
    def fitted(self) -> bool:
        return self.kind is not None

    @property
    def is_servo(self) -> bool:
        return self.kind == "servo"

    @property
    def by_actuator(self) -> bool:
        return self.kind == "actuator"

    @property
    def takes_positions(self) -> bool:
        """Whether it goes where it is told. It has no switches, so only the latch knows where."""
        return self.is_servo or self.by_actuator

    @property
    def stroke(self) -> Stroke:
        goal = self.range if self.opens_to is None else self.opens_to
        opens, settle_s = self.opens_to is not None, _ACTUATOR_SETTLE_S if self.by_actuator else 0.0
        return Stroke(self.rest, goal, opens, self.travel_s, self.release_s, settle_s)

    @property
    def can_rest_closed(self) -> bool:
        return self.can_rest_at(self.range)

    def can_rest_at(self, position: float) -> bool:
        """An H-bridge must rest on a switch, or the errors of its reckoning would add up."""
        return position <= self.range and (self.takes_positions or position in (0, 1))

    def resting_at(self, position: float) -> "OrthosisConfig":
        """Give the table for a hand whose limit of extension is not known, so its rest is that."""
        return replace(self, rest=position, opens_to=position or None)

    def limb(self, name: str) -> str | None:
        return ORTHOSIS_SIDES[name] if self.fitted else None

    def pin_keys(self) -> tuple[str, ...]:
        """Give the keys of the pins that its kind needs."""
        return _PIN_KEYS.get(self.kind, ())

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
        if self.takes_positions and config.safety.power_sense_pin is None:
            what = "a servo" if self.is_servo else "an outside actuator"
            raise InputError(
                f"{name} is {what}, which needs safety.power_sense_pin: a move commanded with no "
                "power would be made up for in a jump."
            )
        if self.release_s < self.travel_s:
            raise InputError(f"{name}.release_s must be at least {name}.travel_s.")
        if self.kind == "h-bridge" and self.travel_s < self.full_speed_s:
            raise InputError(f"{name}.travel_s must be at least {name}.full_speed_s.")
        if self.open_us == self.closed_us:
            raise InputError(f"{name}.open_us and {name}.closed_us are the same.")
        if not self.can_rest_at(self.rest) and self.takes_positions:
            raise InputError(f"{name}.rest may not exceed {name}.range.")
        on_switch = self.rest == (1 if self.stroke.opens else 0) and self.can_rest_at(self.rest)
        if not (self.takes_positions or on_switch):
            raise InputError(
                f"{name} is an H-bridge, which must rest on a switch. To train closing, set "
                f"{name}.rest to 0. To train opening, set it and {name}.range to 1."
            )
        low, high = (self.stroke.goal, self.rest) if self.stroke.opens else (self.rest, self.range)
        if round(high - low, 9) < SHORTEST_STROKE:
            end = f"above {name}.opens_to" if self.stroke.opens else f"below {name}.range"
            raise InputError(f"{name}.rest must be at least {SHORTEST_STROKE} {end}.")
        least_s = 2 * self.range * self.travel_s + 0.2 + self.stroke.settle_s
        if least_s > config.limits.longest_bout_s:
            raise InputError(
                f"limits.longest_bout_s must be at least {least_s:g}, for {name} to close and open."
            )

    def limiter(self, name: str, config: SharedTables, now_s: float) -> "HandLimiter | None":
        return HandLimiter(ORTHOSIS_SIDES[name], self, config) if self.fitted else None

    def devices(
        self, name: str, config: SharedTables, gpio: Gpio, set_chip: SetChip
    ) -> list["HandDevice"]:
        return [HandDevice(ORTHOSIS_SIDES[name], self, gpio)] if self.pin_keys() else []


class HandLimiter(Limiter[Push]):
    """Moves one hand to its goal while its side is wished for, and back to rest otherwise."""

    def __init__(self, side: str, orthosis: OrthosisConfig, config: SharedTables) -> None:
        self.side, self.motion = side, HandMotion(orthosis.stroke, config.limits)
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
