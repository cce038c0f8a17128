"""Every setting, with its range and its default. docs/configuration.md explains them.

An output's settings are in its own file, in `edge_decoder.outputs`.
The guard and `safe-off` import this module, so it imports no numpy.
"""

import dataclasses
import os
from collections.abc import Iterable
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from msgspec import Meta, field
from msgspec.structs import asdict

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.outputs.ergometer import ErgometerConfig as ErgometerConfig
from edge_decoder.outputs.interface import InputLine, OutputConfig, OutputLine, StopOrder
from edge_decoder.outputs.keys import SIDES as SIDES
from edge_decoder.outputs.keys import LimitsConfig as LimitsConfig
from edge_decoder.outputs.keys import Options, PathText, Pin, Section, without_unset
from edge_decoder.outputs.keys import SafetyConfig as SafetyConfig
from edge_decoder.outputs.orthosis import OrthosisConfig as OrthosisConfig
from edge_decoder.outputs.outside_actuator import ActuatorConfig as ActuatorConfig
from edge_decoder.outputs.panel import PanelConfig as PanelConfig
from edge_decoder.outputs.vibration import VibrationConfig as VibrationConfig
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from firmware_bridge.amplifiers.settings import Bias, Reference, Settings

VERSION = 1

_Line = TypeVar("_Line", InputLine, OutputLine)


class AmplifierConfig(Section, frozen=True):
    """Describes the amplifier, and the electrodes on its inputs."""

    kind: str = "cyton"
    port: PathText | None = None
    channels: Annotated[tuple[str, ...], Meta(min_length=1, max_length=64)] = DEFAULT_MONTAGE
    gain: Literal[1, 2, 4, 6, 8, 12, 24] = 24
    silence_s: Annotated[float, Meta(ge=1, le=60)] = 5.0
    rate_hz: Literal[125, 250, 500, 1000] | None = None
    series_kohm: Annotated[float, Meta(ge=0, le=100)] | None = None
    impedance_scale: Annotated[float, Meta(ge=0.5, le=2)] | None = None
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
    options: Options = field(default_factory=dict)

    @property
    def is_board(self) -> bool:
        return AMPLIFIERS[self.kind].is_board

    def settings(self) -> Settings:
        """Give the board's preset, with what is set here laid over it."""
        names = (field.name for field in dataclasses.fields(Settings))
        given = without_unset({name: getattr(self, name, None) for name in names})
        return dataclasses.replace(AMPLIFIERS[self.kind].preset, **given, inputs=len(self.channels))

    def pins(self) -> list[tuple[int, str]]:
        """Give the pins that the board takes from the header, each with its use."""
        return AMPLIFIERS[self.kind].family.pins(self.settings())


class GpioConfig(Section, frozen=True):
    """Chooses how the pins are reached, and which of them have hardware PWM."""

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
    """Chooses the I2C bus that the outputs' chips are on."""

    bus: Annotated[int, Meta(ge=0, le=31)] = 1


class LslConfig(Section, frozen=True):
    """Chooses what is published over Lab Streaming Layer."""

    outlets: tuple[Literal["scores", "triggers", "cues"], ...] = ()
    name: Annotated[str, Meta(pattern=r"^[A-Za-z0-9_.-]{1,40}\Z")] = "edge-decoder"


class ActionsConfig(Section, frozen=True):
    """Lists, for each device, the classes that move only it."""

    pedal: tuple[str, ...] = ("feet", "pedal")
    left: tuple[str, ...] = ("left",)
    right: tuple[str, ...] = ("right",)


Budget = Annotated[float, Meta(ge=0.001, le=2)]


class BudgetsConfig(Section, frozen=True):
    """Holds the time that each stage may take, from a sample to the pin."""

    arrival_s: Budget = 0.12
    decoding_s: Budget = 0.04
    lease_s: Budget = 0.04
    pin_s: Budget = 0.02
    end_to_end_s: Budget = 0.15


class QualityConfig(Section, frozen=True):
    """Holds the thresholds beyond which the signal is unusable."""

    longest_bridge_s: Annotated[float, Meta(ge=0, le=0.04)] = 0.04
    flat_uv: Annotated[float, Meta(ge=1, le=10)] = 1.5
    spike_uv: Annotated[float, Meta(ge=50, le=5000)] = 1000.0
    mains_uv: Annotated[float, Meta(ge=20, le=5000)] = 300.0
    muscle_ratio: Annotated[float, Meta(ge=2, le=20)] = 4.0
    weak_ratio: Annotated[float, Meta(ge=0.05, le=0.5)] = 0.2


class CalibrationConfig(Section, frozen=True):
    """Holds the choices that go into fitting a model."""

    false_starts_per_min: Annotated[float, Meta(ge=0, le=10)] = 2.0
    unasked_share: Annotated[float, Meta(ge=0.01, le=0.3)] = 0.15
    cspp_level: Literal[1, 2, 3] | None = None


class StorageConfig(Section, frozen=True):
    """Names the folder for patients, recordings and the latch."""

    folder: PathText = "~/.local/share/edge-decoder"

    @property
    def path(self) -> Path:
        return Path(os.path.expanduser(self.folder))


class ConsoleConfig(Section, frozen=True):
    """Says where the console listens, and how long its silence and an assignment may last."""

    host: PathText = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65535)] = 8080
    names: tuple[PathText, ...] = ()
    silence_s: Annotated[float, Meta(ge=0.5, le=10)] = 2.0
    assignment_hours: Annotated[float, Meta(ge=0.1, le=168)] = 12.0
    shutdown_command: tuple[PathText, ...] = ()


class WatchdogConfig(Section, frozen=True):
    """Names the hardware watchdog, if one is to be fed."""

    device: PathText | None = None
    timeout_s: Annotated[int, Meta(ge=1, le=15)] = 10


class Config(Section, frozen=True):
    """Holds the whole configuration, with one field for each table of the file.

    The fields that are an `OutputConfig` are the table of outputs: a new kind needs one line here.
    Outputs are checked, driven and stopped in this order.
    """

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
        return self.ergometer.fitted

    @property
    def uses_i2c(self) -> bool:
        return any(output.uses_i2c for output in self.outputs().values())

    @property
    def actuator_is_alone(self) -> bool:
        """Whether the outside actuator moves a limb that nothing else does."""
        return any(output.by_actuator for output in self.outputs().values())

    def outputs(self) -> dict[str, OutputConfig]:
        """Give every output's table by its name, whether or not that output is fitted."""
        tables = asdict(self).items()
        return {name: table for name, table in tables if isinstance(table, OutputConfig)}

    def limbs(self) -> set[str]:
        """Give those that some output can move."""
        return {limb for name, output in self.outputs().items() if (limb := output.limb(name))}

    def orthoses(self) -> dict[str, OrthosisConfig]:
        """Give those that are fitted, by side."""
        both = {"left": self.left_orthosis, "right": self.right_orthosis}
        return {side: orthosis for side, orthosis in both.items() if orthosis.fitted}

    def output_lines(self) -> list[tuple[int, OutputLine]]:
        """Give each pin that is driven, under its full key, in the order in which they stop."""
        lines = [OutputLine("safety.heartbeat_pin", stop=StopOrder.EARLY)]
        for name, output in self.outputs().items():
            lines += [line._replace(key=f"{name}.{line.key}") for line in output.output_lines()]
        return self._wired(sorted(lines, key=attrgetter("stop")))

    def input_lines(self) -> list[tuple[int, InputLine]]:
        """Give each pin that is read, under its full key."""
        # An open wire must read as "stop", and as "no power".
        lines = [InputLine("safety.stop_pin"), InputLine("safety.power_sense_pin", pull_up=False)]
        for name, output in self.outputs().items():
            lines += [line._replace(key=f"{name}.{line.key}") for line in output.input_lines()]
        return self._wired(lines)

    def output_pins(self) -> dict[str, int]:
        """Give the pins by key, in the order in which they should be stopped."""
        return {line.key: pin for pin, line in self.output_lines()}

    def pwm_pins(self) -> dict[str, int]:
        return {line.key: pin for pin, line in self.output_lines() if line.pwm}

    def input_pins(self) -> dict[str, int]:
        return {line.key: pin for pin, line in self.input_lines()}

    def _wired(self, lines: Iterable[_Line]) -> list[tuple[int, _Line]]:
        return [(pin, line) for line in lines if (pin := attrgetter(line.key)(self)) is not None]
