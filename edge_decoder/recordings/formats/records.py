"""Reads any stretch of a binary file whose samples lie in records of one size.

EDF, GDF, BCI2000, BrainVision and EEGLAB all store their samples so.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input

INT24, UINT24 = "<i3", "<u3"
"""These two types are spelled as numpy would spell them, if it had them."""
_BYTES_AT_ONCE = 2_000_000


class StoredSignal(NamedTuple):
    """Holds where one signal lies in each record, and how its counts become values."""

    start: int
    """Its first byte within a record."""
    kind: str
    """The type of a sample, such as `<i2`."""
    length: int = 1
    """Samples per record."""
    gain: float = 1.0
    offset: float = 0.0

    @property
    def width(self) -> int:
        return int(self.kind[2:])


@dataclass(frozen=True)
class RecordFile:
    """Reads signals from a file's records, a few megabytes at a time."""

    path: Path
    start: int
    """The first byte of the first record."""
    record_bytes: int

    def count(self) -> tuple[int, int]:
        """Return the number of whole records, and of the bytes that follow them."""
        with open_input(self.path, "recording") as file:
            size = os.fstat(file.fileno()).st_size
        return divmod(max(size - self.start, 0), self.record_bytes)

    def read(
        self, signals: Sequence[StoredSignal], start: int, stop: int, columns: Sequence[int]
    ) -> Floats:
        """Read the chosen ones of `signals`, which all have the same length."""
        length, size = signals[0].length, self.record_bytes
        out = np.empty((stop - start, len(columns)))
        with open_input(self.path, "recording") as file, np.errstate(all="ignore"):
            at = start
            while at < stop:
                record, skip = divmod(at, length)
                records = min(-(-stop // length) - record, _BYTES_AT_ONCE // size)
                take = min(max(records, 1) * length - skip, stop - at)
                data = self._fetch(file, record * size, records * size)
                for n, signal in enumerate(signals[column] for column in columns):
                    if records:
                        counts = _counts(data, signal, (records, length), size)[skip : skip + take]
                    else:  # The record is too large to read whole.
                        first = record * size + signal.start + skip * signal.width
                        data = self._fetch(file, first, take * signal.width)
                        counts = _counts(data, signal._replace(start=0), (1, take), 0)
                    values = out[at - start : at - start + take, n]
                    values[:] = counts
                    values *= signal.gain
                    values += signal.offset
                at += take
        return out

    def pieces(self, records: int) -> Iterator[NDArray[np.uint8]]:
        """Yield the bytes of the first records, with one row for each."""
        step = max(_BYTES_AT_ONCE // self.record_bytes, 1)
        with open_input(self.path, "recording") as file:
            for first in range(0, records, step):
                size = min(step, records - first) * self.record_bytes
                data = self._fetch(file, first * self.record_bytes, size)
                yield np.frombuffer(data, np.uint8, offset=1).reshape(-1, self.record_bytes)

    def _fetch(self, file: BinaryIO, at: int, size: int) -> bytes:
        """Read bytes, and put one more before them for the sake of 24-bit samples."""
        data = os.pread(file.fileno(), size, self.start + at)
        if len(data) < size:
            raise InputError(f"{self.path} was cut short while it was being read. Try again.")
        return b"\0" + data


def _counts(data: bytes, signal: StoredSignal, shape: tuple[int, int], stride: int) -> NDArray[Any]:
    strides = (stride, signal.width)
    if signal.width != 3:
        return np.ndarray(shape, signal.kind, data, signal.start + 1, strides).ravel()
    # A 24-bit sample is read with the byte before it, which the shift drops.
    words = np.ndarray(shape, f"{signal.kind[:2]}4", data, signal.start, strides)
    return np.asarray(words.ravel() >> 8)
