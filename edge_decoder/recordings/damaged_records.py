"""Finds the records of our own recordings that were zeroed, garbled or cut off after writing.

Each record ends with its own time and its notes, in a strict form. Damage that reaches those bytes
is found. Damage that lies wholly within one record's samples looks like signal, and is not.
"""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edge_decoder.arrays import Floats, Ints
from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input
from edge_decoder.recordings import notes
from edge_decoder.recordings.bdf_writer import NOTE_BYTES
from edge_decoder.recordings.edf_header import EdfHeader, read_header
from edge_decoder.recordings.timeline import Read

_SPOTS = 8
_AS_WRITTEN = re.compile(
    rb"\+(\d+(?:\.\d+)?)\x14\x14\0(?:\+[\w.\x15]+\x14[^\x00-\x1f]*\x14\0)*+\0*"
)


@dataclass(frozen=True)
class RecordCheck:
    """Holds which records of one of our recordings are sound, and how much is lost."""

    sound: Ints
    """The numbers of the records that can be trusted, in order."""
    record_s: float
    damaged: int
    missing: int
    """The number of records that the header promises beyond the end of the file."""

    @property
    def lost_s(self) -> float:
        return (self.damaged + self.missing) * self.record_s

    def warnings(self) -> list[str]:
        if not self.damaged:
            return []
        first = int(np.sum(self.sound == np.arange(len(self.sound))))
        shifted = "" if first else ", so that times count from the first sound record"
        return [
            f"the file is damaged: {self.damaged * self.record_s:g} s of its records, the first at "
            f"{first * self.record_s:g} s, are zeroed or garbled and are left out{shifted}; the "
            "cause is the card or a copy, and not the electrodes, so restore it from a backup"
        ]

    def skipping_damage(self, read: Read, length: int) -> Read:
        """Turn a reader of the file's rows, `length` to a record, into one of its sound rows."""

        def sound_rows(start: int, stop: int, columns: Sequence[int]) -> Floats:
            if stop <= start:
                return read(0, 0, columns)
            records, within = np.divmod(np.arange(start, stop), length)
            rows = self.sound[records] * length + within
            stretches = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
            return np.concatenate([read(int(s[0]), int(s[-1]) + 1, columns) for s in stretches])

        return sound_rows if self.damaged else read


def check_records(file: BinaryIO, header: EdfHeader) -> RecordCheck | None:
    """Check every record. Gives None for a file that is not laid out as our writer does it."""
    last = header.signals[-1]
    ours = notes.EQUIPMENT in header.recording and last.is_annotation
    if not ours or last.length * header.sample_bytes != NOTE_BYTES:
        return None
    record_bytes = header.record_bytes
    stored = (os.fstat(file.fileno()).st_size - header.size) // record_bytes
    sound, damaged, follows_damage = [], 0, False
    for record in range(stored):
        data = os.pread(file.fileno(), NOTE_BYTES, header.size + record * record_bytes + last.start)
        intact = _is_as_written(data, record * header.record_s)
        if not intact and record >= header.records:
            break  # A writer that was cut off leaves rubbish beyond its count, which is no damage.
        # Samples come before their notes, so the damage may reach into the next record's samples.
        if intact and not follows_damage:
            sound.append(record)
        else:
            damaged += 1
        follows_damage = not intact
    if damaged and not sound:
        raise ValueError("the file is damaged, and all its records are zeroed or garbled")
    missing = max(header.records - stored, 0)
    return RecordCheck(np.array(sound, np.int64), header.record_s, damaged, missing)


def _is_as_written(data: bytes, due_s: float) -> bool:
    found = _AS_WRITTEN.fullmatch(data)
    # The header rounds a record's duration, so the error grows with the time.
    if not found or not math.isclose(float(found[1]), due_s, rel_tol=1e-6, abs_tol=1e-4):
        return False
    return data.decode(errors="ignore").encode() == data


def passes_spot_check(path: Path) -> bool:
    """Look at a few records of one of our recordings, which is quick however long it is."""
    try:
        with open_input(path, "recording") as file:
            header = read_header(file)
            size, last = os.fstat(file.fileno()).st_size, header.signals[-1]
            stored = (size - header.size) // header.record_bytes
            count = stored if header.records < 0 else header.records
            equipment = header.recording.removesuffix(f" {notes.NO_EEG}")
            if stored < count or not equipment.endswith(f"{notes.EQUIPMENT}{notes.VERSION}"):
                return False
            for record in {(count - 1) * n // _SPOTS for n in range(_SPOTS + 1) if count}:
                at = header.size + record * header.record_bytes + last.start
                data = os.pread(file.fileno(), NOTE_BYTES, at)
                if not _is_as_written(data, record * header.record_s):
                    return False
    except (InputError, OSError, ValueError):
        return False
    return True
