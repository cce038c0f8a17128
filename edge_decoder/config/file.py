"""Reads the TOML configuration, and names the key behind every error."""

import difflib
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from edge_decoder import electrodes
from edge_decoder.config.checks import check_choices, check_together
from edge_decoder.config.keys import VERSION, Config
from edge_decoder.errors import InputError
from edge_decoder.files.saving import read_text
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS

Tables = dict[str, Any]

_MOST_BYTES = 100_000
_WIRING_KEY = re.compile(
    r".*_pins?|.*_address|.*_channel|.*folder|backend|bus|driver?|kind|options|start_s"
)
_SLIPS = {
    "\ufffd": "Save the file as UTF-8.",
    "[\u2018\u2019\u201c-\u201e]": "Use straight quotation marks.",
    "[\u00a0\u200b\u202f\u3000\ufeff]": "It holds an invisible character: type its spaces again.",
    "[\u2013\u2212]": "Use a plain minus sign.",
    r"=\s*[-+]?\d+,\d": "Write decimals with a point, and no separator between thousands.",
    r"=\s*(?i:true|false|yes|no|on|off)\s*$": "Write true or false, in lower case.",
    r'=\s*"[^"]*\\': "Put a path that has backslashes in single quotation marks.",
    r"=\s*0\d": "Leave out the leading zero.",
    r"=\s*[-+]?\.\d": "Put a zero before the point.",
    r"=\s*[-+]?[\d.]+\s*[a-zA-Z%]+\s*$": "Leave out the unit: the key's name has it.",
    r"=\s*[a-zA-Z/~]": "Put text in quotation marks.",
    r"^\s*(;|//)": "Begin a comment with #.",
    r"^\s*[\w.]+\s*:": "Write key = value.",
}


def load_config(path: Path | None, options: Tables | None = None) -> Config:
    """Read the file, or take the defaults, and lay the command line's `options` over it."""
    tables = {} if path is None else read_toml(path)
    config = parse_config(tables, str(path))
    given = {
        name: tables.get(name, {})
        | {key: value for key, value in keys.items() if value is not None}
        for name, keys in (options or {}).items()
    }
    return parse_config(tables | given, "the options") if given else config


def load_wiring(path: Path) -> tuple[Config, list[str]]:
    """Read only the wiring, key by key, so that no slip keeps `safe-off` from all the outputs.

    It also gives the keys that it had to leave out.
    """
    tables: Tables = {}
    skipped = []
    for name, table in read_toml(path).items():
        for key, value in table.items() if isinstance(table, dict) and name != "amplifier" else ():
            if _WIRING_KEY.fullmatch(key):
                try:
                    msgspec.convert({name: {key: value}}, Config)
                    tables.setdefault(name, {})[key] = value
                except msgspec.ValidationError:
                    skipped.append(f"{name}.{key}")
    return parse_config(tables, str(path), check_choices), skipped


def parse_config(
    tables: Tables, source: str, check: Callable[[Config], None] = check_together
) -> Config:
    version = tables.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{source}: version is {version}, from a newer release. Upgrade edge-decoder."
        )
    try:
        config = msgspec.convert(tables, Config)
        channels = electrodes.check_names(config.amplifier.channels, "amplifier.channels")
        kind = AMPLIFIERS.get(config.amplifier.kind)
        if kind and "channels" not in tables.get("amplifier", ()):
            channels = electrodes.WIDE_MONTAGE[: kind.preset.inputs]
        config = replace(config, amplifier=replace(config.amplifier, channels=channels))
        check(config)
    except msgspec.ValidationError as error:
        raise InputError(f"{source}: {_explain(str(error), tables)}") from error
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    return config


def read_toml(path: Path, what: str = "configuration file") -> Tables:
    """A legacy code page does no harm in comments. In a value it could, so there it is refused."""
    text = read_text(path, what, _MOST_BYTES, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is no {what}: it is not text. Check the path.")
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}.{_remedy(text, str(error))}"
        ) from error
    if "\ufffd" in repr(tables):
        lines = enumerate(text.split("\n"), 1)
        line = next((n for n, s in lines if "\ufffd" in s.partition("#")[0]), 1)
        raise InputError(f"{path} is not saved as UTF-8 (see line {line}). Save it as UTF-8.")
    return tables


def _remedy(text: str, error: str) -> str:
    """Quote the line at fault, and say what is likely to be wrong with it."""
    found = re.search(r"at line (\d+)", error)
    lines = text.rstrip().split("\n")
    line = lines[min(int(found[1]), len(lines)) - 1 if found else -1][:200]
    slips = (remedy for slip, remedy in _SLIPS.items() if re.search(slip, line.partition("#")[0]))
    return f" The line is {line.strip()[:80]!r}. {next(slips, 'Correct it.')}"


def _explain(message: str, tables: Tables) -> str:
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
