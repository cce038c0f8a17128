"""Finds what has changed in the release and the configuration since the log last saw them."""

import contextlib
import hashlib
import os
from typing import Literal

import msgspec
from msgspec import Struct

from edge_decoder.config.keys import Config
from edge_decoder.device_log.entries import EntryKind
from edge_decoder.device_log.writing import DeviceLog
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.saving import load_json

LAST_SEEN = "last-seen.json"
_MOST_WITH_VALUES = 10

_Value = bool | int | float | str | None


class _Seen(Struct, frozen=True, kw_only=True):
    version: Literal[1] = 1
    release: str
    values: dict[str, _Value]


def note_changes(log: DeviceLog, config: Config, release: str) -> bool:
    """Says whether all was stored. If not, the same changes are found again the next time."""
    path, now = log.folder.path / LAST_SEEN, _Seen(release=release, values=_values(config))
    found: list[tuple[EntryKind, str]] = []
    try:
        if os.path.lexists(path):
            before = load_json(path, _Seen, "note of the configuration")
            if before == now:
                return True
            found = _differences(before, now)
    except (InputError, OSError) as error:
        newer = isinstance(error, NewerFileError)
        words = (
            f"The log's note of the configuration ({LAST_SEEN}) is "
            f"{'from a newer release' if newer else 'damaged'}, so changes since it are unknown."
        )
        found = [(EntryKind.CONFIGURATION, words)]
        if newer:
            return bool(log.add(log.entry(*found[0])))
    if not all(log.add(log.entry(kind, words)) for kind, words in found):
        return False
    with contextlib.suppress(InputError, OSError):
        log.folder.write(path, now)
        return True
    return False


def _differences(before: _Seen, now: _Seen) -> list[tuple[EntryKind, str]]:
    found = []
    if before.release != now.release:
        words = f"The release changed from {before.release} to {now.release}."
        found.append((EntryKind.RELEASE, words))
    old = _values(Config()) | before.values  # a key that came with the release had its default
    changed = [key for key, value in now.values.items() if value != old.get(key)]
    if len(changed) <= _MOST_WITH_VALUES:
        changed = [_describe(key, old.get(key), now.values[key]) for key in changed]
    if changed:
        found.append((EntryKind.CONFIGURATION, f"The configuration changed: {', '.join(changed)}."))
    return found


def _describe(key: str, before: _Value, now: _Value) -> str:
    if isinstance(before, str) or isinstance(now, str):
        return key
    return f"{key} from {_shown(before)} to {_shown(now)}"


def _shown(value: _Value) -> str:
    return "unset" if value is None else str(value).lower()


def _values(config: Config) -> dict[str, _Value]:
    """Gives each key's value. Text may hold a name or a password, so only its digest is kept."""
    values: dict[str, _Value] = {}
    for name, table in msgspec.to_builtins(config, order="sorted").items():
        for key, value in table.items() if isinstance(table, dict) else ():
            plain = value is None or isinstance(value, int | float)
            digest = hashlib.sha256(repr(value).encode()).hexdigest()[:12]
            values[f"{name}.{key}"] = value if plain else digest
    return values
