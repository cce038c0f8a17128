"""Electrode names, however they are spelled, and where they sit on the scalp."""

import re
from collections.abc import Sequence

from edge_decoder.errors import InputError

DEFAULT_MONTAGE = ("Fz", "FCz", "C3", "Cz", "C4", "CP3", "CPz", "CP4")
WIDE_MONTAGE = (*DEFAULT_MONTAGE, "FC3", "FC4", "C1", "C2", "C5", "C6", "CP1", "CP2")
FEWEST_CHANNELS, MOST_CHANNELS = 3, 64

_ROWS = {"Fp": 4, "AF": 3, "F": 2, "FT": 1, "FC": 1, "T": 0, "C": 0}
_ROWS |= {"TP": -1, "CP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}
_ROW_SPELLINGS = {row.lower(): row for row in _ROWS}
_RENAMED = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}  # since the 10-20 system
_TEN_TEN = re.compile(r"([a-z]{1,2}?)(z|10|[1-9])")
_DECORATION = re.compile(r"^eeg[\s:._-]+|[\s:_-]+(ref|le|ar|avg?|a1|a2|m1|m2)$", re.IGNORECASE)
_PREFIX = re.compile(r"^(eeg|exg|ch(an(nel)?)?|electrode)[\s_]?\d*[\s:._-]*")


def canonical(name: str) -> str:
    """Return the usual spelling of an electrode's name: `c3..` and `EEG C3-REF` are both `C3`.

    A name outside the 10-10 system is only trimmed.
    """
    bare = _DECORATION.sub("", name.strip(". \t\0")).strip(". ")
    parts = _TEN_TEN.fullmatch(_PREFIX.sub("", bare.lower()))
    if parts and parts[1] in _ROW_SPELLINGS:
        return _ROW_SPELLINGS[parts[1]] + parts[2]
    return bare if bare and not bare.isdigit() else name.strip()


def check_names(names: Sequence[str], what: str) -> tuple[str, ...]:
    """Canonical names for a list that a user gave as `what`."""
    tidy = tuple(canonical(name) for name in names)
    folded = [name.casefold() for name in tidy]
    for name in tidy:
        if not (0 < len(name) <= 16 and name.isascii() and name.isprintable()):
            raise InputError(f"{what}: {name!r} is no electrode name. Use 1 to 16 ASCII letters.")
        if folded.count(name.casefold()) > 1:
            raise InputError(f"{what} names {name} twice. Name each electrode once.")
    return tidy


def columns(wanted: Sequence[str], present: Sequence[str], where: str, remedy: str) -> list[int]:
    """The place of each wanted electrode among those present in `where`."""
    keys = [canonical(name).casefold() for name in present]
    found = [canonical(name).casefold() for name in wanted]
    missing = [name for name, key in zip(wanted, found, strict=True) if key not in keys]
    if missing:
        raise InputError(
            f"{where} has no electrode {', '.join(missing)}; it has {', '.join(present)}. {remedy}"
        )
    for name, key in zip(wanted, found, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"{where} has two channels called {name}. Rename them with --names.")
    return [keys.index(key) for key in found]


def position(name: str) -> tuple[float, float] | None:
    """Return how far right of Cz and in front of it an electrode is, or None if that is unknown.

    The unit is one step of the 10-10 grid, about 3.5 cm.
    """
    name = canonical(name)
    parts = _TEN_TEN.fullmatch(_RENAMED.get(name, name).lower())
    if not parts or parts[1] not in _ROW_SPELLINGS:
        return None
    number = 0 if parts[2] == "z" else int(parts[2])
    steps = (number + 1) // 2
    return float(-steps if number % 2 else steps), float(_ROWS[_ROW_SPELLINGS[parts[1]]])
