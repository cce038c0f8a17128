"""Stores a study's JSON files with a checksum, so that even one changed digit is seen as damage."""

import hashlib
import os
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from edge_decoder.backups.layout import hand_over
from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, replacing

_T = TypeVar("_T")


def save_checked(data: msgspec.Struct, path: Path, private: bool = False) -> None:
    """A private file is never readable by another user, not even as a draft."""
    fields = msgspec.json.decode(msgspec.json.encode(data))
    encoded = msgspec.json.encode(fields | {"checksum": _checksum(fields)})
    with replacing(path, ours=True) as file:
        if private:
            os.fchmod(file.fileno(), 0o600)
        hand_over(file.fileno(), path.parent)
        file.write(msgspec.json.format(encoded) + b"\n")


def load_checked(path: Path, kind: type[_T], what: str) -> _T:
    fields = load_json(path, dict[str, Any], what)
    if fields.pop("checksum", None) != _checksum(fields):
        raise InputError(f"The {what} {path} is damaged: its checksum does not match.")
    try:
        return msgspec.convert(fields, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"{path} is no {what}: {error}.") from error


def _checksum(fields: dict[str, Any]) -> str:
    return hashlib.sha256(msgspec.json.encode(fields, order="sorted")).hexdigest()[:16]
