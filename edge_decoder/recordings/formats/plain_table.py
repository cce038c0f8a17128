"""CSV and TSV from any program: one row for each sample, and one column for each channel."""

import math
import re
from dataclasses import replace

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import counters
from edge_decoder.recordings.formats.assembly import (
    check_channels,
    listing,
    settle_rate,
    settle_units,
)
from edge_decoder.recordings.formats.bids import sidecar_rate_hz
from edge_decoder.recordings.formats.labels import ColumnRole, role_of, split_unit
from edge_decoder.recordings.formats.rows import RowParser
from edge_decoder.recordings.formats.scan import TextLayout, TextScan
from edge_decoder.recordings.formats.table_head import TableHead
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import Hints, microvolts_in
from edge_decoder.recordings.recording import RecordingFile

_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6}
_SECONDS |= {"msec": 1e-3, "milliseconds": 1e-3, "ns": 1e-9}
_USUAL_HZ = (30.0, 25_000.0)  # narrower than a thousandfold, so only one unit of time can fit
_SMALLEST_UV = 0.2


def read_table(text: TextFile, head: TableHead, hints: Hints) -> RecordingFile:
    warnings: list[str] = []
    header, roles = _columns(text, head, hints, warnings)
    eeg, markers = (
        [c for c, r in enumerate(roles) if r is it] for it in (ColumnRole.EEG, ColumnRole.MARKER)
    )
    if not eeg or {"onset", "duration"} <= {cell.casefold() for cell in header}:
        raise InputError(
            f"{text.path} holds no EEG: its columns are {listing(header)}. "
            "Give the recording, and any events file with --events."
        )
    check_channels(text.path, len(eeg))
    labels, stated_uv = zip(*(split_unit(header[column]) for column in eeg), strict=True)
    found = re.search(r"\bunits?\W{1,5}(\w{1,12})", head.above, re.IGNORECASE)
    overall_uv = microvolts_in(found[1]) if found else None
    below = [*head.units, *[""] * len(header)]
    stated = [
        size or microvolts_in(below[column]) or overall_uv
        for size, column in zip(stated_uv, eeg, strict=True)
    ]
    if None in stated and not hints.unit:
        _check_size(text, head.numbers(eeg))
    units_uv = settle_units(stated, hints, warnings)

    stated_hz = head.stated_rate_hz or sidecar_rate_hz(text.path)
    follower, clock = _follower(text, head, roles)
    timed = isinstance(follower, counters.SteadyColumn) and roles[clock[0]] is ColumnRole.TIME
    if not timed:
        settle_rate(text.path, stated_hz, hints)  # before a long file is gone through
        if ColumnRole.TIME in roles and not clock:
            warnings.append("its times are uneven, so the rows are taken as unbroken")
    parse = RowParser(head.dialect, [*eeg, *clock], markers, {len(header)}, head.header)
    tracks = [header[column] for column in markers]
    scan = TextScan(
        text, TextLayout("text table", labels, head.first_line, parse, follower, tracks), warnings
    )
    if timed and isinstance(follower, counters.SteadyColumn):
        label = f"{header[clock[0]]} {below[clock[0]]}"
        stated_hz = _rate_from_times(text, label, follower, stated_hz, hints, warnings)
    recording = scan.recording(settle_rate(text.path, stated_hz, hints), units_uv)
    return replace(recording, format="TSV" if head.dialect.delimiter == "\t" else "CSV")


def _columns(
    text: TextFile, head: TableHead, hints: Hints, warnings: list[str]
) -> tuple[list[str], list[ColumnRole]]:
    """Each column's label and role."""
    first = head.numbers([0])[:, 0] if 0 in head.numeric else np.empty(0)
    counts = len(first) > 2 and bool(
        counters.steady_step(first) or (len(first) > 20 and counters.counter_stride(first))
    )
    header = list(head.header)
    if header and len(header) <= max(head.numeric):
        if not counts or role_of(header[0]) in (ColumnRole.TIME, ColumnRole.COUNTER):
            raise InputError(
                f"The header of {text.path} names {len(header)} columns, and its rows have "
                f"{head.width}. Name every column."
            )
        header.insert(0, "")  # as R writes its row names
    header += [""] * (head.width - len(header))
    roles = []
    for column, label in enumerate(header):
        name = split_unit(label)[0]
        role = role_of(name)
        if column == 0 and not label and counts and len(hints.names or ()) < head.width:
            role = ColumnRole.COUNTER
            if not head.header:
                warnings.append("its first column rises evenly, so it is taken as no channel")
        elif (
            role is ColumnRole.EEG and column not in head.numeric and not electrodes.position(name)
        ):
            role = ColumnRole.OTHER
            if column in head.worded:
                warnings.append(
                    f"column {label[:40] or column + 1} is not numbers, and is left out; "
                    "if it holds events, head it `marker`"
                )
        elif role in (ColumnRole.TIME, ColumnRole.COUNTER) and column not in head.numeric:
            role = ColumnRole.OTHER
        roles.append(role)
    placed = any(electrodes.position(split_unit(label)[0]) for label in header)
    if not placed and roles.count(ColumnRole.EEG) < 2 <= len(head.worded):
        return header, [ColumnRole.OTHER] * len(header)  # some other table, with a number in it
    return header, roles


def _check_size(text: TextFile, values: Floats) -> None:
    sizes = [np.std(own) for column in values.T if len(own := column[np.isfinite(column)]) > 1]
    sizes = [size for size in sizes if size > 0]
    if sizes and (size := np.median(sizes)) < _SMALLEST_UV:
        raise InputError(
            f"{text.path} states no unit, and its values vary by only {size:.2g}, too little for "
            "microvolts. Give --unit V, mV or uV."
        )


def _follower(
    text: TextFile, head: TableHead, roles: list[ColumnRole]
) -> tuple[counters.CounterTracker, list[int]]:
    """Choose what finds the table's gaps, and return it with the column that it reads."""
    for wanted in (ColumnRole.TIME, ColumnRole.COUNTER):
        for column in (column for column, role in enumerate(roles) if role is wanted):
            values = head.numbers([column])[:, 0]
            steps = np.diff(values)
            if len(steps) and np.mean(steps < 0) > 0.9:
                raise InputError(f"The rows of {text.path} run backward in time. Sort them.")
            if wanted is ColumnRole.COUNTER and np.any(steps < -100):
                if np.nanmax(values) > 250 and (stride := counters.counter_stride(values)):
                    return counters.ByteCounter(stride, None), [column]
            elif step := counters.steady_step(values):
                return counters.SteadyColumn(step), [column]
    return counters.CounterTracker(), []


def _rate_from_times(
    text: TextFile,
    label: str,
    times: counters.SteadyColumn,
    stated_hz: float | None,
    hints: Hints,
    warnings: list[str],
) -> float | None:
    """The rate that the file states, by its times if not in words."""
    words = re.findall(r"[^\W_]+", label.casefold())
    unit_s = next((_SECONDS[word] for word in words if word in _SECONDS), None)
    if unit_s is None and math.isclose(times.step, 1):
        return stated_hz  # milliseconds, or only a count
    rates_hz = [1 / times.step / unit for unit in ([unit_s] if unit_s else [1.0, 1e-3, 1e-6, 1e-9])]
    known_hz = stated_hz or hints.rate_hz
    if known_hz and any(math.isclose(rate_hz, known_hz, rel_tol=0.02) for rate_hz in rates_hz):
        return stated_hz
    rate_hz = next((r for r in rates_hz if unit_s or _USUAL_HZ[0] <= r <= _USUAL_HZ[1]), None)
    if rate_hz is None:
        return stated_hz
    if stated_hz:
        raise InputError(
            f"{text.path} states {stated_hz:g} Hz, but its times give {rate_hz:g} Hz. Correct one."
        )
    if rate_hz != rates_hz[0]:
        warnings.append(f"its times have no unit, and only {rate_hz:.5g} Hz is a likely rate")
    # Times are rounded, and so the rate is known to a fraction of a sample in the whole file.
    whole = abs(rate_hz - round(rate_hz)) < rate_hz * max(0.5 / times.rows, 1e-4)
    return float(round(rate_hz)) if whole else round(rate_hz, 4)
