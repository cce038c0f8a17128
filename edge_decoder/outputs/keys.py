"""What the configuration's tables are made of, and the two tables that every output obeys."""

import re
from typing import Annotated, TypeVar

from msgspec import Meta, Struct

from edge_decoder.errors import InputError

SIDES = ("left", "right")

PathText = Annotated[str, Meta(pattern=r"^[^\x00]+$")]
Pin = Annotated[int, Meta(ge=2, le=27)]
# GPIO 0 to 8 are pulled up from power-on until software runs, which would turn an output on.
OutputPin = Annotated[int, Meta(ge=9, le=27)]
Share = Annotated[float, Meta(ge=0, le=1)]
Options = dict[str, str | bool | int | float | list[str | bool | int | float]]

_DRIVER = re.compile(r"(?:[/~].*\.py|[\w.]+(?<!\.py)):\w+")
_T = TypeVar("_T")


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds one table of the configuration file, and refuses keys that it does not know."""


class SafetyConfig(Section, frozen=True):
    """Holds the guard's own pins, and how long it bears each kind of silence."""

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
    """Holds the limits on speed, duration and rest that the guard enforces."""

    top_speed_rpm: Annotated[float, Meta(ge=5, le=90)] = 40.0
    ramp_up_rpm_per_s: Annotated[float, Meta(ge=1, le=60)] = 20.0
    ramp_down_rpm_per_s: Annotated[float, Meta(ge=20, le=300)] = 60.0
    longest_bout_s: Annotated[float, Meta(ge=1, le=600)] = 30.0
    least_rest_s: Annotated[float, Meta(ge=0.5, le=600)] = 1.0
    longest_treatment_s: Annotated[float, Meta(ge=1, le=28800)] = 1800.0
    vibration_duty: Annotated[float, Meta(ge=0.01, le=0.9)] = 0.5
    longest_vibration_s: Annotated[float, Meta(ge=0.1, le=30)] = 5.0
    may_lead: bool = False
    spasms_to_end: Annotated[int, Meta(ge=0, le=20)] = 0


def without_unset(values: dict[str, _T | None]) -> dict[str, _T]:
    return {key: value for key, value in values.items() if value is not None}


def check_driver(table: str, driver: str | None) -> None:
    """Check only the name's form, because `safe-off` and the guard must run none of its code."""
    if not _DRIVER.fullmatch(driver or ""):
        raise InputError(
            f'{table}.driver must name a class, as in "my_lab.devices:Thing" or, with its full '
            'path, "/home/me/devices.py:Thing".'
        )
