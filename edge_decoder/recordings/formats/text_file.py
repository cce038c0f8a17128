"""A text file of any length and encoding, in blocks of whole lines that can be read again."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from edge_decoder.errors import InputError
from edge_decoder.files.content import decode, encoding_of
from edge_decoder.files.saving import open_input
from edge_decoder.recordings.formats import limits

_MOST_CELL_LINES = 10
_ROW = re.compile(r'\s*"?[-+]?[\d.,]+"?\s*[,;|\s]\s*"?[-+]?[\d.]')


class TextBlock(NamedTuple):
    """Holds a block of whole lines, and where its bytes lie in the file."""

    start: int
    size: int
    lines: list[str]
    ended: bool
    """Whether its last line has a line end."""
    legacy: bool
    """Whether it was no UTF-8, and was read as Windows-1252."""


class TextFile:
    """Reads a text file of any length and encoding, in blocks of whole lines."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_input(path, "recording") as file:
            self.size = os.fstat(file.fileno()).st_size
            self._encoding = encoding_of(file.read(64))
        if self.size > limits.TEXT_BYTES:
            raise InputError(f"{path} is larger than 100 GB, the limit for text. Split it.")
        self.head = next(self.blocks())

    def blocks(self) -> Iterator[TextBlock]:
        """Yield the blocks in order. A line that is longer than a block comes in parts."""
        start = 0
        with open_input(self.path, "recording") as file:
            while data := os.pread(file.fileno(), limits.LINE_BYTES, start):
                if start + len(data) < self.size:
                    data = self._whole_rows(data)
                yield self._block(start, data)
                start += len(data)

    def again(self, start: int, size: int) -> TextBlock:
        with open_input(self.path, "recording") as file:
            return self._block(start, os.pread(file.fileno(), size, start))

    def is_overlong(self, block: TextBlock) -> bool:
        return not block.ended and block.start + block.size < self.size

    def _block(self, start: int, data: bytes) -> TextBlock:
        text, legacy = decode(data, self._encoding)
        text = text.rstrip("\x1a")
        lines = text.removesuffix("\n").split("\n")
        if '"' in text:
            _join_quoted(lines)
        return TextBlock(start, len(data), lines, text.endswith("\n"), legacy)

    def _whole_rows(self, data: bytes) -> bytes:
        """Cut at the last line end that is not inside a quoted cell."""
        ending, quote = "\n" if self._last_end(data, "\n") else "\r", '"'.encode(self._encoding)
        whole = shorter = data[: self._last_end(data, ending) or None]
        for _ in range(_MOST_CELL_LINES):
            if shorter and not shorter.count(quote) % 2:
                return shorter
            shorter = shorter[: self._last_end(shorter[:-1], ending)]
        return whole

    def _last_end(self, data: bytes, character: str) -> int:
        end = character.encode(self._encoding)
        at = data.rfind(end)
        while at > 0 and at % len(end):
            at = data.rfind(end, 0, at + len(end) - 1)
        return at + len(end) if at >= 0 else 0


def _join_quoted(lines: list[str]) -> None:
    """Join the lines of a quoted cell, and leave empty ones so that later lines keep their numbers.

    A stray quotation mark must not swallow samples, so a line that opens as a row is never joined.
    """
    for first in [n for n, line in enumerate(lines) if line.count('"') % 2]:
        for last in range(first + 1, min(first + _MOST_CELL_LINES, len(lines))):
            if not lines[first].count('"') % 2 or _ROW.match(lines[last].partition('"')[0]):
                break
            if lines[last].count('"') % 2:
                lines[first : last + 1] = ["\n".join(lines[first : last + 1])] + [""] * (
                    last - first
                )
