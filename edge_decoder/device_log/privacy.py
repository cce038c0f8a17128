"""Keeps patients' names out of text that an error has supplied."""

import contextlib
import re
import unicodedata
from collections.abc import Callable, Iterable
from pathlib import Path

from edge_decoder.patients.profiles import Profile
from edge_decoder.patients.store import Patients

HIDDEN = "[hidden]"
_PATIENT_ID = r"(?<![0-9a-f])[0-9a-f]{12}(?![0-9a-f])"
_RECORDING = r"[^\s/]+\.(?:bdf|edf)\b"  # `run --out` may have been given a person's name
_SHORTEST_PART = 3
_FILE = re.compile(
    r"(?<!\S)[\w.-]{2,}/\S+|(?:\.(?:[be]df|csv|fif|gdf|html|json|set|toml|txt|vhdr|xdf|zip))+\b",
    re.I,
)
_ROOT = re.compile(r"(?<![\w/.])~?/(?!(?:dev|proc|sys)/)(?=\S)")
_OWN_WORDS = re.compile(
    r"(?:(?:cannot|to|the|write|read|open|create|recording|writing|model|file) )*", re.I
)


def name_hider(storages: Iterable[Path]) -> Callable[[str], str]:
    """Gives a function that hides these folders' names, notes and ids, and any recording's name.

    It raises `OSError` if the names cannot be read.
    """
    people = []
    for storage in storages:
        patients = Patients(storage)
        with contextlib.suppress(FileNotFoundError):  # a search would pass over what it cannot read
            next(patients.root.iterdir(), None)
        people += [each for each in patients.everyone().values() if isinstance(each, Profile)]
    texts = [_composed(text) for person in people for text in (person.name, person.notes)]
    secrets = {line.strip() for text in texts for line in text.splitlines()} - {""}
    for person in people:
        parts = re.findall(r"[^\W\d_]+", _composed(person.name))
        secrets |= {part for part in parts if len(part) >= _SHORTEST_PART}
    words = "|".join(map(re.escape, sorted(secrets, key=len, reverse=True))) or "(?!)"
    # An underscore ends a name too, as it does in a file's name.
    pattern = re.compile(rf"{_RECORDING}|(?<![^\W_])(?:{words})(?![^\W_])|{_PATIENT_ID}", re.I)
    return lambda text: pattern.sub(HIDDEN, _composed(text))


def without_paths(text: str) -> str:
    """Hides every path but a device's. One from a terminal may name someone who has no profile."""
    return ": ".join(map(_clause_without_path, text.split(": ")))


def _clause_without_path(clause: str) -> str:
    """A path may hold spaces, so where its start or its end is unclear, more than it is hidden."""
    root, files = _ROOT.search(clause), list(_FILE.finditer(clause))
    if not (root or files):
        return clause
    if root and not (files and files[0].start() < root.start()):
        start = root.start()
    else:
        start = own.end() if (own := _OWN_WORDS.match(clause)) else 0
    rest = clause[files[-1].end() :] if files else ""
    return clause[:start] + HIDDEN + _clause_without_path(rest)


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text)
