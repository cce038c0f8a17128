"""The tables of texts, one file for each language, and their routes. See docs/languages.md."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from edge_decoder.bedside.station import Station
from edge_decoder.config.file import read_toml
from edge_decoder.console.replies import as_json
from edge_decoder.errors import InputError

SHIPPED = Path(__file__).with_name("translations")
ENGLISH = "en"
_CODE = re.compile(r"[a-z]{2,3}(-[A-Za-z0-9]{2,8}){0,2}")
_PLACEHOLDER = re.compile(r"\{\+?(\w+)\}")
_Name = Annotated[str, Meta(pattern=r"\S", max_length=60)]
_Texts = dict[Annotated[str, Meta(max_length=1000)], Annotated[str, Meta(max_length=1000)]]


class Language(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """Holds one language's file. The keys of its texts are the English sentences."""

    version: Literal[1]
    code: str = ""
    """It is the name of its file, whatever the file says."""
    name: _Name
    english_name: _Name
    label: Annotated[str, Meta(max_length=200)]
    """Who translated it, and whether anybody has reviewed it."""
    direction: Literal["ltr", "rtl"] = "ltr"
    patient: _Texts = {}
    spoken: _Texts = {}
    console: _Texts = {}

    def __post_init__(self) -> None:
        for english, words in (*self.patient.items(), *self.spoken.items(), *self.console.items()):
            wanted = set(_PLACEHOLDER.findall(english))
            if words.strip() and set(_PLACEHOLDER.findall(words)) != wanted:
                raise ValueError(f"the text for {english!r} must have the same placeholders")


class Languages:
    """Finds the languages that ship, and a clinic's own, which replace any of the same code."""

    def __init__(self, storage: Path) -> None:
        self.found = {path.stem: _load(path) for path in _files(SHIPPED)}
        self.errors: dict[str, str] = {}
        """Why a clinic's own file is unusable, by its code."""
        for path in _files(storage / "languages"):
            try:
                self.found[path.stem] = _load(path)
            except InputError as error:
                instead = self.nearest(path.stem).english_name
                self.errors[path.stem] = (
                    f"The language file {path.name} is not used, and {instead} stands in. {error}"
                )

    def nearest(self, code: str) -> Language:
        """Give "pt" for want of "pt-BR", and English for want of both."""
        while code and code not in self.found:
            code = code.rpartition("-")[0]
        return self.found[code or ENGLISH]

    def rows(self) -> list[dict[str, object]]:
        """An unusable file is listed too, so that its error shows where a language is chosen."""
        rows: dict[str, dict[str, object]] = {
            code: {
                "code": code,
                "name": language.name,
                "english_name": language.english_name,
                "label": language.label,
                "direction": language.direction,
                "console": code == ENGLISH or bool(language.console),
            }
            for code, language in self.found.items()
        }
        for code, error in self.errors.items():
            lacking = {"code": code, "name": code, "english_name": code, "label": error}
            row = rows.get(code, lacking | {"direction": "ltr", "console": False})
            rows[code] = {**row, "error": error}
        return [rows[code] for code in sorted(rows, key=lambda code: (code != ENGLISH, code))]


class LanguageRoutes:
    """Serves the languages. Each request reads the files, so a new one needs no restart."""

    def __init__(self, station: Station) -> None:
        self._station = station
        # They are no coroutines, so they run in a thread, and a slow card cannot delay a stop.
        self.routes = [
            Route("/api/languages", self._listing),
            Route("/api/languages/{code}", self._table),
        ]

    def _read(self) -> Languages:
        return Languages(self._station.patients.root.parent)

    def _listing(self, request: Request) -> Response:
        return as_json(self._read().rows())

    def _table(self, request: Request) -> Response:
        return as_json(self._read().nearest(request.path_params["code"]))


def _files(folder: Path) -> list[Path]:
    # A name that is no text could not be sent, and a dot begins what copying programs leave behind.
    paths = sorted(folder.glob("*.[tT][oO][mM][lL]")) if os.path.isdir(folder) else []
    return [path for path in paths if path.name.isprintable() and not path.name.startswith(".")]


def _load(path: Path) -> Language:
    if not _CODE.fullmatch(path.stem):
        raise InputError("Name it by its language's code, such as fr or pt-BR.")
    tables = read_toml(path, "language file")
    if isinstance(version := tables.get("version"), int) and version > 1:
        raise InputError("It is from a newer release. Upgrade edge-decoder.")
    try:
        return msgspec.convert(tables | {"code": path.stem}, Language)
    except msgspec.ValidationError as error:
        raise InputError(f"Correct it: {error}.") from error
