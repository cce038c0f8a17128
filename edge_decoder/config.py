"""Every setting, with its range and its default. docs/configuration.md explains them.

The guard and `safe-off` import this module, so it imports no numpy.
"""

import os
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from edge_decoder.electrodes import DEFAULT_MONTAGE

VERSION = 1

PathText = Annotated[str, Meta(pattern=r"^[^\x00]+$")]
Pin = Annotated[int, Meta(ge=2, le=27)]
# GPIO 0 to 8 are pulled up from power-on until software runs, which would turn an output on.
OutputPin = Annotated[int, Meta(ge=9, le=27)]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """A table of the file."""


class AmplifierConfig(Section, frozen=True):
    kind: str = "cyton"
    port: PathText = "/dev/ttyUSB0"
    channels: Annotated[tuple[str, ...], Meta(min_length=1, max_length=64)] = DEFAULT_MONTAGE
    gain: Literal[1, 2, 4, 6, 8, 12, 24] = 24
    silence_s: Annotated[float, Meta(ge=1, le=60)] = 5.0


class GpioConfig(Section, frozen=True):
    backend: str = "rpi-gpio"
    emulated_folder: PathText | None = None


class ErgometerConfig(Section, frozen=True):
    enable_pin: OutputPin = 17
    speed_pin: OutputPin = 18
    pwm_hz: Annotated[float, Meta(ge=50, le=2000)] = 200.0
    full_scale_rpm: Annotated[float, Meta(ge=10, le=300)] = 60.0
    speed_rpm: Annotated[float, Meta(ge=5, le=90)] = 25.0
    cadence_pin: Pin | None = None
    pulses_per_turn: Annotated[int, Meta(ge=1, le=120)] = 24
    lag_s: Annotated[float, Meta(ge=0.05, le=2)] = 0.4
    tolerance_rpm: Annotated[float, Meta(ge=1, le=10)] = 5.0


class VibrationConfig(Section, frozen=True):
    left_pin: OutputPin | None = None
    right_pin: OutputPin | None = None
    strength: Annotated[float, Meta(ge=0, le=1)] = 0.5
    feedback_s: Annotated[float, Meta(ge=0, le=5)] = 0.2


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


class StorageConfig(Section, frozen=True):
    folder: PathText = "~/.local/share/edge-decoder"

    @property
    def path(self) -> Path:
        return Path(os.path.expanduser(self.folder))


class WatchdogConfig(Section, frozen=True):
    device: PathText | None = None
    timeout_s: Annotated[int, Meta(ge=1, le=15)] = 10


class Config(Section, frozen=True):
    version: Annotated[int, Meta(ge=1)] = VERSION
    amplifier: AmplifierConfig = field(default_factory=AmplifierConfig)
    gpio: GpioConfig = field(default_factory=GpioConfig)
    ergometer: ErgometerConfig = field(default_factory=ErgometerConfig)
    vibration: VibrationConfig = field(default_factory=VibrationConfig)
    safety: SafetyConfig = field(default_factory=SafetyConfig)
    limits: LimitsConfig = field(default_factory=LimitsConfig)
    budgets: BudgetsConfig = field(default_factory=BudgetsConfig)
    quality: QualityConfig = field(default_factory=QualityConfig)
    calibration: CalibrationConfig = field(default_factory=CalibrationConfig)
    storage: StorageConfig = field(default_factory=StorageConfig)
    watchdog: WatchdogConfig = field(default_factory=WatchdogConfig)

    def output_pins(self) -> dict[str, int]:
        """By key, in the order in which they should be stopped."""
        pins = {
            "ergometer.enable_pin": self.ergometer.enable_pin,
            "safety.heartbeat_pin": self.safety.heartbeat_pin,
            "ergometer.speed_pin": self.ergometer.speed_pin,
            "vibration.left_pin": self.vibration.left_pin,
            "vibration.right_pin": self.vibration.right_pin,
        }
        return {key: pin for key, pin in pins.items() if pin is not None}

    def input_pins(self) -> dict[str, int]:
        pins = {
            "safety.stop_pin": self.safety.stop_pin,
            "safety.power_sense_pin": self.safety.power_sense_pin,
            "ergometer.cadence_pin": self.ergometer.cadence_pin,
        }
        return {key: pin for key, pin in pins.items() if pin is not None}
