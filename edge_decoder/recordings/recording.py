"""A recording that has been opened, whatever its format."""

import hashlib
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Flags, Floats, Ints
from edge_decoder.errors import InputError
from edge_decoder.recordings import notes
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.timeline import Read, RecorderClock, SampleTimeline

_VALUES_AT_ONCE = 200_000
_SIGNED_PIECES, _SIGNED_LENGTH = 16, 100
_DECIMAL = re.compile(r"[-+]?\d{1,30}([.,]\d{0,30}(e[-+]?\d{1,2})?|e[-+]\d{1,2})", re.IGNORECASE)


def event_code(text: str) -> str:
    """Return an event's code in one spelling: `1`, `1.0` and `1.000000000000000` are all `1`."""
    text = unicodedata.normalize("NFC", text.replace("\0", "").strip())
    if not _DECIMAL.fullmatch(text):
        return text
    return f"{Decimal(text.replace(',', '.')).normalize() + 0:f}"


class Event(NamedTuple):
    """Holds one annotation or marker of a recording."""

    onset_s: float
    duration_s: float
    code: str


class Samples(NamedTuple):
    """Holds a piece of a recording's signal, with its lost samples marked."""

    microvolts: Floats
    """Shape (samples, channels)."""
    lost: Flags
    """Which rows only hold the place of a sample that never came."""


class StoredRows(NamedTuple):
    """Gives access to the file's own rows, with no gap filled in."""

    timeline: SampleTimeline
    read: Read
    units_uv: Floats
    """For each channel, the microvolts in one of the file's own values."""


@dataclass(frozen=True)
class RecordingFile:
    """Holds an opened recording's facts and events, and reads its samples on demand."""

    path: Path
    format: str
    channels: tuple[str, ...]
    rate_hz: float
    length: int
    """The number of samples, counting those that hold the place of lost ones."""
    events: Sequence[Event]
    read: Read
    own: bool = False
    """Whether edge-decoder wrote it."""
    full_scale_uv: float = math.inf
    """The amplifier's range, where that is known."""
    stored: StoredRows | None = None
    clock: RecorderClock | None = None
    """Converts the samples' time, which events share, to the recorder's, if the two differ."""
    unlisted: Sequence[Event] = ()
    """Further events that a class may name: second codes, and the zeros between markers."""
    warnings: tuple[str, ...] = ()
    """What was assumed or left out, as clauses about the file."""
    pauses: dict[int, int | None] = field(default_factory=dict)
    """Each row that follows a pause, with the samples missed if known. Opening makes them gaps."""

    @cached_property
    def signal_length(self) -> int:
        """The number of samples, without the padding that fills the last record."""
        starts = [round(e.onset_s * self.rate_hz) for e in self.events if e.code == notes.PADDING]
        return max(min([self.length, *starts]), 0)

    @property
    def duration_s(self) -> float:
        return self.signal_length / self.rate_hz

    @cached_property
    def gaps(self) -> Ints:
        """The first sample of each gap, and the one after its last; in order, and apart."""
        noted = np.array([e[:2] for e in self.events if e.code == notes.LOST]).reshape(-1, 2)
        spans = np.round(np.cumsum(noted, axis=1) * self.rate_hz).clip(0, self.length)
        if self.stored:
            spans = np.concatenate([spans, self.stored.timeline.gaps])
        firsts, ends = spans[np.argsort(spans[:, 0])].astype(np.int64).T
        firsts[1:] = np.maximum(firsts[1:], np.maximum.accumulate(ends)[:-1])
        return np.column_stack([firsts, ends]).compress(ends > firsts, axis=0)

    def recorder_s(self, time_s: float) -> float:
        """A time of the samples, as the recorder's clock had it."""
        return self.clock.to_recorder(time_s) if self.clock else time_s

    def require_eeg(self) -> None:
        if not self.channels:
            raise InputError(
                f"{self.path} is a recording of passive movement, and holds no EEG. "
                "Give one that was made with a cap."
            )

    def columns(self, names: Sequence[str]) -> list[int]:
        self.require_eeg()
        remedy = "Choose others with --channels when calibrating, or rename them with --names."
        if all(name.isdigit() for name in self.channels):
            remedy = "Its channels have no names: give them in column order with --names."
        return electrodes.columns(names, self.channels, str(self.path), remedy)

    def signature(self, names: Sequence[str]) -> str:
        """Return a hash of these electrodes' signal, which a change of the events leaves alone."""
        digest, columns, length = hashlib.sha256(), self.columns(names), self.signal_length
        for start in range(0, length, length // _SIGNED_PIECES + 1):
            piece = self.read(start, min(start + _SIGNED_LENGTH, length), columns)
            digest.update(np.ascontiguousarray(piece).tobytes())
        return digest.hexdigest()[:16]

    def lost(self, start: int, stop: int) -> Flags:
        flags, gaps = np.zeros(stop - start, np.bool_), self.gaps
        near = slice(np.searchsorted(gaps[:, 1], start), np.searchsorted(gaps[:, 0], stop))
        for first, end in gaps[near].tolist():
            flags[max(first - start, 0) : end - start] = True
        return flags

    def stream(
        self, columns: Sequence[int], length: int | None = None, step: int | None = None
    ) -> Iterator[Samples]:
        """The signal from its start, in pieces of a fixed size."""
        self.require_eeg()
        length = self.signal_length if length is None else length
        rows = self.stored.timeline.rows if self.stored else length
        if length - rows > max(rows, limits.GAPS_S * self.rate_hz):
            raise InputError(
                f"{self.path} is mostly gaps, {(length - rows) / self.rate_hz / 3600:.1f} hours in "
                "all. Split it at the long ones, which `inspect` lists."
            )
        step = step or self._step
        for start in range(0, length, step):
            stop = min(start + step, length)
            yield Samples(self.read(start, stop, columns), self.lost(start, stop))

    @property
    def stored_length(self) -> int:
        return self.stored.timeline.rows if self.stored else self.length

    def stream_stored(self, columns: Sequence[int]) -> Iterator[Floats]:
        """Every row that the file stores, and no other."""
        read, length = self.stored.read if self.stored else self.read, self.stored_length
        for start in range(0, length, self._step):
            yield read(start, min(start + self._step, length), columns)

    @property
    def _step(self) -> int:
        return max(_VALUES_AT_ONCE // max(len(self.channels), 8), 1)
