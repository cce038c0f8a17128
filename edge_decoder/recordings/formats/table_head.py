"""The top of a text table: what stands above its numbers, and which columns hold numbers."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats.assembly import check_channels
from edge_decoder.recordings.formats.dialect import (
    MISSING,
    Dialect,
    find_dialect,
    is_comment,
    is_junk,
)
from edge_decoder.recordings.formats.emotiv import is_emotiv
from edge_decoder.recordings.formats.rows import RowParser
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import microvolts_in

_SAMPLED_LINES = 400
_RATE = re.compile(
    r"(?:sampl\w{1,3}[ _]?(?:rate|freq\w*)|\bsampling(?=:)|\bs?rate|\bfs|\bsfreq)"
    r"(?:[ _(\[]{1,2}hz[)\]]?)?[\s:=,;\"]{1,9}(?:eeg_)?(\d{1,9}(?:[.,]\d{1,20})?)\s?(khz)?"
    r"|\btime:(\d{1,9})hz",
    re.IGNORECASE,
)
_LABELS_CELL = re.compile(r"\blabels: ?(\w+(?: +[\w.]+){2,1100})", re.IGNORECASE)


@dataclass(frozen=True)
class TableHead:
    """Holds what the top of a text table shows: its dialect, its header and its columns' kinds."""

    dialect: Dialect
    above: str
    """Every line before the first row."""
    header: list[str]
    """Empty if the columns have no names."""
    units: list[str]
    """From a row of units under the header."""
    first_line: int
    lines: list[str]
    """The rows of the first block."""
    width: int
    numeric: list[int]
    worded: list[int]

    @property
    def stated_rate_hz(self) -> float | None:
        if not (found := _RATE.search(self.above)):
            return None
        return float((found[1] or found[3]).replace(",", ".")) * (1000 if found[2] else 1)

    def numbers(self, columns: list[int]) -> Floats:
        parse = RowParser(self.dialect, columns, (), range(1, max(self.width, *columns) + 6))
        cut = len(self.lines) > 1 and len(self.dialect.cells(self.lines[-1])) < self.width
        numbers = parse(self.lines[: -1 if cut else None]).numbers
        return np.where(np.abs(numbers) < 1e30, numbers, np.nan)


def read_head(text: TextFile) -> TableHead | None:
    """Examine the top of a file. Return None if it is no table of numbers."""
    lines = text.head.lines
    sample = [line for line in lines if line.strip(' \t,;|"') and not is_comment(line)][
        :_SAMPLED_LINES
    ]
    sample = [line for line in sample if not is_junk(line)]
    if not (dialect := find_dialect(sample)):
        return None
    rows = [row for row in map(dialect.cells, sample) if any(map(dialect.is_number, row[:40]))]
    if not rows:
        return None
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width))
    check_channels(text.path, width - 32 if width > 2000 else 0)
    rows = [row for row in rows if len(row) >= width]
    rows = rows[:: max(len(rows) // 50, 1)]
    numeric, worded = [], []
    for column in range(width):
        numbers = sum(dialect.is_number(row[column]) for row in rows)
        words = sum(dialect.number(row[column]) is None for row in rows)
        if numbers >= max(words, 1):
            numeric.append(column)
        elif words:
            worded.append(column)
    first = next((n for n, s in enumerate(lines) if _is_row(dialect, s, numeric)), None)
    if first is None:
        return None
    cells = dialect.cells(lines[first])
    if len(cells) > 2 and _numbers_its_columns(cells):
        first += 1
    above = "\n".join(lines[:first])
    header, units = _header(text, dialect, lines[:first], numeric)
    # Emotiv's older programs list the labels in one cell of the first line.
    if (listed := _LABELS_CELL.search(above)) and is_emotiv(listed[1].split()):
        header, units = listed[1].split(), []
    return TableHead(dialect, above, header, units, first, lines[first:], width, numeric, worded)


def _numbers_its_columns(cells: list[str]) -> bool:
    """Tell whether a line is a header that counts from 0 or 1, perhaps after an empty corner."""
    named = cells if cells[0] else cells[1:]
    return any(named == [str(start + n) for n in range(len(named))] for start in (0, 1))


def _is_row(dialect: Dialect, line: str, numeric: list[int]) -> bool:
    cells = dialect.cells(line)
    own = [cells[column] for column in numeric if column < len(cells)]
    if is_comment(line) or len(own) <= len(numeric) / 2:
        return False
    # The last of them may be markers, which are numbers in some rows and words in others.
    sure = own[: max(len(numeric) - 1, 2)]
    return any(map(dialect.is_number, own)) and None not in map(dialect.number, sure)


def _is_damaged_row(dialect: Dialect, cells: list[str]) -> bool:
    """Tell whether a line is mostly numbers, and not just such as would number its channels."""
    numbers = [cell for cell in cells if dialect.is_number(cell)]
    labels = {cell for cell in numbers if cell.isdigit() and len(cell) <= 4}
    if len(numbers) > len(labels) and len(numbers) >= max(0.75 * len(cells), 3):
        return True
    return sum(not cell.isdigit() for cell in numbers) >= len(cells) / 2


def _header(
    text: TextFile, dialect: Dialect, lines: list[str], numeric: list[int]
) -> tuple[list[str], list[str]]:
    units: list[str] = []
    for n in reversed(range(len(lines))[-100:]):
        cells = dialect.cells(lines[n].lstrip("%#/") if lines[n][1:2] not in ",;\t" else lines[n])
        filled = [cell for cell in cells if cell.casefold() not in MISSING]
        is_short = len(cells) < max(numeric)
        if len(filled) < max(len(numeric) / 2, 1) or (
            is_short and (len(filled) < 4 or not _is_damaged_row(dialect, filled))
        ):
            continue
        if (
            not units
            and sum(bool(microvolts_in(c.strip("()[]"))) for c in filled) >= len(filled) / 2
        ):
            units = [cell.strip("()[]") for cell in cells]
        elif _is_damaged_row(dialect, filled):
            if not is_comment(lines[n]) and not lines[0].startswith("%"):
                raise InputError(
                    f"Line {n + 1} of {text.path} is neither a header nor a whole row of numbers. "
                    "Correct that line."
                )
        else:
            return cells, units
    return [], units
