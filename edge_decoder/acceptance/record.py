"""The record of an acceptance, and what a device's records say of its present configuration.

The station imports this, so it imports no numpy and nothing else of this folder.
"""

import re
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, save_json

FOLDER = "acceptance"
"""In the storage folder, it holds a real device's records, numbered in their order."""

_NAME = re.compile(r"\d{4,9}\.json")
_WITHOUT_BEARING = re.compile(
    r"version|(lsl|actions|quality|calibration|storage|console)\..*"
    r"|amplifier\.(channels|series_kohm|impedance_scale|most_impedance_kohm)"
)
_LIMITS = re.compile(
    r"(limits|budgets)\..*|.*(?<!full_speed)_s|.*\.allow_\w+"
    r"|.*\.(speed_rpm|tolerance_rpm|range|rest|opens_to|strength|\w+_scale|pattern)"
)


class CheckResult(StrEnum):
    """Grades one row of a record."""

    PASSED = "passed"
    FAILED = "failed"
    NOT_MEASURED = "not measured"


class AcceptanceCheck(Struct, frozen=True, omit_defaults=True):
    """Holds one row of a record."""

    name: str
    passed: bool
    result: CheckResult
    detail: str
    """What was seen. For a row that did not pass, it ends with the remedy."""
    measured_s: float | None = None
    bound_s: float | None = None
    """It is stored only beside a measure."""
    measured_by: str = ""
    repeats: tuple[str, ...] = ()
    """Why each earlier try of this row did not count."""


class AcceptanceRecord(Struct, frozen=True, kw_only=True):
    """Holds all that one run of `accept` found."""

    version: Literal[1] = 1
    passed: bool
    emulated: bool
    began: datetime
    """It is the device's own clock, which may be wrong on a Pi with no network."""
    seconds: float
    release: str
    versions: dict[str, str]
    configuration: dict[str, Any]
    checks: list[AcceptanceCheck]
    left_out: dict[str, str] = {}
    """The faults that apply to this wiring and were not injected, each with the reason."""
    jumpers: dict[str, int] = {}
    """The spare pin on which each jumpered wire was read."""
    notes: list[str] = []
    cut_short: str = ""
    """Why it ended before its last check, if it did."""

    def count(self, result: CheckResult) -> int:
        return sum(check.result is result for check in self.checks)

    @property
    def summary(self) -> str:
        text = f"{self.count(CheckResult.PASSED)} of {len(self.checks)} checks passed"
        if failed := self.count(CheckResult.FAILED):
            text += f", {failed} failed"
        if unmeasured := self.count(CheckResult.NOT_MEASURED):
            text += f", {unmeasured} not measured"
        if self.left_out:
            text += f". Faults that were not injected: {len(self.left_out)}"
        return f"{text}."


class Standing(Struct, frozen=True):
    """Tells whether a device has passed, and whether that pass still holds."""

    passed_on: datetime | None = None
    """When it last passed. It is None if it never has."""
    failed_on: datetime | None = None
    """When a check last failed, if that was after the last pass."""
    changed: tuple[Literal["wiring", "limits", "release"], ...] = ()
    """What differs from the last pass."""
    changed_keys: tuple[str, ...] = ()
    damage: tuple[str, ...] = ()
    """A sentence for each unreadable record since the last pass. Any of them may be a failure."""

    @property
    def holds(self) -> bool:
        return self.passed_on is not None and not (self.failed_on or self.changed or self.damage)


def load_record(path: Path) -> AcceptanceRecord:
    return load_json(path, AcceptanceRecord, "record of an acceptance")


def keep_record(record: AcceptanceRecord, storage: Path) -> Path:
    """Adds a real device's record to its others. They are numbered, since a Pi's clock errs."""
    if record.emulated:
        raise ValueError("An emulated record is no record of this device.")
    try:
        (storage / FOLDER).mkdir(parents=True, exist_ok=True)
        number = max((int(path.stem) for path in _newest_first(storage)), default=0) + 1
    except OSError as error:
        raise InputError(
            f"Cannot write to {storage / FOLDER}: {error.strerror}. Check storage.folder."
        ) from error
    path = storage / FOLDER / f"{number:04}.json"
    save_json(record, path)
    return path


def standing_of(config: Config, storage: Path, release: str) -> Standing:
    """Reads the records back to the last pass. It never raises, and writes nothing.

    A record in which nothing failed, and something was not measured, changes nothing.
    """
    failed_on, damage = None, []
    try:
        paths = _newest_first(storage)
    except OSError as error:
        return Standing(damage=(f"Cannot read {storage / FOLDER}: {error.strerror}.",))
    for path in paths:
        try:
            record = load_record(path)
        except (InputError, OSError) as error:
            damage.append(str(error))
            continue
        if record.emulated:
            continue
        if record.passed and record.checks and all(check.passed for check in record.checks):
            keys = _changed_keys(record.configuration, configuration_of(config))
            changed: list[Literal["wiring", "limits", "release"]] = []
            if not all(map(_LIMITS.fullmatch, keys)):
                changed.append("wiring")
            if any(map(_LIMITS.fullmatch, keys)):
                changed.append("limits")
            if record.release != release:
                changed.append("release")
            return Standing(record.began, failed_on, tuple(changed), keys, tuple(damage))
        if record.count(CheckResult.FAILED):
            failed_on = failed_on or record.began
    return Standing(failed_on=failed_on, damage=tuple(damage))


def configuration_of(config: Config) -> dict[str, Any]:
    """Gives every table and key, as a record holds them once it has been read back."""
    tables: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(config))
    return tables


def by_key(tables: dict[str, Any]) -> dict[str, Any]:
    """Gives each value of a configuration under its full key, such as `safety.stop_pin`."""
    values = {name: table for name, table in tables.items() if not isinstance(table, dict)}
    for name, table in tables.items():
        if isinstance(table, dict):
            values |= {f"{name}.{key}": value for key, value in table.items()}
    return values


def _changed_keys(then: dict[str, Any], now: dict[str, Any]) -> tuple[str, ...]:
    """A key that the record's release did not know has changed if it is now set."""
    before = by_key(configuration_of(Config())) | by_key(then)
    return tuple(
        key
        for key, value in by_key(now).items()
        if value != before.get(key) and not _WITHOUT_BEARING.fullmatch(key)
    )


def _newest_first(storage: Path) -> list[Path]:
    try:
        paths = [path for path in (storage / FOLDER).iterdir() if _NAME.fullmatch(path.name)]
    except FileNotFoundError:
        return []
    return sorted(paths, key=lambda path: int(path.stem), reverse=True)
