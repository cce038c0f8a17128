"""Tables as BIDS has them: tab-separated values, with a JSON file that describes each column."""

import json
import math
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, NamedTuple

from edge_decoder.backups.work import PIECE_BYTES
from edge_decoder.errors import InputError
from edge_decoder.files.saving import as_cell

Row = Mapping[str, object]
MISSING = "n/a"


class TableColumn(NamedTuple):
    """Describes one column."""

    description: str
    units: str = ""
    levels: Mapping[str, str] = {}


class BidsTable:
    """Encodes rows. A field for which it has no column is left out."""

    def __init__(self, *groups: Mapping[str, TableColumn]) -> None:
        self._columns = {name: column for group in groups for name, column in group.items()}
        self.header = "\t".join(self._columns).encode() + b"\n"

    def lines(self, rows: Iterable[Row]) -> bytes:
        lines = ("\t".join(_cell(row.get(name)) for name in self._columns) + "\n" for row in rows)
        return "".join(lines).encode()

    def whole(self, rows: Iterable[Row]) -> bytes:
        return self.header + self.lines(rows)

    def description(self) -> dict[str, object]:
        return {
            name: {"Description": column.description}
            | ({"Units": column.units} if column.units else {})
            | ({"Levels": dict(column.levels)} if column.levels else {})
            for name, column in self._columns.items()
        }


def as_json(fields: Row) -> bytes:
    return json.dumps(fields, indent=2, allow_nan=False).encode() + b"\n"


def _cell(value: object) -> str:
    if isinstance(value, int):
        return str(int(value))
    if isinstance(value, float) and math.isfinite(value):
        return f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")
    # A tab or a line's end is not printable, and would break the table.
    return as_cell(value) if isinstance(value, str) and value and value.isprintable() else MISSING


def scratch_file(folder: Path) -> IO[bytes]:
    """Open a file with no name, for what grows with the patients and so must not be in memory.

    It is in `folder`, unless that is on a card that has turned read-only.
    """
    for place in (folder, None, Path("/dev/shm")):
        try:
            return tempfile.TemporaryFile(dir=place)
        except OSError:
            continue
    raise InputError("The export has nowhere to keep its tables. Export to a USB stick instead.")


def read_back(file: IO[bytes]) -> Iterator[bytes]:
    file.seek(0)
    while piece := file.read(PIECE_BYTES):
        yield piece
