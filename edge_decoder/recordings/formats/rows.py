"""Turns lines of delimited text into numbers and markers."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_decoder.arrays import Floats
from edge_decoder.recordings.formats.dialect import Dialect, is_comment

_POINT_FOR_COMMA = str.maketrans(",.", ".?")


class BadLine(NamedTuple):
    """Holds where a line that could not be read is, and what is wrong with it."""

    rows_before: int
    line: int
    """Counted from 0, among the lines given."""
    problem: str


class Rows(NamedTuple):
    """Holds the numbers and markers read from some lines, and the lines that were bad."""

    numbers: Floats
    markers: NDArray[np.object_]
    bad: list[BadLine]
    footer: bool = False
    """Whether the file says that its samples end here."""


@dataclass(frozen=True)
class RowParser:
    """Reads the chosen columns of numbers and markers from lines of a table."""

    dialect: Dialect
    numbers: Sequence[int]
    markers: Sequence[int]
    widths: Collection[int]
    """How many cells a whole row has."""
    header: Sequence[str] = ()

    def __call__(self, lines: list[str], ended: bool = True) -> Rows:
        rows = self._at_once(lines) or self._one_by_one(lines)
        last_is_row = len(rows.numbers) and not (rows.bad and rows.bad[-1].line == len(lines) - 1)
        if not ended and last_is_row and self._is_cut(lines):
            cut = BadLine(len(rows.numbers) - 1, len(lines) - 1, "it is cut short")
            return Rows(rows.numbers[:-1], rows.markers[:-1], [*rows.bad, cut])
        return rows

    def _at_once(self, lines: list[str]) -> Rows | None:
        """Read all the lines in one numpy call, or return None if any of them is irregular."""
        delimiter = self.dialect.delimiter
        lines = [line for line in lines if line.strip()]
        widths = {len(s.split()) if delimiter == " " else s.count(delimiter) + 1 for s in lines}
        if not lines or not widths <= set(self.widths) or any(s[0] in "%#/" for s in lines):
            return None

        def load(source: list[str], columns: Sequence[int], kind: type) -> NDArray[np.generic]:
            split = None if delimiter == " " else delimiter
            return np.loadtxt(
                source, kind, None, split, usecols=list(columns), ndmin=2, quotechar='"'
            )

        pointed = lines
        if self.dialect.decimal == ",":
            pointed = "\n".join(lines).translate(_POINT_FOR_COMMA).split("\n")
        try:
            numbers = np.asarray(load(pointed, self.numbers, float), np.float64)
            markers = load(lines, self.markers, object) if self.markers else numbers[:, :0]
        except ValueError:
            return None
        return Rows(numbers, markers.astype(object), []) if len(numbers) == len(lines) else None

    def _one_by_one(self, lines: list[str]) -> Rows:
        numbers: list[list[float | None]] = []
        markers, bad = [], []
        needed, widest = max(self.numbers) + 1, max(self.widths)
        number, delimiter = self.dialect.number, self.dialect.delimiter
        for n, line in enumerate(lines):
            cells = self.dialect.cells(line)
            if not cells or cells == self.header:
                continue
            if is_comment(cells[0]):
                continue
            width = len(cells) if delimiter == " " else max(line.count(delimiter) + 1, len(cells))
            if len(cells) > widest or width < needed:
                problem = f"it has {min(width, len(cells) or 1)} cell(s), not {min(self.widths)}"
                bad.append(BadLine(len(numbers), n, problem))
                continue
            cells += [""] * (widest - len(cells))
            values = [number(cells[column]) for column in self.numbers]
            if None in values:
                column = self.numbers[values.index(None)]
                problem = f"{cells[column][:30]!r} in column {column + 1} is no number"
                bad.append(BadLine(len(numbers), n, problem))
            else:
                numbers.append(values)
                markers.append([cells[column] for column in self.markers])
        return Rows(
            np.array(numbers, np.float64).reshape(len(numbers), len(self.numbers)),
            np.array(markers, object).reshape(len(numbers), len(self.markers)),
            bad,
        )

    def _is_cut(self, lines: list[str]) -> bool:
        """Whether a last line with no line end stops short of how the others are written."""
        *earlier, last = [self.dialect.cells(line) for line in lines[-20:]]
        earlier = [cells for cells in earlier if cells]
        if not last or not earlier or is_comment(last[0]):
            return False
        column = max(self.numbers)
        if len(last) != column + 1:
            return len(last) <= column < min(map(len, earlier))
        if min(map(len, earlier)) > column + 1 and not lines[-1].endswith(self.dialect.delimiter):
            return True
        *others, own = (
            len(cells[column].partition(self.dialect.decimal)[2]) if len(cells) > column else -1
            for cells in [*earlier, last]
        )
        value = self.dialect.number(last[-1])
        fixed = len(others) > 10 and len(set(others)) == 1
        return last[-1] == "-" or (fixed and own < others[0] and not math.isnan(value or 0.0))
