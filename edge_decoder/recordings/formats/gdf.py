"""GDF 1 and 2, read in pieces.

MNE is not used. It knows few of the ways to state a unit, and cannot open what BioSig writes today.
"""

import math
import os
import struct
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from edge_decoder.errors import InputError
from edge_decoder.files.content import decode
from edge_decoder.files.saving import open_input
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.assembly import check_channels, choose_length, listing
from edge_decoder.recordings.formats.channels import FileChannel, FileContents, from_contents
from edge_decoder.recordings.formats.records import INT24, UINT24, RecordFile, StoredSignal
from edge_decoder.recordings.hints import Hints, microvolts_in
from edge_decoder.recordings.recording import Event, RecordingFile, event_code

_KINDS = dict(enumerate(["<i1", "<u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8"], 1))
_KINDS |= {16: "<f4", 17: "<f8", 279: INT24, 535: UINT24}
_VOLT = 4256  # in ISO 11073, whose codes have a decimal prefix in their low five bits
_POWERS = {0: 0, 1: 1, 2: 2, 3: 3, 16: -1, 17: -2, 18: -3, 19: -6, 20: -9, 21: -12}
_NEW_SEGMENT, _SPARSE_SAMPLE, _END_OF = 0x7FFE, 0x7FFF, 0x8000
_EVENT_NAMES_TAG = 1


class _Header(NamedTuple):
    version: float
    size: int
    records: int
    """-1 if the writer never said."""
    record_s: float
    channels: list[FileChannel]
    signals: list[StoredSignal]
    event_names: dict[int, str]


def read_gdf(path: Path, hints: Hints) -> RecordingFile:
    warnings: list[str] = []
    with open_input(path, "recording") as file:
        try:
            header = _read_header(path, file, warnings)
        except ValueError as error:
            raise InputError(f"Cannot read {path}: {error}. Copy or export it again.") from error
        data = RecordFile(path, header.size, sum(s.length * s.width for s in header.signals))
        chosen = _of_one_rate(header, hints, warnings)
        length, records = header.signals[chosen[0]].length, data.count()[0]
        events: list[Event] = []
        if 0 < header.records <= records:
            records = header.records
            file.seek(header.size + records * data.record_bytes)
            events = _read_events(file, header, warnings)
        else:
            stated = f" of {header.records}" if header.records > 0 else ""
            warnings.append(f"it ends after {records}{stated} records, without its table of events")
    channels = [header.channels[n] for n in chosen]
    if hints.unit and {channel.unit_uv for channel in channels} - {None} == {hints.unit_uv}:
        warnings.append(f"the unit that it states is read, so --unit {hints.unit} is not needed")
    rate_hz, names = round(length / header.record_s, 6), header.event_names
    contents = FileContents(
        "GDF",
        channels,
        rate_hz,
        records * length,
        partial(data.read, [header.signals[n] for n in chosen]),
        [event._replace(code=names.get(int(event.code), event.code)) for event in events],
        [event for event in events if int(event.code) in names],
        {round(e.onset_s * rate_hz): None for e in events if int(e.code) == _NEW_SEGMENT},
    )
    return from_contents(path, contents, hints, warnings)


def _read_header(path: Path, file: BinaryIO, warnings: list[str]) -> _Header:
    fixed = file.read(256)
    if len(fixed) < 256:
        raise ValueError("it is cut short inside its header")
    version = float(fixed[4:8])
    old = version < 1.9
    (size,) = struct.unpack_from("<q" if old else "<H", fixed, 184)
    size = size if old else 256 * size
    records, above, below, count = struct.unpack_from("<qIII" if old else "<qIIH", fixed, 236)
    (record_s,) = struct.unpack_from("<d", fixed, 244)
    if version < 2.21 or not record_s >= 1e-6:  # Earlier versions give it as a fraction.
        record_s = above / below if below else 0.0
    if not 1e-6 <= record_s <= 1e6:
        raise ValueError(f"its records last {record_s:g} s")
    check_channels(path, count)
    if not count or not 256 * (count + 1) <= size <= min(os.fstat(file.fileno()).st_size, 1 << 24):
        raise ValueError("its header is cut short, or states a wrong size")
    variable = file.read(size - 256)

    def field(at: int, kind: str) -> list[Any]:
        return list(np.frombuffer(variable, kind, count, at * count).tolist())

    labels = [_text(label) for label in field(0, "S16")]
    units_uv = [microvolts_in(_text(unit)) for unit in field(96, "S8" if old else "S6")]
    if not old:
        units_uv = list(map(_unit_uv, field(102, "<u2"), units_uv))
    digital = "<i8" if old else "<f8"
    ranges = zip(
        field(104, "<f8"), field(112, "<f8"), field(120, digital), field(128, digital), strict=True
    )
    signals, start, unscaled = [], 0, []
    for label, length, kind, (low, high, least, most) in zip(
        labels, field(216, "<u4"), field(220, "<u4"), ranges, strict=True
    ):
        if kind not in _KINDS:
            raise ValueError(f"the samples of {label} are of the unknown type {kind}")
        signal = StoredSignal(start, _KINDS[kind], length)
        if least != most and (gain := (high - low) / (most - least)) and math.isfinite(gain):
            signal = signal._replace(gain=gain, offset=low - least * gain)
        elif length:
            unscaled.append(label)
        signals.append(signal)
        start += length * signal.width
    if not 0 < start <= limits.RECORD_BYTES:
        raise ValueError("its records are empty, or larger than 256 MB")
    if unscaled:
        warnings.append(f"{listing(unscaled)} state(s) no range, so the counts are taken as values")
    channels = list(map(FileChannel, labels, units_uv))
    names = {} if old else _event_names(variable[256 * count :])
    return _Header(version, size, records, record_s, channels, signals, names)


def _text(data: bytes) -> str:
    return decode(data.partition(b"\0")[0] + b" ", "utf-8")[0].strip()


def _unit_uv(code: int, written_uv: float | None) -> float | None:
    """The code of a unit outranks its text, which GDF 2 keeps only for older readers."""
    if code & ~31 == _VOLT and code & 31 in _POWERS:
        return float(10.0 ** (6 + _POWERS[code & 31]))
    return written_uv


def _event_names(tagged: bytes) -> dict[int, str]:
    """Read the names of the event types from 1 up, which may follow the channels' headers."""
    at = 0
    while at + 4 <= len(tagged) and tagged[at]:
        end = at + 4 + int.from_bytes(tagged[at + 1 : at + 4], "little")
        if tagged[at] == _EVENT_NAMES_TAG:
            names = tagged[at + 4 : end].removeprefix(b"\0").split(b"\0")[:255]
            return {n: code for n, name in enumerate(names, 1) if (code := event_code(_text(name)))}
        at = end
    return {}


def _of_one_rate(header: _Header, hints: Hints, warnings: list[str]) -> list[int]:
    sampled = [n for n, signal in enumerate(header.signals) if signal.length]
    labelled = [(header.channels[n].label, header.signals[n].length) for n in sampled]
    length = choose_length(labelled, header.record_s, hints, warnings)
    return [n for n in sampled if header.signals[n].length == length]


def _read_events(file: BinaryIO, header: _Header, warnings: list[str]) -> list[Event]:
    """Read the table that follows the samples. Each event's code is the number of its type."""
    if not (top := file.read(8)):
        return []
    mode, short = top[0], int.from_bytes(top[1:4], "little")
    if header.version < 1.94:
        rate_hz, count = float(short), int.from_bytes(top[4:], "little")
    else:
        rate_hz, count = struct.unpack("<f", top[4:].ljust(4, b"\0"))[0], short
    if not count:
        return []
    size = count * (12 if mode & 2 else 6)
    table = file.read(size) if mode in (1, 3, 5, 7) and count <= limits.EVENTS else b""
    if len(table) < size:
        warnings.append("its table of events is damaged or cut short, and is left out")
        return []
    if not limits.SLOWEST_HZ <= rate_hz < math.inf:
        rate_hz = max(signal.length for signal in header.signals) / header.record_s
    places = np.frombuffer(table, "<u4", count).tolist()
    kinds = np.frombuffer(table, "<u2", count, 4 * count).tolist()
    lengths = np.frombuffer(table, "<u4", count, 8 * count).tolist() if mode & 2 else [0] * count
    if not mode & 2:
        _pair_ends(places, kinds, lengths)
    return [
        Event((place - 1) / rate_hz, length / rate_hz, str(kind))
        for place, kind, length in zip(places, kinds, lengths, strict=True)
        if kind != _SPARSE_SAMPLE
    ]


def _pair_ends(places: Sequence[int], kinds: Sequence[int], lengths: list[int]) -> None:
    """In a table without durations, an event lasts until its type recurs with the top bit set."""
    begun: dict[int, int] = {}
    for n in sorted(range(len(places)), key=places.__getitem__):
        if kinds[n] < _END_OF:
            begun[kinds[n]] = n
        elif (first := begun.pop(kinds[n] - _END_OF, None)) is not None:
            lengths[first] = places[n] - places[first]
