"""Reads the TOML configuration, and names the key behind every error."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from edge_decoder import electrodes
from edge_decoder.config import VERSION, Config
from edge_decoder.errors import InputError
from edge_decoder.safety.cadence import MOST_PULSES_PER_S
from edge_decoder.storage.files import read_text
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from firmware_bridge.buses.gpio import BACKENDS

_MOST_BYTES = 100_000
_WIRING_KEY = re.compile(r".*_pin|backend|.*folder")


def load_config(path: Path | None) -> Config:
    """The defaults, where there is no path."""
    return Config() if path is None else parse_config(_read(path), str(path))


def load_wiring(path: Path) -> Config:
    """The pins alone, so that a slip elsewhere in the file cannot keep `safe-off` from working."""
    tables = {
        name: {key: value for key, value in table.items() if _WIRING_KEY.fullmatch(key)}
        for name, table in _read(path).items()
        if isinstance(table, dict)
    }
    return parse_config({name: table for name, table in tables.items() if table}, str(path))


def parse_config(tables: dict[str, Any], source: str) -> Config:
    version = tables.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{source}: version is {version}, from a newer release. Upgrade edge-decoder."
        )
    try:
        config = msgspec.convert(tables, Config)
        channels = electrodes.check_names(config.amplifier.channels, "amplifier.channels")
        config = replace(config, amplifier=replace(config.amplifier, channels=channels))
        _check_together(config)
    except msgspec.ValidationError as error:
        raise InputError(f"{source}: {_explain(str(error), tables)}") from error
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    return config


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path, "configuration file", _MOST_BYTES))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error


def _explain(message: str, tables: dict[str, Any]) -> str:
    problem, _, place = message.partition(" - at `$.")
    place = place.rstrip("`")
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        key = f"{place}.{unknown[1]}".lstrip(".")
        known = _known_keys()
        same = [name for name in known if name.split(".")[-1] == unknown[1].lower()]
        close = same or difflib.get_close_matches(key.lower(), known, 1)
        remedy = f"Did you mean {close[0]}?" if close else "Remove it."
        return f"{key} is not a known key. {remedy}"
    value: Any = tables
    for part in place.split("[")[0].split("."):
        value = value[part]
    wanted = problem.replace("`", "").replace(" | null", "").replace("object", "table")
    if wanted.startswith("Invalid enum"):
        wanted = "Expected one of the values in docs/configuration.md"
    return f"{place} cannot be {value!r:.60}. {wanted}."


def _known_keys() -> list[str]:
    keys = []
    for name, table in msgspec.to_builtins(Config()).items():
        keys.append(name)
        if isinstance(table, dict):
            keys += [f"{name}.{key}" for key in table]
    return keys


def _check_together(config: Config) -> None:
    amplifier, ergometer, limits = config.amplifier, config.ergometer, config.limits
    for key, value, table in (
        ("amplifier.kind", amplifier.kind, AMPLIFIERS),
        ("gpio.backend", config.gpio.backend, BACKENDS),
    ):
        if value not in table:
            raise InputError(f"{key} cannot be {value!r}. Choose from: {', '.join(table)}.")
    most = AMPLIFIERS[amplifier.kind].most_channels
    if len(amplifier.channels) > most:
        raise InputError(f"amplifier.channels names more than the {most} that the board has.")
    if config.gpio.backend == "emulated" and not config.gpio.emulated_folder:
        raise InputError("gpio.emulated_folder is needed when gpio.backend is emulated.")
    taken: dict[int, str] = {}
    for key, pin in (config.output_pins() | config.input_pins()).items():
        if taken.setdefault(pin, key) != key:
            raise InputError(f"{key} and {taken[pin]} are both GPIO {pin}. Give each its own.")
    for key, ceiling in (
        ("limits.top_speed_rpm", limits.top_speed_rpm),
        ("ergometer.full_scale_rpm", ergometer.full_scale_rpm),
    ):
        if ergometer.speed_rpm > ceiling:
            raise InputError(f"ergometer.speed_rpm is above {key} ({ceiling:g}). Lower it.")
    safety = config.safety
    if safety.lease_s <= config.budgets.arrival_s:
        raise InputError("safety.lease_s must be above budgets.arrival_s.")
    if safety.heartbeat_gap_s >= safety.cutoff_s:
        raise InputError("safety.heartbeat_gap_s must be below safety.cutoff_s.")
    if config.watchdog.device and config.watchdog.timeout_s < safety.process_silence_s + 2:
        raise InputError("watchdog.timeout_s must be at least 2 s above safety.process_silence_s.")
    most_pulses = int(MOST_PULSES_PER_S * 60 / limits.top_speed_rpm)
    if ergometer.cadence_pin is not None and ergometer.pulses_per_turn > most_pulses:
        raise InputError(
            f"ergometer.pulses_per_turn is more than the {most_pulses} that the guard can count "
            "at limits.top_speed_rpm."
        )
