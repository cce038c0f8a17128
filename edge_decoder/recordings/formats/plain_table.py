"""CSV and TSV from any program: one row for each sample, and one column for each channel."""

import math
import re
from dataclasses import replace

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import counters, emotiv, neuroelectrics, openvibe
from edge_decoder.recordings.formats.assembly import (
    check_channels,
    listing,
    settle_rate,
    settle_units,
)
from edge_decoder.recordings.formats.bids import sidecar_rate_hz
from edge_decoder.recordings.formats.bids_channels import described_channels
from edge_decoder.recordings.formats.labels import ColumnRole, split_unit
from edge_decoder.recordings.formats.rows import RowParser
from edge_decoder.recordings.formats.scan import TextLayout, TextScan
from edge_decoder.recordings.formats.table_columns import (
    doubt_columns,
    table_columns,
    with_named_clocks,
)
from edge_decoder.recordings.formats.table_head import TableHead
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import Hints, is_electrode_name, microvolts_in
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.signal_size import SMALLEST_UV

_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6}
_SECONDS |= {"msec": 1e-3, "milliseconds": 1e-3, "ns": 1e-9}
_USUAL_HZ = (30.0, 25_000.0)  # narrower than a thousandfold, so only one unit of time can fit


def read_table(text: TextFile, head: TableHead, hints: Hints) -> RecordingFile:
    warnings: list[str] = []
    format = "TSV" if head.dialect.delimiter == "\t" else "CSV"
    if neuroelectrics.is_neuroelectrics(text, head):
        format, head = "Neuroelectrics", neuroelectrics.with_header(text, head, hints, warnings)
    header, roles = table_columns(text, head, hints, warnings)
    eeg, markers = (
        [c for c, r in enumerate(roles) if r is it] for it in (ColumnRole.EEG, ColumnRole.MARKER)
    )
    if not eeg or {"onset", "duration"} <= {cell.casefold() for cell in header}:
        raise InputError(
            f"{text.path} holds no EEG: its columns are {listing(header)}. "
            "Give the recording, and any events file with --events."
        )
    check_channels(text.path, len(eeg))
    labels = [split_unit(header[column])[0] for column in eeg]
    units_uv = _units_uv(text, head, header, eeg, hints, warnings)
    if not hints.names and format != "Neuroelectrics":
        doubt_columns(labels, head.numbers(eeg), warnings)

    roles = with_named_clocks(roles, eeg, hints)
    stated_hz = head.stated_rate_hz or sidecar_rate_hz(text.path)
    follower, clock = _follower(text, head, roles)
    timed = isinstance(follower, counters.SteadyColumn) and roles[clock[0]] is ColumnRole.TIME
    if not timed:
        settle_rate(text.path, stated_hz, hints)  # before a long file is gone through
        if ColumnRole.TIME in roles and not clock:
            warnings.append("its times are uneven, so the rows are taken as unbroken")
    dated = openvibe.event_columns(header)
    markers = [column for column in markers if column not in dated.values()]
    parse = RowParser(
        head.dialect, [*eeg, *clock], [*markers, *dated.values()], {len(header)}, head.header
    )
    tracks = [header[column] for column in markers]
    layout = TextLayout(format, labels, head.first_line, parse, follower, tracks)
    if dated:
        first_s = float(head.numbers(clock)[0, 0]) if timed else math.nan
        layout = replace(layout, joined=openvibe.JoinedEvents(list(dated), first_s))
    scan = TextScan(text, layout, warnings)
    if timed and isinstance(follower, counters.SteadyColumn):
        label = " ".join([header[clock[0]], *head.units[clock[0] : clock[0] + 1]])
        stated_hz = _rate_from_times(text, label, follower, stated_hz, hints, warnings)
    return scan.recording(settle_rate(text.path, stated_hz, hints), units_uv)


def _units_uv(
    text: TextFile,
    head: TableHead,
    header: list[str],
    eeg: list[int],
    hints: Hints,
    warnings: list[str],
) -> Floats:
    """Find each channel's unit in its label, under it, above the table, or in a channels file."""
    found = re.search(r"\bunits?\W{1,5}(\w{1,12})", head.above, re.IGNORECASE)
    overall_uv = microvolts_in(found[1]) if found else None
    if emotiv.is_emotiv(header):  # Emotiv's programs export microvolts.
        overall_uv = overall_uv or 1.0
    _, described = described_channels(text.path) or (None, {})
    below, stated = [*head.units, *[""] * len(header)], []
    for column in eeg:
        name, size = split_unit(header[column])
        beside = described.get(electrodes.canonical(name).casefold(), {}).get("units", "")
        stated.append(size or microvolts_in(below[column]) or overall_uv or microvolts_in(beside))
    if None in stated and not hints.unit:
        named = zip(eeg, hints.names or [""] * len(eeg), strict=False)
        _check_size(text, head.numbers([c for c, name in named if is_electrode_name(name)] or eeg))
    return settle_units(stated, hints, warnings)


def _check_size(text: TextFile, values: Floats) -> None:
    sizes = [np.std(own) for column in values.T if len(own := column[np.isfinite(column)]) > 1]
    sizes = [size for size in sizes if size > 0]
    if sizes and (size := np.median(sizes)) < SMALLEST_UV:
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
                if counts := counters.wraps_after(values):
                    return counters.ByteCounter(1, None, counts), [column]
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
