"""Reads the log. A damaged file costs its own entry or picture, and is named in its place."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

from msgspec import Struct

from edge_decoder.device_log.entries import LogEntry
from edge_decoder.device_log.folder import KEY, LogFolder, kind_of
from edge_decoder.device_log.picture import FaultPicture
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.saving import load_json

_T = TypeVar("_T")


class LogRow(Struct, frozen=True):
    """Holds one entry as it was found: either `entry` or `error` is there."""

    key: str
    kind: str
    entry: LogEntry | None
    error: str = ""
    has_picture: bool = False


def read_rows(folder: LogFolder, keys: Sequence[str]) -> list[LogRow]:
    rows, pictured = [], set(folder.picture_keys())
    for key in keys:
        try:
            entry, error = _load(folder.entry_path(key), LogEntry, "entry of the log"), ""
        except InputError as damage:
            entry, error = None, str(damage)
        if entry or folder.entry_path(key).exists():  # or another process has just pruned it
            rows.append(LogRow(key, kind_of(key), entry, error, key in pictured))
    return rows


def newest(folder: LogFolder, *kinds: str) -> LogEntry | None:
    """Gives None if there is no entry of these kinds, or if the newest is damaged."""
    return next((row.entry for row in read_rows(folder, folder.keys(*kinds)[:1])), None)


def read_picture(folder: LogFolder, key: str) -> FaultPicture:
    if not (KEY.fullmatch(key) and folder.picture_path(key).exists()):
        raise InputError("The log has no such picture.")
    return _load(folder.picture_path(key), FaultPicture, "picture of a fault")


def _load(path: Path, kind: type[_T], what: str) -> _T:
    try:
        return load_json(path, kind, what)
    except (InputError, OSError) as error:
        how = "from a newer release" if isinstance(error, NewerFileError) else "damaged"
        raise InputError(f"This {what} ({path.name}) is {how}.") from error
