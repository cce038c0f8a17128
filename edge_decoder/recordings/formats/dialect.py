"""How a table spells its cells and its numbers."""

import csv
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

DELIMITERS = ("\t", ";", "|", ",", " ")
MISSING = frozenset(("", "nan", "n/a", "na", "null", "none", "-", "--", "\u2014"))
MISSING |= {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
COMMENTS = ("%", "#", "//")

_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u200b": None, "\u200e": None})
_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:[{0}'\u2019 \u00a0\u202f]\d{{3}})+(?:[{1}]\d*)?"
_GROUPS = {".": re.compile(_GROUPED.format(",", ".")), ",": re.compile(_GROUPED.format(".", ","))}
# A spreadsheet can write a negative number in brackets, or with the sign after it.
_ACCOUNTING = re.compile(r"\((\d[^()]{0,40})\)|(\d(?:[^-]|[eE]-){0,40}?) ?-")
_ODD = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f\ufffd\u00ff]")


@dataclass(frozen=True)
class Dialect:
    """Reads a table's cells and numbers, given its delimiter and its decimal mark."""

    delimiter: str
    """A space stands for any run of blanks."""
    decimal: str = "."

    def cells(self, line: str) -> list[str]:
        """Split a line into trimmed cells, without the empty ones at the end."""
        if '"' not in line:
            cells = line.split(None if self.delimiter == " " else self.delimiter)
        else:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        """Read a cell. Return NaN if it is marked as missing, and None if it is no number."""
        if self.decimal == "." or "." not in cell:
            try:
                return None if "_" in cell else float(cell.replace(self.decimal, "."))
            except ValueError:
                pass
        if cell.casefold() in MISSING:
            return math.nan
        tidy = cell.translate(_TIDY).removeprefix("'")
        if negative := _ACCOUNTING.fullmatch(tidy):
            tidy = f"-{negative[1] or negative[2]}"
        if _GROUPS[self.decimal].fullmatch(tidy):
            return float(re.sub(rf"[^-\d{self.decimal}]", "", tidy).replace(",", "."))
        return self.number(tidy) if tidy != cell and not tidy.startswith("'") else None

    def is_number(self, cell: str) -> bool:
        value = self.number(cell)
        return value is not None and not math.isnan(value)


def is_comment(line: str) -> bool:
    """Tell whether a line is a comment. A spreadsheet's error, such as #N/A, is not one."""
    line = line.lstrip(' "')
    return (
        line.startswith(COMMENTS) and re.split(r'[\s,;|"]', line[:9])[0].casefold() not in MISSING
    )


def is_junk(line: str) -> bool:
    return len(_ODD.findall(line[:200])) > len(line[:200]) / 20


def find_dialect(lines: Sequence[str]) -> Dialect | None:
    """Return the dialect that reads the most numbers from these lines, or None if none does."""

    def merit(dialect: Dialect) -> tuple[int, float]:
        rows = [dialect.cells(line)[:40] for line in lines]
        if dialect.delimiter != " ":  # which also stands for a table of one column
            rows = [row for row in rows if len(row) > 1]
        numbers = sum(dialect.is_number(cell) for row in rows for cell in row)
        return numbers, numbers / max(sum(map(len, rows)), 1)

    lines = [line[:2000] for line in lines[:: max(len(lines) // 60, 1)]]
    scored = [(merit(d), d) for d in (Dialect(s, mark) for s in DELIMITERS for mark in ".,")]
    # Blanks also split dates, labels and grouped digits, so any other delimiter comes first.
    firm = [
        (score, d)
        for score, d in scored
        if d.delimiter != " "
        and score[0] >= len(lines) / 2
        and score[1] > (0.7 if d.delimiter == "," else 0.0)
    ]
    (numbers, _), best = max(firm or scored, key=lambda pair: pair[0])
    if not numbers:
        return None
    return with_decimal(best.delimiter, [c for line in lines for c in best.cells(line)])


def with_decimal(delimiter: str, cells: Sequence[str]) -> Dialect:
    """Choose the decimal mark that reads more of these cells.

    A cell such as 1,234 suits either mark. If all do, the mark in them is taken as decimal.
    """
    point, comma = Dialect(delimiter, "."), Dialect(delimiter, ",")
    lead = sum(map(comma.is_number, cells)) - sum(map(point.is_number, cells))
    if not lead:
        numbers = [cell for cell in cells if comma.is_number(cell)]
        lead = sum("," in cell for cell in numbers) - sum("." in cell for cell in numbers)
    return comma if lead > 0 else point
