"""Events files as BIDS has them, and the other facts that BIDS keeps beside a recording."""

import csv
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path

import msgspec

from edge_decoder.errors import InputError
from edge_decoder.files.content import PADDING, decode, encoding_of
from edge_decoder.files.saving import read_bytes, read_text
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.dialect import (
    DELIMITERS,
    MISSING,
    Dialect,
    is_comment,
    with_decimal,
)
from edge_decoder.recordings.recording import Event, event_code

_CODES = ("trialtype", "value", "eventtype", "event", "marker", "label", "description", "code")


class _Sidecar(msgspec.Struct):
    rate_hz: float | None = msgspec.field(name="SamplingFrequency", default=None)


def sidecar_rate_hz(recording: Path) -> float | None:
    path = recording.with_suffix(".json")
    if path == recording or not recording.stem.endswith("_eeg") or not path.is_file():
        return None
    try:
        return msgspec.json.decode(read_text(path, "sidecar", 1_000_000), type=_Sidecar).rate_hz
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"The sidecar {path} is damaged: {error}. Correct it.") from error


def events_beside(recording: Path) -> Path | None:
    stem = recording.stem.removesuffix("_eeg")
    paths = (recording.with_name(f"{stem[:230]}_events.{suffix}") for suffix in ("tsv", "csv"))
    return next((path for path in paths if path.is_file()), None)


def read_events(path: Path, warnings: list[str]) -> tuple[list[Event], list[Event]]:
    """The events by `trial_type`; and the same by `value`, where the file has both."""
    data = read_bytes(path, "events file", limits.EVENTS_FILE_BYTES)
    text, legacy = decode(data, encoding_of(data))
    text = text.rstrip(PADDING)
    delimiter, header_line, header = _header(path, text)
    names = [_name(cell) for cell in header]
    codes = [names.index(name) for name in _CODES if name in names]
    if not codes:
        raise InputError(f"{path} has no column trial_type or value. Name the events in one.")
    times = [names.index(name) for name in ("onset", "duration") if name in names]
    scales = [1e-3 if re.search(r"[\W_]ms\b", header[c].casefold()) else 1.0 for c in times]
    rows = [
        row for row in _rows(path, text, delimiter) if row[0] > header_line and row[1] != header
    ]
    cells = [row[c] for _, row in rows[:2000] for c in times if c < len(row)]
    dialect = with_decimal(delimiter, cells)
    events: list[Event] = []
    others, nameless = [], 0
    for n, (line, row) in enumerate(rows):
        whole = max(*times, codes[0]) < len(row) <= len(header)
        row = row + [""] * len(header)
        spelled = [row[column] for column in times]
        values = [dialect.number(cell) for cell in spelled]
        onset_s, duration_s = [*(v and v * k for v, k in zip(values, scales, strict=True)), 0.0][:2]
        if problem := _problem(row[len(header) :], spelled, onset_s, duration_s):
            if n < len(rows) - 1 or whole or not events:
                raise InputError(f"Cannot read line {line} of {path}: {problem}. Correct it.")
            warnings.append(f"the last line of {path} is no event, and is ignored")
            continue
        assert onset_s is not None
        assert duration_s is not None
        named = [
            event_code(row[c]) for c in codes[:2] if row[c].casefold() not in MISSING - {"none"}
        ]
        found = [Event(onset_s, duration_s if duration_s > 0 else 0.0, code) for code in named]
        events += found[:1]
        others += [event for event in found[1:] if event.code != named[0]]
        nameless += not found
    if not rows:
        warnings.append(f"{path} holds no events")
    if nameless:
        warnings.append(f"{nameless} line(s) of {path} name no event, and are ignored")
    if legacy and not all(event.code.isascii() for event in events):
        warnings.append(f"{path} is not UTF-8, so its events are read as Windows-1252")
    return events, others


def _problem(
    excess: list[str], spelled: list[str], onset_s: float | None, duration_s: float | None
) -> str:
    if any(excess):
        return "it has more cells than the header"
    if onset_s is None or not abs(onset_s) <= 1e10:
        return f"the onset {spelled[0][:30]!r} is no number of seconds"
    if duration_s is None or duration_s < 0 or math.isinf(duration_s):
        return f"the duration {spelled[1][:30]!r} is no number of seconds"
    return ""


def _name(cell: str) -> str:
    bare = re.sub(r"[\s_(\[]+(s|ms|sec|seconds)[)\]]?$", "", cell[:60].casefold())
    return re.sub(r"[\W_]", "", bare)


def _header(path: Path, text: str) -> tuple[str, int, list[str]]:
    for n, line in enumerate(text[: limits.LINE_BYTES].split("\n")[:200], 1):
        for delimiter in DELIMITERS:
            cells = Dialect(delimiter).cells(line)
            names = {_name(cell) for cell in cells}
            if "onset" in names and names & {"duration", *_CODES} and line[:2] != "# ":
                return delimiter, n, cells
    raise InputError(
        f"{path} is no events file. It needs a header with onset, duration and trial_type."
    )


def _rows(path: Path, text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for count, row in enumerate(reader):
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if any(cell.count("\n") and cell.count(delimiter) > 1 for cell in cells):
                raise csv.Error("a quotation mark before it is not closed")
            if count > limits.EVENTS:
                raise csv.Error(f"at most {limits.EVENTS:,} events can be read")
            if cells and not is_comment(cells[0]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(
            f"Cannot read line {reader.line_num} of {path}: {error}. Correct it."
        ) from error
