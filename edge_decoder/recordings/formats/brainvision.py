"""BrainVision: a header (.vhdr), the samples (.eeg) and the markers (.vmrk), read in pieces.

MNE is not used. It drops the times of the segments, and knows few spellings of a unit.
"""

import contextlib
import math
import re
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from edge_decoder.errors import InputError
from edge_decoder.files.content import PADDING, decode, encoding_of
from edge_decoder.files.saving import read_bytes
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.assembly import check_channels, settle_rate
from edge_decoder.recordings.formats.channels import FileChannel, FileContents, from_contents
from edge_decoder.recordings.formats.companions import find_companion
from edge_decoder.recordings.formats.counters import CounterTracker
from edge_decoder.recordings.formats.dialect import Dialect
from edge_decoder.recordings.formats.records import RecordFile, StoredSignal
from edge_decoder.recordings.formats.rows import RowParser
from edge_decoder.recordings.formats.scan import TextLayout, TextScan
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import Hints, microvolts_in
from edge_decoder.recordings.recording import Event, RecordingFile, event_code
from edge_decoder.recordings.timeline import Read

_KINDS = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_KINDS |= {"IEEE_FLOAT_64": "f8"}
_SECTIONS = ("common infos", "binary infos", "ascii infos", "channel infos", "marker infos")
_NEW_SEGMENT = "New Segment"


def read_brainvision(path: Path, hints: Hints) -> RecordingFile:
    warnings: list[str] = []
    keys = {key: value for _, key, value in _entries(path, "header", limits.SIDECAR_BYTES)}
    try:
        if keys.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
            raise InputError(f"{path} holds no EEG, but spectra or the like. Export the raw data.")
        interval_us = _number(keys, "SamplingInterval")
        rate_hz = settle_rate(path, 1e6 / interval_us if interval_us else 0.0, hints)
        channels, gains = _channels(path, keys)
        named = keys.get("datafile", "")
        if not (data := find_companion(path, named, (".eeg", ".dat"), warnings)):
            raise InputError(
                f"The samples of {path} are in {named or 'a file'}, which is missing. Put that "
                "file beside it, or correct DataFile and MarkerFile in the header."
            )
        is_text = keys.get("dataformat", "").upper() == "ASCII"
        rows, read = (_text if is_text else _binary)(path, data, keys, gains, warnings)
        if rows < (stated := int(_number(keys, "DataPoints", 0))):
            warnings.append(f"{data.name} is cut short, with {rows} of {stated} samples")
    except ValueError as error:
        raise InputError(f"Cannot read {path}: {error}. Correct it, or export it again.") from error
    named = keys.get("markerfile", "")
    events: list[Event] = []
    pauses: dict[int, int | None] = {}
    if markers := find_companion(path, named, (".vmrk",), warnings):
        events, pauses = _read_markers(markers, rate_hz, warnings)
    elif named:
        warnings.append(
            f"its marker file {named} is missing, so it has no events; put that file beside it"
        )
    contents = FileContents("BrainVision", channels, rate_hz, rows, read, events, (), pauses)
    return from_contents(path, contents, hints, warnings)


def _entries(path: Path, what: str, most_bytes: int) -> list[tuple[int, str, str]]:
    """Return the line, the key in lower case and the value of each entry that we have a use for."""
    data = read_bytes(path, what, most_bytes)
    entries, section = [], ""
    for n, line in enumerate(decode(data, encoding_of(data))[0].rstrip(PADDING).split("\n"), 1):
        key, equals, value = line.strip().partition("=")
        if key.startswith("["):
            section = key.strip("[]").casefold()
        elif equals and section in _SECTIONS and not key.startswith(";"):
            entries.append((n, key.strip().casefold(), value.strip().strip('"')))
    return entries


def _number(keys: dict[str, str], name: str, default: float | None = None) -> float:
    if not (text := keys.get(name.casefold(), "")) and default is not None:
        return default
    with contextlib.suppress(ValueError):
        if 0 <= (number := float(text.replace(",", "."))) < 1e15:
            return number
    raise ValueError(f"its {name} is {text[:30]!r}, not a number")


def _channels(path: Path, keys: dict[str, str]) -> tuple[list[FileChannel], list[float]]:
    """Read each channel's name, reference, resolution and unit. The default unit is microvolts."""
    if not (count := int(_number(keys, "NumberOfChannels"))):
        raise ValueError("its NumberOfChannels is 0")
    check_channels(path, count)
    channels, gains = [], []
    for n in range(1, count + 1):
        if f"ch{n}" not in keys:
            raise ValueError(f"it states {count} channels, but has no line for Ch{n}")
        name, _, resolution, unit, *_ = (*map(str.strip, keys[f"ch{n}"].split(",")), "", "", "")
        gain = Dialect(",").number(resolution or "1")
        if not gain or not math.isfinite(gain) or unit.isdecimal():
            raise ValueError(f"the resolution of Ch{n} is not a number with a decimal point")
        channels.append(FileChannel(name.replace("\\1", ","), microvolts_in(unit or "uV")))
        gains.append(gain)
    return channels, gains


def _is_vectorized(keys: dict[str, str]) -> bool:
    orientation = keys.get("dataorientation", "MULTIPLEXED").upper()
    if orientation not in ("MULTIPLEXED", "VECTORIZED"):
        raise ValueError("its DataOrientation is neither MULTIPLEXED nor VECTORIZED")
    return orientation == "VECTORIZED"


def _binary(
    path: Path, data: Path, keys: dict[str, str], gains: list[float], warnings: list[str]
) -> tuple[int, Read]:
    if not (kind := _KINDS.get(keys.get("binaryformat", "").upper())):
        raise ValueError(f"its BinaryFormat is not one of {', '.join(_KINDS)}")
    if any(
        _number(keys, name, 0) for name in ("ChannelOffset", "SegmentHeaderSize", "TrailerSize")
    ):
        raise ValueError("it has other data among its samples")
    order = ">" if keys.get("usebigendianorder", "").upper() == "YES" else "<"
    width, start = int(kind[1]), int(_number(keys, "DataOffset", 0))
    stored = len(gains) + 1 if path.suffix == ".ahdr" else len(gains)  # That kind hides a channel.
    rows, spare = RecordFile(data, start, stored * width).count()
    length = 1
    if _is_vectorized(keys):  # All of one channel comes before the next, so it is one record.
        length = int(_number(keys, "DataPoints", 0)) or rows
        if length > rows or (spare and "datapoints" not in keys):
            raise InputError(f"{data} is cut short, and lacks part of a channel. Copy it again.")
        rows = length
    elif spare:
        warnings.append(f"{data.name} is cut short inside its last sample, which is ignored")
    signals = [
        StoredSignal(n * length * width, order + kind, length, gain) for n, gain in enumerate(gains)
    ]
    return rows, partial(RecordFile(data, start, stored * length * width).read, signals)


def _text(
    path: Path, data: Path, keys: dict[str, str], gains: list[float], warnings: list[str]
) -> tuple[int, Read]:
    if _is_vectorized(keys):
        raise InputError(
            f"{path} has its samples as text, with one line for each channel. "
            "Export it as binary, or as multiplexed text."
        )
    lines, first = (int(_number(keys, name, 0)) for name in ("SkipLines", "SkipColumns"))
    if not data.stat().st_size or first > limits.CHANNELS:
        raise ValueError(f"{data.name} holds no samples")
    text, mark = TextFile(data), "," if keys.get("decimalsymbol") == "," else "."
    commas = mark == "." and "," in "".join(text.head.lines[lines : lines + 1])
    columns = range(first, first + len(gains))
    parse = RowParser(Dialect("," if commas else " ", mark), columns, (), {columns.stop})
    layout = TextLayout("BrainVision", [""] * len(gains), lines, parse, CounterTracker())
    scan = TextScan(text, layout, warnings)
    scale = np.array(gains)
    return layout.follower.rows, lambda a, b, wanted: scan.read(a, b, wanted) * scale[list(wanted)]


def _read_markers(
    path: Path, rate_hz: float, warnings: list[str]
) -> tuple[list[Event], dict[int, int | None]]:
    """Return the events, with codes such as `Stimulus/S  1`, and the pauses of known length."""
    events, segments, damaged = [], [], []
    if not (entries := _entries(path, "marker file", limits.EVENTS_FILE_BYTES)):
        warnings.append(f"its marker file {path.name} is empty, so it has no events")
    for line, key, value in entries:
        if not re.fullmatch(r"mk\d+", key):
            continue
        kind, text, place, size, _, date, *_ = (*value.split(","), *[""] * 5)
        if not re.fullmatch(r"\d{1,15}", place.strip()):
            damaged.append(line)
            continue
        row, length = int(place) - 1, int(size) if re.fullmatch(r" *\d{1,15} *", size) else 0
        if kind == _NEW_SEGMENT:
            segments.append((max(row, 0), _moment(date)))
        if kind != _NEW_SEGMENT or row > 0:
            code = event_code(f"{kind}/{text}".replace("\\1", ","))
            events.append(Event(row / rate_hz, length / rate_hz, code))
    if damaged:
        warnings.append(
            f"{len(damaged)} marker(s) in {path.name} have no position, first in line {damaged[0]}"
        )
    pauses: dict[int, int | None] = {row: None for row, _ in segments}
    for (first, began), (row, resumed) in pairwise(segments):
        if began and resumed:
            lost = round((resumed - began).total_seconds() * rate_hz) - (row - first)
            pauses[row] = lost if lost > 0 else None
    return events, pauses


def _moment(date: str) -> datetime | None:
    try:
        return datetime.strptime(date.strip(), "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
