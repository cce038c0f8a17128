"""Writes unfiltered BDF+ as samples come, so that the file opens whenever the writer dies.

edfio cannot append to a file, which is why this is written here.
"""

import contextlib
import math
import os
from collections import deque
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_decoder.errors import InputError
from edge_decoder.files.saving import sync_folder
from edge_decoder.recordings import notes
from edge_decoder.recordings.edf_header import RECORD_COUNT_AT, encode_header, header_day
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS

NOTE_BYTES = 300  # per record; notes that do not fit go into later ones
_LONGEST_TEXT_BYTES = 200


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path} exists, and a recording never replaces a file. Name a new one.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")


class BdfWriter:
    """Writes a BDF+ recording as its samples and notes come.

    It stores the converter's own counts, so that reading gives the very values used live.
    """

    def __init__(
        self,
        path: Path,
        channels: Sequence[str],
        rate_hz: float,
        full_scale_uv: float,
        eeg: bool = True,
        began: datetime | None = None,
    ) -> None:
        """Without `eeg`, the header says that there is none, and gives the channels no voltage."""
        self._path, self._eeg = path, eeg
        self._rate_hz, self._began = rate_hz, began or datetime.now()
        self._record_length = round(rate_hz / 5 if rate_hz % 5 == 0 else rate_hz)
        self._pending = np.empty((0, len(channels)), np.int32)
        self._last = np.zeros(len(channels), np.int32)
        self._notes: deque[bytes] = deque()
        self._records = self._synced = 0
        self._last_note_s = 0.0
        self.length = 0
        refuse_existing(path)
        self._file = path.open("xb", buffering=0)
        try:
            self._write(self._header(channels, full_scale_uv))
        except OSError:
            self._release()
            raise
        sync_folder(path.parent)

    def append(self, counts: NDArray[np.int32], lost_before: int = 0) -> None:
        """Add samples. Lost ones keep their place, holding the last value under a note."""
        if lost_before:
            self._hold(lost_before, notes.LOST)
        if len(counts):
            self._add(counts)

    def note(self, onset_s: float, text: str, duration_s: float = 0.0) -> None:
        self._last_note_s = max(self._last_note_s, onset_s)
        clean = "".join(c if c.isprintable() else " " for c in text)
        short = clean.encode()[:_LONGEST_TEXT_BYTES].decode(errors="ignore")
        duration = f"\x15{_seconds(duration_s)}" if duration_s > 0 else ""
        self._notes.append(f"+{_seconds(max(onset_s, 0))}{duration}\x14{short}\x14\0".encode())

    def sync(self) -> None:
        """Flush the data and then the header's count, which so never promises too much."""
        if self._synced != self._records:
            os.fsync(self._file.fileno())
            os.pwrite(self._file.fileno(), f"{self._records:<8}".encode(), RECORD_COUNT_AT)
            self._synced = self._records

    def close(self) -> None:
        """Pad the last record and close the file. A recording with no samples is removed."""
        try:
            # Readers drop notes that lie beyond the samples, such as why the samples ended.
            while self.length and (len(self._pending) or self._notes):
                wanted = max(math.ceil(self._last_note_s * self._rate_hz), self.length + 1)
                self._hold(wanted + -wanted % self._record_length - self.length, notes.PADDING)
            self.sync()
            os.fsync(self._file.fileno())
        finally:
            self._release()

    def abandon(self) -> None:
        """After a failed write: keep the whole records, and write no more."""
        with contextlib.suppress(OSError, ValueError):  # the file may be closed already
            self.sync()
        self._release()

    def _release(self) -> None:
        self._file.close()
        if not self._records:
            self._path.unlink(missing_ok=True)

    def _hold(self, length: int, why: str) -> None:
        self.note(self.length / self._rate_hz, why, length / self._rate_hz)
        self._notes.rotate()  # it must be stored no later than the samples that it disowns
        self._add(np.broadcast_to(self._last, (length, len(self._last))))

    def _add(self, counts: NDArray[np.int32]) -> None:
        self.length += len(counts)
        self._last = counts[-1]
        self._pending = np.concatenate([self._pending, counts])
        while len(self._pending) >= self._record_length:
            record, self._pending = np.split(self._pending, [self._record_length])
            words = np.ascontiguousarray(record.T, "<i4").view(np.uint8).reshape(-1, 4)
            self._write(words[:, :3].tobytes() + self._next_notes())
            self._records += 1

    def _next_notes(self) -> bytes:
        data = (
            f"+{_seconds(self._records * self._record_length / self._rate_hz)}\x14\x14\0".encode()
        )
        while self._notes and len(data) + len(self._notes[0]) <= NOTE_BYTES:
            data += self._notes.popleft()
        return data.ljust(NOTE_BYTES, b"\0")

    def _write(self, data: bytes) -> None:
        while data:
            data = data[self._file.write(data) :]

    def _header(self, channels: Sequence[str], full_scale_uv: float) -> bytes:
        now = self._began
        day = header_day(now)
        equipment = f"{notes.EQUIPMENT}{notes.VERSION} {'' if self._eeg else notes.NO_EEG}"
        file: dict[str, object] = {
            "patient": "X X X X",
            "recording": f"Startdate {day} X X {equipment}",
            "date": f"{now:%d.%m.%y}",
            "time": f"{now:%H.%M.%S}",
            "header size": 256 * (len(channels) + 2),
            "variant": "BDF+C",
            # EDFlib refuses -1 for "unknown", and 0. Without one record there is nothing to open.
            "record count": 1,
            "record duration": _seconds(self._record_length / self._rate_hz),
            "signal count": len(channels) + 1,
        }
        eeg: dict[str, object] = {
            "unit": "uV" if self._eeg else "Boolean",
            "physical minimum": -round(full_scale_uv),
            "physical maximum": round(full_scale_uv),
            "digital minimum": -FULL_SCALE_COUNTS,
            "digital maximum": FULL_SCALE_COUNTS,
            "samples per record": self._record_length,
        }
        annotations: dict[str, object] = {
            "label": "BDF Annotations",
            "physical minimum": -1,
            "physical maximum": 1,
            "digital minimum": -FULL_SCALE_COUNTS - 1,
            "digital maximum": FULL_SCALE_COUNTS,
            "samples per record": NOTE_BYTES // 3,
        }
        signals = [*({"label": name, **eeg} for name in channels), annotations]
        return encode_header(file, signals)


def _seconds(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")
