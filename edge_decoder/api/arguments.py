"""Checks that the public functions share."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeVar

from edge_decoder.config.file import load_config
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError

PathLike = str | os.PathLike[str]
_T = TypeVar("_T")


def listed_names(names: Iterable[str], argument: str) -> list[str]:
    found = [] if isinstance(names, str) else list(names)
    if not found or not all(isinstance(name, str) for name in found):
        raise InputError(f'{argument} must be a list of names, as in ["C3", "Cz", "C4"].')
    return found


def one_of(kind: type[_T], value: object, maker: str) -> _T:
    if not isinstance(value, kind):
        raise InputError(f"Expected a {kind.__name__}, not {value!r:.60}. Get one from {maker}.")
    return value


def configured(path: PathLike | None) -> Config:
    return load_config(None if path is None else Path(path))
