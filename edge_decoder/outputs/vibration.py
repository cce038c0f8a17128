"""The vibration motors, on PWM pins or behind DRV2605L chips. Their level is a `Vibration`."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from edge_decoder.errors import InputError
from edge_decoder.outputs.interface import (
    LeaseWishes,
    Limiter,
    OutputConfig,
    OutputDevice,
    OutputLine,
    Pwm,
    SetChip,
    SharedTables,
    Tick,
)
from edge_decoder.outputs.keys import LimitsConfig, OutputPin, Share, without_unset
from firmware_bridge.actuators.drv2605l import ADDRESS, Drv2605l
from firmware_bridge.actuators.patterns import PATTERNS
from firmware_bridge.actuators.pwm_output import PwmOutput
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.buses.i2c import Adapter, BusSwitch, I2cChip

_PWM_HZ = 200.0
_SHAPES = list(PATTERNS.values())


class Vibration(NamedTuple):
    """Holds the strength of a vibration, and the share of it that each side has at this moment."""

    strength: float
    left: float
    right: float


class VibrationConfig(OutputConfig, frozen=True):
    """Describes the vibration motors, and the feedback that they give by default."""

    driver: Literal["pwm", "drv2605l"] = "pwm"
    left_pin: OutputPin | None = None
    right_pin: OutputPin | None = None
    left_channel: Annotated[int, Meta(ge=0, le=7)] | None = None
    right_channel: Annotated[int, Meta(ge=0, le=7)] | None = None
    switch_address: Annotated[int, Meta(ge=0x70, le=0x77)] = 0x70
    motor: Literal["erm", "lra"] = "erm"
    volts: Annotated[float, Meta(ge=0.5, le=5)] | None = None
    lra_hz: Annotated[float, Meta(ge=125, le=300)] = 175.0
    strength: Share = 0.5
    left_scale: Share = 1.0
    right_scale: Share = 1.0
    pattern: str = "steady"
    feedback_s: Annotated[float, Meta(ge=0, le=5)] = 0.2

    @property
    def uses_i2c(self) -> bool:
        return self.driver == "drv2605l"

    @property
    def full_volts(self) -> float:
        return self.volts or (1.8 if self.motor == "lra" else 3.0)

    def motor_pins(self) -> dict[str, int]:
        return without_unset({"left": self.left_pin, "right": self.right_pin})

    def haptic_channels(self) -> dict[str, int | None]:
        """Give each DRV2605L's channel of the switch, by motor. A lone one needs no switch."""
        if not self.uses_i2c:
            return {}
        channels = without_unset({"left": self.left_channel, "right": self.right_channel})
        return {**channels} or {"only": None}

    def motors(self) -> list[str]:
        return [*self.motor_pins(), *self.haptic_channels()]

    def output_lines(self) -> list[OutputLine]:
        return [OutputLine("left_pin", Pwm.ROUGH), OutputLine("right_pin", Pwm.ROUGH)]

    def check(self, name: str, config: SharedTables) -> None:
        if self.pattern not in PATTERNS:
            choices = ", ".join(PATTERNS)
            raise InputError(f"{name}.pattern cannot be {self.pattern!r}. Choose from: {choices}.")
        unused = "channel" if self.driver == "pwm" else "pin"
        for key in (f"left_{unused}", f"right_{unused}"):
            if getattr(self, key) is not None:
                raise InputError(f"{name}.{key} is not used when {name}.driver is {self.driver!r}.")
        if self.driver == "pwm" and self.motor == "lra":
            raise InputError(f'{name}.motor = "lra" needs {name}.driver = "drv2605l".')
        if self.left_channel is not None and self.left_channel == self.right_channel:
            raise InputError(f"{name}.left_channel and {name}.right_channel are the same.")

    def limiter(self, name: str, config: SharedTables, now_s: float) -> "VibrationLimiter":
        """There is one even with no motor, because an outside actuator may follow it."""
        return VibrationLimiter(config.limits, now_s)

    def devices(
        self, name: str, config: SharedTables, gpio: Gpio, set_chip: SetChip
    ) -> list["VibrationMotor"]:
        drives: dict[str, Callable[[float], None]] = {
            side: PwmOutput(gpio, pin, _PWM_HZ).drive for side, pin in self.motor_pins().items()
        }
        drives |= {motor: partial(set_chip, motor) for motor in self.haptic_channels()}
        return [VibrationMotor(motor, self, drive) for motor, drive in drives.items()]

    def chips(self, adapter: Adapter) -> dict[str, Drv2605l]:
        switch, drivers = BusSwitch(adapter, self.switch_address), {}
        lra_hz = self.lra_hz if self.motor == "lra" else None
        for motor, channel in self.haptic_channels().items():
            behind = None if channel is None else (switch, channel)
            chip = I2cChip(adapter, ADDRESS, f"The {motor} motor's DRV2605L", behind)
            drivers[motor] = Drv2605l(chip, self.full_volts, lra_hz)
        return drivers


class VibrationLimiter(Limiter[Vibration]):
    """Plays the pattern that is wished for, from its start, for as long as the allowance lasts."""

    moves_limb = False

    def __init__(self, limits: LimitsConfig, now_s: float) -> None:
        self._allowance = VibrationAllowance(limits)
        self._still_s = now_s

    def follow(self, wishes: LeaseWishes, tick: Tick) -> Vibration | None:
        if not (strength := self._allowance.step(tick.elapsed_s, wishes.vibration)):
            self._still_s = tick.now_s
            return None
        share = _SHAPES[wishes.pattern](tick.now_s - self._still_s)
        left = share if wishes.motors & 0b01 else 0.0
        right = share if wishes.motors & 0b10 else 0.0
        return Vibration(strength, left, right)

    def halt(self, tick: Tick) -> None:
        self._allowance.step(tick.elapsed_s, 0.0)
        self._still_s = tick.now_s


class VibrationAllowance:
    """Limits the time spent vibrating. Rest earns it back, at the rate of the duty limit."""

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


class VibrationMotor(OutputDevice[Vibration]):
    """Drives one vibration motor at its side's share of the strength."""

    name = "vibration"

    def __init__(self, motor: str, config: VibrationConfig, drive: Callable[[float], None]) -> None:
        self._motor, self._config, self._drive = motor, config, drive

    def apply(self, level: Vibration) -> None:
        if self._motor == "left":
            share = level.left * self._config.left_scale
        elif self._motor == "right":
            share = level.right * self._config.right_scale
        else:
            share = max(level.left, level.right)  # a lone motor serves both sides
        self._drive(level.strength * share)

    def off(self) -> None:
        self._drive(0.0)
