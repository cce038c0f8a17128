"""EEGLAB's data sets: a MATLAB file (.set), with the samples inside it or beside it (.fdt).

MNE is not used. It refuses epochs, and takes any channel of an unknown type for EEG.
"""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input
from edge_decoder.recordings.formats.assembly import (
    check_channels,
    check_memory,
    listing,
    most_whole_bytes,
    settle_rate,
)
from edge_decoder.recordings.formats.channels import FileChannel, FileContents, from_contents
from edge_decoder.recordings.formats.companions import find_companion
from edge_decoder.recordings.formats.labels import role_of_type
from edge_decoder.recordings.formats.matlab import MatlabFile
from edge_decoder.recordings.formats.records import RecordFile, StoredSignal
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import Event, RecordingFile, event_code
from edge_decoder.recordings.timeline import Read

_NEEDED = {"data", "srate", "nbchan", "pnts"}
_WANTED = _NEEDED | {"EEG", "trials", "chanlocs", "labels", "event", "type", "latency", "duration"}
_NUMERIC_BOUNDARY = "-99"  # ERPLAB's, and EEGLAB's own where all types are numbers


def read_eeglab(path: Path, hints: Hints) -> RecordingFile:
    warnings: list[str] = []
    fields = _data_set(path)
    try:
        count, length, epochs = (_size(fields, name) for name in ("nbchan", "pnts", "trials"))
        check_channels(path, count)
        rate_hz = settle_rate(path, _number(fields["srate"]), hints)
        rows, read = _samples(path, fields["data"], count, length * epochs, warnings)
        places = _structs(fields.get("chanlocs"), "labels") or [{}] * count
        if len(places) != count:
            raise ValueError(f"it names {len(places)} of its {count} channels")
    except ValueError as error:
        raise InputError(f"Cannot read {path}: {error}. Save it again from EEGLAB.") from error
    channels = [
        FileChannel(_text(place.get("labels")), 1.0, role_of_type(_text(place.get("type"))))
        for place in places
    ]
    if epochs > 1:
        warnings.append(
            f"it holds {epochs} epochs of {length / rate_hz:g} s, and the start of each cannot be "
            "decoded; give the continuous recording if you have it"
        )
    events = _events(fields, rate_hz, warnings)
    pauses: dict[int, int | None] = dict.fromkeys(range(length, rows, length or 1))
    contents = FileContents("EEGLAB", channels, rate_hz, rows, read, events, (), pauses)
    return from_contents(path, contents, hints, warnings)


def _data_set(path: Path) -> dict[str, Any]:
    """Return the data set's fields, which are either the file's variables or those of `EEG`."""
    check_memory(path, "a MATLAB file", "Save it with its samples in a .fdt file")
    with open_input(path, "recording") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
        file.seek(0)
        try:
            if is_hdf5:
                fields = _read_hdf5(path)
            else:
                fields = MatlabFile(file.read(), _WANTED, most_whole_bytes()).variables()
        except ValueError as error:
            raise InputError(
                f"Cannot read the MATLAB file {path}: {str(error)[:100]}. Copy it again."
            ) from error
    variables = list(fields)
    while isinstance(fields.get("EEG"), dict):
        fields = fields["EEG"]
    if not fields.keys() >= _NEEDED:
        raise InputError(
            f"{path} is a MATLAB file, but no EEGLAB data set: it holds "
            f"{listing(variables) or 'nothing'}. Save one data set from EEGLAB, or write the "
            "samples as CSV with one row for each, and give --rate."
        )
    return dict(fields)


def _read_hdf5(path: Path) -> dict[str, Any]:
    try:
        from pymatreader import read_mat  # type: ignore[import-untyped, unused-ignore]
    except ImportError as error:
        raise InputError(
            f"{path} is a MATLAB 7.3 file, which needs pymatreader. "
            "Install it with: pip install 'edge-decoder[mne]'"
        ) from error
    try:
        return dict(read_mat(str(path)))
    except Exception as error:  # pymatreader and h5py let every kind through.
        raise ValueError(str(error)) from error


def _number(value: Any) -> float:
    """Return a MATLAB scalar, or NaN for anything else, such as an empty field."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return float(value) if isinstance(value, int | float) else math.nan


def _size(fields: dict[str, Any], name: str) -> int:
    if not 0 <= (size := _number(fields.get(name, 1))) < 1e12:
        raise ValueError(f"its {name} is no number")
    return int(size)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if math.isnan(number := _number(value)) else event_code(repr(number))


def _structs(value: Any, key: str) -> list[dict[str, Any]]:
    """Return an array of structs as a list. pymatreader gives it as one struct of lists."""
    if not isinstance(value, dict):
        listed = value if isinstance(value, list) else []
        return [struct for struct in listed if isinstance(struct, dict)]
    if not isinstance(value.get(key), list):
        return [value]
    columns = {name: column for name, column in value.items() if isinstance(column, list)}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=False)]


def _samples(path: Path, data: Any, count: int, rows: int, warnings: list[str]) -> tuple[int, Read]:
    if not count:
        raise ValueError("it has no channels")
    if not isinstance(data, str):
        values = np.asarray(data)
        if values.dtype.kind not in "fiu" or values.size != count * rows:
            raise ValueError(f"its data are not {count} channels of {rows} numbers")
        if count > 1 and rows > 1 and len(values) != count:
            raise ValueError("its data do not have one row for each channel")
        table = values.reshape((count, rows), order="F").T
        return rows, partial(_read_table, table)
    if not (beside := find_companion(path, data, (".fdt",), warnings)):
        raise InputError(
            f"The samples of {path} are in {data[:200]}, which is missing. Put that file beside it."
        )
    stored = RecordFile(beside, 0, 4 * count).count()[0]
    # The older .dat files hold all of one channel before the next.
    length = max(rows, 1) if beside.suffix.lower() == ".dat" else 1
    if stored > rows or (stored < rows and length > 1):
        raise ValueError(f"{beside.name} holds {stored} samples, and not its {rows}")
    if stored < rows:
        warnings.append(f"{beside.name} is cut short, with {stored} of {rows} samples")
    signals = [StoredSignal(4 * n * length, "<f4", length) for n in range(count)]
    return stored, partial(RecordFile(beside, 0, 4 * count * length).read, signals)


def _read_table(table: Any, start: int, stop: int, columns: Sequence[int]) -> Floats:
    return np.asarray(table[start:stop, list(columns)], np.float64)


def _events(fields: dict[str, Any], rate_hz: float, warnings: list[str]) -> list[Event]:
    """Read the events, whose latencies count samples from 1, across all epochs."""
    events, listed = [], _structs(fields.get("event"), "latency")
    for event in listed:
        place, length = _number(event.get("latency")), _number(event.get("duration"))
        code = event_code(_text(event.get("type")))
        if code and abs(place) < 1e12:
            duration_s = length / rate_hz if 0 < length < 1e12 else 0.0
            code = "boundary" if code == _NUMERIC_BOUNDARY else code
            events.append(Event((place - 1) / rate_hz, duration_s, code))
    if len(events) < len(listed):
        warnings.append(f"{len(listed) - len(events)} event(s) have no type or no latency")
    return events
