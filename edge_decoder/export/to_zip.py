"""Packs a dataset into a ZIP as it is sent.

`zipfile` keeps an object for each member until the end, and a large dataset has tens of thousands.
This keeps the index in a scratch file instead, which is why it is written here.
"""

import contextlib
import struct
import zlib
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import IO

from edge_decoder.backups.work import PIECE_BYTES
from edge_decoder.export.dataset import BidsDataset
from edge_decoder.export.tables import read_back, scratch_file

_VERSION, _MADE_ON_UNIX = 45, 3 << 8
_SIZES_FOLLOW, _DEFLATED = 8, 8
_TIME, _DATE = 0, 1 << 5 | 1  # the start of 1980, so that no member bears a true date
_MODE = 0o100644 << 16
_FULL_16, _FULL_32 = 0xFFFF, 0xFFFFFFFF


def zipped_dataset(dataset: BidsDataset, name: str, scratch: Path) -> Generator[bytes, None, None]:
    """Give the ZIP in pieces. Its index comes last, so one that is cut short does not open."""
    held = bytearray()
    with scratch_file(scratch) as index, contextlib.closing(dataset.files(scratch)) as files:
        archive = ZipStream(index)
        for path, pieces in files:
            for piece in archive.member(f"{name}/{path}", pieces):
                held += piece
                if len(held) >= PIECE_BYTES:
                    yield bytes(held)
                    held.clear()
        yield bytes(held)
        yield from archive.end()


class ZipStream:
    """Gives the bytes of a ZIP of any size, whose members are each under 4 GB."""

    def __init__(self, index: IO[bytes], offset: int = 0) -> None:
        """`offset` is where in its file the ZIP begins."""
        self._index, self._offset, self._count = index, offset, 0

    def member(self, path: str, pieces: Iterable[bytes]) -> Iterator[bytes]:
        name, start = path.encode("ascii"), self._offset
        common = struct.pack("<5H", _VERSION, _SIZES_FOLLOW, _DEFLATED, _TIME, _DATE)
        yield self._sent(b"PK\3\4" + common + struct.pack("<3I2H", 0, 0, 0, len(name), 0) + name)
        # EEG hardly shrinks, and would take a Pi long.
        packer = zlib.compressobj(0 if path.endswith(".bdf") else 1, wbits=-zlib.MAX_WBITS)
        checksum, size, data_start = 0, 0, self._offset
        for piece in pieces:
            checksum, size = zlib.crc32(piece, checksum), size + len(piece)
            yield self._sent(packer.compress(piece))
        yield self._sent(packer.flush())
        sizes = struct.pack("<3I", checksum, self._offset - data_start, size)
        yield self._sent(b"PK\7\x08" + sizes)
        far = struct.pack("<2HQ", 1, 8, start) if start >= _FULL_32 else b""
        place = struct.pack("<5H2I", len(name), len(far), 0, 0, 0, _MODE, min(start, _FULL_32))
        maker = struct.pack("<H", _MADE_ON_UNIX | _VERSION)
        self._index.write(b"PK\1\2" + maker + common + sizes + place + name + far)
        self._count += 1

    def end(self) -> Iterator[bytes]:
        count, size, start = self._count, self._index.tell(), self._offset
        yield from read_back(self._index)
        if count >= _FULL_16 or start >= _FULL_32:
            sizes = (count, count, size, start)
            yield b"PK\6\6" + struct.pack("<Q2H2I4Q", 44, _VERSION, _VERSION, 0, 0, *sizes)
            yield b"PK\6\7" + struct.pack("<IQI", 0, start + size, 1)
        count = min(count, _FULL_16)
        yield b"PK\5\6" + struct.pack("<4H2IH", 0, 0, count, count, size, min(start, _FULL_32), 0)

    def _sent(self, data: bytes) -> bytes:
        self._offset += len(data)
        return data
