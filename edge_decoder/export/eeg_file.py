"""Copies a recording's samples into a new BDF file, and leaves its header and its notes behind."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path

from edge_decoder import electrodes
from edge_decoder.backups.work import PIECE_BYTES
from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input
from edge_decoder.recordings.damaged_records import check_records
from edge_decoder.recordings.edf_header import encode_header, header_day, read_header
from edge_decoder.recordings.recording import RecordingFile

_START = slice(168, 184)
_RANGES = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_NO_DATE = datetime(1985, 1, 1)  # what EDF+ gives for a date that is withheld


def safe_electrodes(names: tuple[str, ...]) -> dict[str, str]:
    """Give each name's stand-in. An engineer types them, so only those of 10-10 sites are kept."""
    safe: dict[str, str] = {}
    for place, name in enumerate(names, 1):
        site = electrodes.canonical(name)
        safe[name] = (
            site if electrodes.position(name) and site not in safe.values() else f"E{place}"
        )
    return safe


def began_at(path: Path, entered: datetime | None) -> datetime | None:
    """Give the time of a file's first record. Its header has no zone, so its entry gives that."""
    if not entered:
        return None
    try:
        with open_input(path, "recording") as file:
            stated = datetime.strptime(file.read(_START.stop)[_START].decode(), "%d.%m.%y%H.%M.%S")
    except (InputError, OSError, ValueError):
        return entered
    stated = stated.replace(tzinfo=entered.tzinfo)
    return stated if timedelta(0) <= stated - entered < timedelta(hours=10) else entered


class EegCopy:
    """Gives the very counts that were recorded. Damaged records repeat the last sound value."""

    def __init__(self, recording: RecordingFile) -> None:
        """Raise ValueError if the file is not laid out as edge-decoder writes it."""
        self._path = recording.path
        with open_input(self._path, "recording") as file:
            self._header = header = read_header(file)
            check = check_records(file, header)
        self._signals = header.signals[:-1]
        self.names = safe_electrodes(recording.channels)
        lengths = {signal.length for signal in self._signals}
        if not check or header.sample_bytes != 3 or len(lengths) != 1:
            raise ValueError("another program has saved it")
        if len(self.names) != len(self._signals) or {s.unit for s in self._signals} != {"uV"}:
            raise ValueError("its header is damaged")
        self._ranges = [{name: int(s.fields[name]) for name in _RANGES} for s in self._signals]
        self._length, self._sound = lengths.pop(), set(check.sound.tolist())
        self._records = range(min(self._sound), max(self._sound) + 1)
        self.skipped_s = self._records.start * header.record_s
        """The length of the damage at its start, which the copy leaves out."""
        self.duration_s = len(self._records) * header.record_s

    def pieces(self, true_start: datetime | None) -> Iterator[bytes]:
        """With no `true_start`, the header says that the date is withheld."""
        held = bytearray(self._new_header(true_start))
        width, record = 3 * self._length, b""
        size = width * len(self._signals)
        with open_input(self._path, "recording") as file:
            for number in self._records:
                if number in self._sound:
                    at = self._header.size + number * self._header.record_bytes
                    if len(record := os.pread(file.fileno(), size, at)) < size:
                        raise InputError(f"{self._path} changed during the export. Try again.")
                else:
                    ends = range(width, size + 1, width)
                    record = b"".join(record[end - 3 : end] * self._length for end in ends)
                held += record
                if len(held) >= PIECE_BYTES:
                    yield bytes(held)
                    held.clear()
        yield bytes(held)

    def _new_header(self, true_start: datetime | None) -> bytes:
        start, day = _NO_DATE, "X"
        if true_start and 1985 < true_start.year < 2084:
            start = true_start.astimezone(UTC)
            day = header_day(start)
        file: dict[str, object] = {
            "patient": "X X X X",
            "recording": f"Startdate {day} X X X",
            "date": f"{start:%d.%m.%y}",
            "time": f"{start:%H.%M.%S}",
            "header size": 256 * (len(self._signals) + 1),
            "variant": "24BIT",
            "record count": len(self._records),
            "record duration": f"{self._header.record_s:g}",
            "signal count": len(self._signals),
        }
        signals: list[dict[str, object]] = [
            {"label": name, "unit": "uV", "samples per record": self._length, **ranges}
            for name, ranges in zip(self.names.values(), self._ranges, strict=True)
        ]
        return encode_header(file, signals)
