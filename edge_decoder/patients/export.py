"""Packs files into a ZIP as it is sent, so that an export needs no room on the card."""

import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self.pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def zipped(paths: list[Path], comment: bytes) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        archive.comment = comment
        for path in paths:
            # A Pi with no clock may date a file before 1980.
            info = zipfile.ZipInfo.from_file(path, path.name, strict_timestamps=False)
            with path.open("rb") as source, archive.open(info, "w") as target:
                while piece := source.read(1 << 18):
                    target.write(piece)
                    yield pipe.take()
    yield pipe.take()
