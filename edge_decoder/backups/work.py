"""Long work that is done piece by piece, so that its caller can show it or abandon it."""

import hashlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Annotated, TypeVar

from msgspec import Meta, Struct

from edge_decoder.files.saving import open_input

T = TypeVar("T")
Work = Generator[float, None, T]
"""It yields the share that is done, and returns its outcome. Closing it early changes nothing."""

PIECE_BYTES = 1 << 18
SYNC_BYTES = 1 << 23
"""A slow card that had more than this to catch up on would hold up the caller for seconds."""


class Content(Struct, frozen=True):
    """Identifies the bytes of one file."""

    size: Annotated[int, Meta(ge=0)]
    sha256: Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]


class Digester:
    """Works out the `Content` of bytes that come in pieces."""

    def __init__(self, first: bytes = b"") -> None:
        self._hash, self.size = hashlib.sha256(first), len(first)

    def add(self, piece: bytes) -> None:
        self._hash.update(piece)
        self.size += len(piece)

    def content(self) -> Content:
        return Content(self.size, self._hash.hexdigest())


EMPTY = Digester().content()


class Tally:
    """Turns the bytes of one stage into a share of the whole work."""

    def __init__(self, total_bytes: int, start: float, end: float) -> None:
        self._total, self._start, self._end, self._done = max(total_bytes, 1), start, end, 0

    def add(self, done_bytes: int) -> float:
        self._done = min(self._done + done_bytes, self._total)
        return min(self._start + (self._end - self._start) * self._done / self._total, self._end)


def pieces_of(path: Path) -> Iterator[bytes]:
    with open_input(path, "file") as file:
        while piece := file.read(PIECE_BYTES):
            yield piece


def digest(pieces: Iterator[bytes], tally: Tally) -> Work[Content]:
    digester = Digester()
    for piece in pieces:
        digester.add(piece)
        yield tally.add(len(piece))
    return digester.content()


def counted(count: int, thing: str) -> str:
    return f"{count} {thing}" if count == 1 else f"{count} {thing}s"
