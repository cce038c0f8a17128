"""The pedal ergometer. Its level is a speed in rpm."""

import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import replace

from edge_decoder.causes import Cause
from edge_decoder.errors import InputError
from edge_decoder.outputs.cadence import CadenceCheck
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
from edge_decoder.outputs.keys import LimitsConfig, OutputPin, Pin
from firmware_bridge.actuators.ergometer import Ergometer
from firmware_bridge.actuators.mcp4725 import Mcp4725
from firmware_bridge.actuators.pwm_output import PwmOutput
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.buses.i2c import Adapter, I2cChip

SPEED = "speed"
"""The name of the speed DAC among the chips on the bus."""
PULSES_PER_MIN_FOR_1_S = 600  # with fewer, some faults take over 1 s to stop
_SLOWEST_RPM = 5.0
_MOST_PULSES_PER_S = 40  # at top speed; the guard polls at 200 Hz and must see overspeed too
_AT_ONCE = 1e9  # infinity would give NaN in a step of no length


class ErgometerConfig(OutputConfig, frozen=True):
    """Describes the ergometer's motor drive and its cadence sensor."""

    drive: Literal["pwm", "mcp4725", "relay", "actuator", "none"] = "pwm"
    enable_pin: OutputPin = 17
    speed_pin: OutputPin = 18
    pwm_hz: Annotated[float, Meta(ge=50, le=2000)] = 200.0
    dac_address: Annotated[int, Meta(ge=0x60, le=0x67)] = 0x60
    full_scale_rpm: Annotated[float, Meta(ge=10, le=300)] = 60.0
    speed_rpm: Annotated[float, Meta(ge=5, le=90)] = 25.0
    cadence_pin: Pin | None = None
    pulses_per_turn: Annotated[int, Meta(ge=1, le=120)] = 24
    lag_s: Annotated[float, Meta(ge=0.05, le=2)] = 0.4
    tolerance_rpm: Annotated[float, Meta(ge=1, le=10)] = 5.0
    allow_active: bool = False
    allow_slow: bool = False

    @property
    def fitted(self) -> bool:
        return self.drive != "none"

    @property
    def by_actuator(self) -> bool:
        return self.drive == "actuator"

    @property
    def has_enable_line(self) -> bool:
        return self.fitted and not self.by_actuator

    @property
    def uses_i2c(self) -> bool:
        return self.drive == "mcp4725"

    @property
    def slowest_rpm(self) -> float:
        """The lowest speed that may be chosen, or be gone on at after a spasm.

        A `speed_rpm` that is too slow for a stop within 1 s is the engineer's choice, and stands.
        """
        if self.drive == "relay":
            return self.speed_rpm
        if self.allow_slow or self.cadence_pin is None:
            return _SLOWEST_RPM
        return min(PULSES_PER_MIN_FOR_1_S / self.pulses_per_turn, self.speed_rpm)

    def stop_within_s(self, rpm: float) -> float | None:
        """Give the time within which a spasm at this speed is stopped, or None if it is unseen."""
        if self.cadence_pin is None:
            return None
        return max(PULSES_PER_MIN_FOR_1_S / (self.pulses_per_turn * rpm), 1.0)

    def bar_to_leading(self, config: SharedTables) -> str | None:
        """Give the key that must be set before a patient may lead, if there is one."""
        needs = {
            "ergometer.allow_active": self.allow_active,
            "ergometer.drive": self.fitted,
            "ergometer.cadence_pin": self.cadence_pin is not None,
            "safety.power_sense_pin": config.safety.power_sense_pin is not None,
        }
        return next((key for key, is_set in needs.items() if not is_set), None)

    def limb(self, name: str) -> str | None:
        return "feet" if self.fitted else None

    def output_lines(self) -> list[OutputLine]:
        lines = [OutputLine("enable_pin", stop=StopOrder.FIRST)] if self.has_enable_line else []
        if self.drive == "pwm":
            lines.append(OutputLine("speed_pin", Pwm.STEADY))
        return lines

    def input_lines(self) -> list[InputLine]:
        return [InputLine("cadence_pin")] if self.fitted else []

    def check(self, name: str, config: SharedTables) -> None:
        for key in ("enable_pin", "speed_pin") if self.by_actuator else ():
            if getattr(self, key) != getattr(ErgometerConfig(), key):
                raise InputError(f"{name}.{key} is not used by an outside actuator. Remove it.")
        top_speed_rpm = config.limits.top_speed_rpm
        for key, ceiling in (
            ("limits.top_speed_rpm", top_speed_rpm),
            (f"{name}.full_scale_rpm", self.full_scale_rpm),
        ):
            if self.speed_rpm > ceiling:
                raise InputError(f"{name}.speed_rpm is above {key} ({ceiling:g}). Lower it.")
        most_pulses = int(_MOST_PULSES_PER_S * 60 / top_speed_rpm)
        if self.cadence_pin is not None and self.pulses_per_turn > most_pulses:
            raise InputError(
                f"{name}.pulses_per_turn is more than the {most_pulses} that the guard can count "
                "at limits.top_speed_rpm."
            )
        if (self.allow_active or config.limits.may_lead) and (bar := self.bar_to_leading(config)):
            raise InputError(
                f"Active pedalling needs {bar}. Set it, or remove {name}.allow_active and "
                "limits.may_lead."
            )

    def limiter(self, name: str, config: SharedTables, now_s: float) -> "PedalLimiter | None":
        return PedalLimiter(self, config.limits) if self.fitted else None

    def devices(
        self, name: str, config: SharedTables, gpio: Gpio, set_chip: SetChip
    ) -> list["CadenceSensor"]:
        if self.by_actuator:
            return [CadenceSensor(self, gpio)]
        return [PedalDevice(self, gpio, set_chip)] if self.fitted else []

    def chips(self, adapter: Adapter) -> dict[str, Mcp4725]:
        return {SPEED: self.dac(adapter)} if self.uses_i2c else {}

    def dac(self, adapter: Adapter) -> Mcp4725:
        return Mcp4725(I2cChip(adapter, self.dac_address, "The speed DAC"))


class PedalLimiter(Limiter[float]):
    """Ramps the pedals' speed, and checks that they turn as they were told to."""

    def __init__(self, config: ErgometerConfig, limits: LimitsConfig) -> None:
        self._ramp = SpeedRamp(limits, ramps=config.drive != "relay")
        self._cadence = CadenceCheck(config)

    def follow(self, wishes: LeaseWishes, tick: Tick) -> float | None:
        self._ramp.step(tick.now_s, tick.elapsed_s, wishes.rpm, tick.may_start, tick.ends_s)
        return self._ramp.rpm or None

    def halt(self, tick: Tick) -> None:
        self._ramp.halt(tick.now_s)

    def find_fault(self, elapsed_s: float, reading: bool | None) -> Cause | None:
        if reading is None:
            return None
        fault = self._cadence.step(elapsed_s, reading, self._ramp.rpm)
        self.pulses = self._cadence.pulses
        return fault


class SpeedRamp:
    """Keeps a speed within the ramps, the longest bout and the least rest."""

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
        """Stop at once, with no ramp."""
        if self.rpm > 0:
            self._rest_ends_s = now_s + self._limits.least_rest_s
        self.rpm = 0.0


class CadenceSensor(OutputDevice[float]):
    """Reads the cadence sensor, if there is one. It is all there is beside an outside actuator."""

    name = "the ergometer"

    def __init__(self, config: ErgometerConfig, gpio: Gpio) -> None:
        self._gpio, self._cadence_pin = gpio, config.cadence_pin

    def apply(self, level: float) -> None:
        """A sensor drives nothing."""

    def off(self) -> None:
        """A sensor has nothing to stop."""

    def read(self) -> bool | None:
        return None if self._cadence_pin is None else self._gpio.read(self._cadence_pin)


class PedalDevice(CadenceSensor):
    """Drives the ergometer's enable line and its speed input, and reads its cadence sensor."""

    def __init__(self, config: ErgometerConfig, gpio: Gpio, set_chip: SetChip) -> None:
        super().__init__(config, gpio)
        set_speed: Callable[[float], None]
        if config.drive == "pwm":
            set_speed = PwmOutput(gpio, config.speed_pin, config.pwm_hz).drive
        elif config.drive == "mcp4725":
            set_speed = partial(set_chip, SPEED)
        else:
            set_speed = _at_its_own_speed
        self._ergometer = Ergometer(gpio, config.enable_pin, set_speed, config.full_scale_rpm)

    def apply(self, level: float) -> None:
        self._ergometer.drive(level)

    def off(self) -> None:
        self._ergometer.drive(0.0)

    def obeys(self) -> bool:
        return self._ergometer.obeys()


def _at_its_own_speed(share: float) -> None:
    """A relay only switches the machine on."""
