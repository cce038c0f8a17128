"""Every setting, with its range and its default. docs/configuration.md explains them.

The guard and `safe-off` import this module, so it imports no numpy.
"""

import dataclasses
import os
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from msgspec import Meta, Struct, field

from edge_decoder.electrodes import DEFAULT_MONTAGE
from firmware_bridge.actuators.orthosis import BridgePins
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from firmware_bridge.amplifiers.settings import Bias, Reference, Settings

VERSION = 1
SIDES = ("left", "right")

PathText = Annotated[str, Meta(pattern=r"^[^\x00]+$")]
Pin = Annotated[int, Meta(ge=2, le=27)]
# GPIO 0 to 8 are pulled up from power-on until software runs, which would turn an output on.
OutputPin = Annotated[int, Meta(ge=9, le=27)]
Share = Annotated[float, Meta(ge=0, le=1)]
Options = dict[str, str | bool | int | float | list[str | bool | int | float]]

_BRIDGE_KEYS = ("close_pin", "open_pin", "pwm_pin", "open_switch_pin", "closed_switch_pin")
_T = TypeVar("_T")


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the file."""


class AmplifierConfig(Section, frozen=True):
    kind: str = "cyton"
    port: PathText | None = None
    channels: Annotated[tuple[str, ...], Meta(min_length=1, max_length=64)] = DEFAULT_MONTAGE
    gain: Literal[1, 2, 4, 6, 8, 12, 24] = 24
    silence_s: Annotated[float, Meta(ge=1, le=60)] = 5.0
    rate_hz: Literal[125, 250, 500, 1000] | None = None
    series_kohm: Annotated[float, Meta(ge=0, le=100)] | None = None
    most_impedance_kohm: Annotated[float, Meta(ge=1, le=2000)] = 30.0
    radio_channel: Annotated[int, Meta(ge=0, le=25)] | None = None
    reconnect_s: Annotated[float, Meta(ge=0, le=120)] = 30.0
    spi_hz: Annotated[int, Meta(ge=200_000, le=4_000_000)] | None = None
    drdy_pin: Pin = 26
    reset_pin: Pin | None = None
    reference: Reference = "srb1"
    bias: Bias | None = None
    lead_off: bool = True
    accept_id: Annotated[int, Meta(ge=1, le=254)] | None = None
    range_uv: Annotated[int, Meta(ge=1000, le=5_000_000)] = 300_000
    uv_per_unit: Annotated[float, Meta(ge=1e-6, le=1e6)] | None = None
    clock: Literal["stream", "arrival"] = "stream"
    driver: PathText | None = None
    options: Options = {}

    @property
    def is_board(self) -> bool:
        return AMPLIFIERS[self.kind].is_board

    def settings(self) -> Settings:
        """The board's preset, with what is set here laid over it."""
        names = (field.name for field in dataclasses.fields(Settings))
        given = _set({name: getattr(self, name, None) for name in names})
        return dataclasses.replace(AMPLIFIERS[self.kind].preset, **given, inputs=len(self.channels))

    def pins(self) -> list[tuple[int, str]]:
        """Those that the board takes from the header, each with its use."""
        return AMPLIFIERS[self.kind].family.pins(self.settings())


class GpioConfig(Section, frozen=True):
    backend: str = "rpi-gpio"
    hardware_pwm_pins: tuple[Literal[12, 13, 18, 19], ...] = ()
    emulated_folder: PathText | None = None

    @property
    def is_gpiod(self) -> bool:
        return self.backend.endswith("gpiod")

    @property
    def is_emulated(self) -> bool:
        return self.backend.startswith("emulated")


class I2cConfig(Section, frozen=True):
    bus: Annotated[int, Meta(ge=0, le=31)] = 1


class ErgometerConfig(Section, frozen=True):
    drive: Literal["pwm", "mcp4725", "relay", "none"] = "pwm"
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


class OrthosisConfig(Section, frozen=True):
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
    def is_servo(self) -> bool:
        return self.kind == "servo"

    def pin_keys(self) -> tuple[str, ...]:
        """Those that its kind needs."""
        return {"servo": ("power_pin", "pwm_pin"), "h-bridge": _BRIDGE_KEYS, None: ()}[self.kind]

    def servo_pins(self) -> tuple[int, int]:
        assert self.power_pin
        assert self.pwm_pin
        return self.power_pin, self.pwm_pin

    def bridge_pins(self) -> BridgePins:
        return BridgePins(*(getattr(self, f"{name}_pin") for name in BridgePins._fields))


class VibrationConfig(Section, frozen=True):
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
    def full_volts(self) -> float:
        return self.volts or (1.8 if self.motor == "lra" else 3.0)

    def motor_pins(self) -> dict[str, int]:
        return _set({"left": self.left_pin, "right": self.right_pin})

    def haptic_channels(self) -> dict[str, int | None]:
        """Each DRV2605L's channel of the switch, by its motor. A lone one needs no switch."""
        if self.driver != "drv2605l":
            return {}
        channels = _set({"left": self.left_channel, "right": self.right_channel})
        return {**channels} or {"only": None}

    def motors(self) -> list[str]:
        return [*self.motor_pins(), *self.haptic_channels()]


class ActuatorConfig(Section, frozen=True):
    """A class from outside the package."""

    driver: PathText | None = None
    options: Options = {}
    follows: Literal["pedal", "left", "right", "vibration"] = "pedal"
    silence_s: Annotated[float, Meta(ge=0.05, le=2)] = 0.2
    start_s: Annotated[float, Meta(ge=1, le=50)] = 10.0
    when_emulated: bool = False

    @property
    def who(self) -> str:
        return f"The actuator {(self.driver or '').rpartition(':')[2]}"


class LslConfig(Section, frozen=True):
    outlets: tuple[Literal["scores", "triggers", "cues"], ...] = ()
    name: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]{1,40}\Z")] = "edge-decoder"


class PanelConfig(Section, frozen=True):
    start_pin: Pin | None = None
    led_pin: OutputPin | None = None
    buzzer_pin: OutputPin | None = None
    low_battery_pin: Pin | None = None
    low_battery_level: Literal["low", "high"] = "low"


class ActionsConfig(Section, frozen=True):
    """For each device, the classes that move only it."""

    pedal: tuple[str, ...] = ("feet", "pedal")
    left: tuple[str, ...] = ("left",)
    right: tuple[str, ...] = ("right",)


class SafetyConfig(Section, frozen=True):
    stop_pin: Pin = 23
    heartbeat_pin: OutputPin = 27
    power_sense_pin: Pin | None = None
    cutoff_s: Annotated[float, Meta(ge=0.05, le=5)] = 0.25
    heartbeat_gap_s: Annotated[float, Meta(ge=0.04, le=2)] = 0.1
    lease_s: Annotated[float, Meta(ge=0.08, le=2)] = 0.2
    decision_age_s: Annotated[float, Meta(ge=0.08, le=5)] = 0.6
    station_silence_s: Annotated[float, Meta(ge=0.2, le=5)] = 0.5
    process_silence_s: Annotated[float, Meta(ge=0.5, le=30)] = 2.0
    bus_silence_s: Annotated[float, Meta(ge=0.05, le=2)] = 0.2


class LimitsConfig(Section, frozen=True):
    top_speed_rpm: Annotated[float, Meta(ge=5, le=90)] = 40.0
    ramp_up_rpm_per_s: Annotated[float, Meta(ge=1, le=60)] = 20.0
    ramp_down_rpm_per_s: Annotated[float, Meta(ge=20, le=300)] = 60.0
    longest_bout_s: Annotated[float, Meta(ge=1, le=600)] = 30.0
    least_rest_s: Annotated[float, Meta(ge=0.5, le=600)] = 1.0
    longest_treatment_s: Annotated[float, Meta(ge=1, le=28800)] = 1800.0
    vibration_duty: Annotated[float, Meta(ge=0.01, le=0.9)] = 0.5
    longest_vibration_s: Annotated[float, Meta(ge=0.1, le=30)] = 5.0


Budget = Annotated[float, Meta(ge=0.001, le=2)]


class BudgetsConfig(Section, frozen=True):
    arrival_s: Budget = 0.12
    decoding_s: Budget = 0.04
    lease_s: Budget = 0.04
    pin_s: Budget = 0.02
    end_to_end_s: Budget = 0.15


class QualityConfig(Section, frozen=True):
    longest_bridge_s: Annotated[float, Meta(ge=0, le=0.04)] = 0.04
    flat_uv: Annotated[float, Meta(ge=1, le=10)] = 1.5
    spike_uv: Annotated[float, Meta(ge=50, le=5000)] = 1000.0
    mains_uv: Annotated[float, Meta(ge=20, le=5000)] = 300.0
    muscle_ratio: Annotated[float, Meta(ge=2, le=20)] = 4.0
    weak_ratio: Annotated[float, Meta(ge=0.05, le=0.5)] = 0.2


class CalibrationConfig(Section, frozen=True):
    false_starts_per_min: Annotated[float, Meta(ge=0, le=10)] = 2.0
    cspp_level: Literal[1, 2, 3] | None = None


class StorageConfig(Section, frozen=True):
    folder: PathText = "~/.local/share/edge-decoder"

    @property
    def path(self) -> Path:
        return Path(os.path.expanduser(self.folder))


class ConsoleConfig(Section, frozen=True):
    host: PathText = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] = 8080
    names: tuple[PathText, ...] = ()
    silence_s: Annotated[float, Meta(ge=0.5, le=10)] = 2.0
    assignment_hours: Annotated[float, Meta(ge=0.1, le=168)] = 12.0
    shutdown_command: tuple[PathText, ...] = ()


class WatchdogConfig(Section, frozen=True):
    device: PathText | None = None
    timeout_s: Annotated[int, Meta(ge=1, le=15)] = 10


class Config(Section, frozen=True):
    version: Annotated[int, Meta(ge=1)] = VERSION
    amplifier: AmplifierConfig = field(default_factory=AmplifierConfig)
    gpio: GpioConfig = field(default_factory=GpioConfig)
    i2c: I2cConfig = field(default_factory=I2cConfig)
    ergometer: ErgometerConfig = field(default_factory=ErgometerConfig)
    left_orthosis: OrthosisConfig = field(default_factory=OrthosisConfig)
    right_orthosis: OrthosisConfig = field(default_factory=OrthosisConfig)
    vibration: VibrationConfig = field(default_factory=VibrationConfig)
    actuator: ActuatorConfig = field(default_factory=ActuatorConfig)
    lsl: LslConfig = field(default_factory=LslConfig)
    panel: PanelConfig = field(default_factory=PanelConfig)
    actions: ActionsConfig = field(default_factory=ActionsConfig)
    safety: SafetyConfig = field(default_factory=SafetyConfig)
    limits: LimitsConfig = field(default_factory=LimitsConfig)
    budgets: BudgetsConfig = field(default_factory=BudgetsConfig)
    quality: QualityConfig = field(default_factory=QualityConfig)
    calibration: CalibrationConfig = field(default_factory=CalibrationConfig)
    storage: StorageConfig = field(default_factory=StorageConfig)
    console: ConsoleConfig = field(default_factory=ConsoleConfig)
    watchdog: WatchdogConfig = field(default_factory=WatchdogConfig)

    @property
    def pedals(self) -> bool:
        return self.ergometer.drive != "none"

    @property
    def uses_i2c(self) -> bool:
        return self.ergometer.drive == "mcp4725" or self.vibration.driver == "drv2605l"

    def orthoses(self) -> dict[str, OrthosisConfig]:
        """Those that are fitted, by side."""
        both = zip(SIDES, (self.left_orthosis, self.right_orthosis), strict=True)
        return {side: orthosis for side, orthosis in both if orthosis.kind}

    def output_pins(self) -> dict[str, int]:
        """By key, in the order in which they should be stopped."""
        return self._pins(
            *["ergometer.enable_pin"] * self.pedals,
            "safety.heartbeat_pin",
            *(key for key in self._orthosis_keys() if "switch" not in key),
            *["ergometer.speed_pin"] * (self.ergometer.drive == "pwm"),
            "vibration.left_pin",
            "vibration.right_pin",
            "panel.led_pin",
            "panel.buzzer_pin",
        )

    def pwm_pins(self) -> dict[str, int]:
        endings = ("speed_pin", "pwm_pin", "left_pin", "right_pin")
        return {key: pin for key, pin in self.output_pins().items() if key.endswith(endings)}

    def input_pins(self) -> dict[str, int]:
        return self._pins(
            "safety.stop_pin",
            "safety.power_sense_pin",
            *["ergometer.cadence_pin"] * self.pedals,
            *(key for key in self._orthosis_keys() if "switch" in key),
            "panel.start_pin",
            "panel.low_battery_pin",
        )

    def _orthosis_keys(self) -> list[str]:
        """Of every kind, so that `safe-off` finds the pins of a table whose kind is mistyped."""
        return [f"{side}_orthosis.{key}" for side in SIDES for key in ("power_pin", *_BRIDGE_KEYS)]

    def _pins(self, *keys: str) -> dict[str, int]:
        return _set({key: attrgetter(key)(self) for key in keys})


def _set(values: dict[str, _T | None]) -> dict[str, _T]:
    return {key: value for key, value in values.items() if value is not None}
