"""The text files of the OpenBCI GUI (v3 to v6), of BrainFlow, and of its SD card converter."""

import re
from dataclasses import replace

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import counters
from edge_decoder.recordings.formats.assembly import check_channels, settle_rate, settle_units
from edge_decoder.recordings.formats.rows import RowParser
from edge_decoder.recordings.formats.scan import TextLayout, TextScan
from edge_decoder.recordings.formats.table_head import TableHead
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import RecordingFile

FULL_SCALE_UV = 187_500.0  # at the default gain of 24

_BRAINFLOW_EXTRAS = 13  # columns between a Cyton's EEG and its time stamp
_AUX_COUNTS = (0, 1, 3, 5)  # none, a marker, accelerometer or analog inputs, digital inputs
_GANGLION_HZ = (200, 1600)


def is_openbci(head: TableHead) -> bool:
    if re.search(r"% ?(OpenBCI|OBCI)|EXG Channel 0", head.above, re.IGNORECASE):
        return True
    if not all(cell.isdigit() for cell in head.header) or head.numeric[0] != 0:
        return False
    numbers = head.numbers(head.numeric)
    stamp = _stamp_column(head, numbers)
    return bool(stamp and stamp >= head.width - 2 and counters.counter_stride(numbers[:, 0]))


def read_openbci(text: TextFile, head: TableHead, hints: Hints) -> RecordingFile:
    warnings: list[str] = []
    if "%Board" in head.above and not any(
        map(head.dialect.number, head.dialect.cells(head.lines[0]))
    ):
        # The GUI's converter puts a row of zeros where the names belong.
        head = replace(head, first_line=head.first_line + 1, lines=head.lines[1:])
    numbers = head.numbers(head.numeric)
    if not len(numbers):
        raise InputError(f"{text.path} holds no whole row of samples. Copy it again.")
    stamp = _stamp_column(head, numbers)
    channels = _channel_count(text, head, stamp, hints)
    stride = counters.counter_stride(numbers[:, 0]) if channels != 4 else None
    stamps = numbers[:, head.numeric.index(stamp)] if stamp else np.zeros(1)
    per_s = 1000.0 if np.mean(stamps > 1e11) > 0.5 else 1.0
    arrival_hz = counters.arrival_rate_hz(stamps / per_s)
    format, rate_hz = _format_and_rate(text, head, channels, arrival_hz, hints, warnings)

    follower = counters.CounterTracker()
    timed = stamp is not None and _agree(arrival_hz, rate_hz)
    if stride:
        follower = counters.ByteCounter(stride, rate_hz / per_s if timed else None)
    else:
        warnings.append("its counter is not a Cyton's, so lost samples cannot be found")
    after = _numbers_end(head, stamp)
    markers = [channels + 1] if after == channels + 2 else []
    if stamp and after > channels + 6 and stamp + 1 not in head.worded:
        markers = [stamp + 1] if stamp + 1 < head.width else []
    columns = [*range(1, channels + 1), 0, *([stamp] if stamp and timed else [])]
    # The SD converter writes the accelerometer only on some rows.
    widths = {head.width} if stamp or head.worded else {head.width, channels + 1, channels + 4}
    parse = RowParser(head.dialect, columns, markers, widths, head.header)
    labels, tracks = [""] * channels, ["marker column"] * len(markers)
    layout = TextLayout(format, labels, head.first_line, parse, follower, tracks, bool(stride))
    units_uv = settle_units([1.0] * channels, hints, warnings)
    recording = TextScan(text, layout, warnings).recording(rate_hz, units_uv)
    beyond = np.any(np.abs(numbers[:, 1 : channels + 1]) > 1.0001 * FULL_SCALE_UV)
    if beyond or hints.unit or not stride:  # another gain or another board, whose rails are unknown
        return recording
    return replace(recording, full_scale_uv=FULL_SCALE_UV)


def _stamp_column(head: TableHead, numbers: Floats) -> int | None:
    """Return the column that holds Unix time, if there is one."""
    late = np.sum(numbers > 1e9, axis=0) > len(numbers) / 2
    return next((c for c, is_late in zip(head.numeric, late, strict=True) if is_late and c), None)


def _numbers_end(head: TableHead, stamp: int | None) -> int:
    return min([*head.worded, stamp or head.width])


def _channel_count(text: TextFile, head: TableHead, stamp: int | None, hints: Hints) -> int:
    values = _numbers_end(head, stamp) - 1
    brainflow = stamp == values + 1 and "First Column" not in head.above
    named = sum(cell.casefold().startswith("exg channel") for cell in head.header)
    found = re.search(r"Number of channels\s*=\s*(\d{1,9})", head.above, re.IGNORECASE)
    if count := int(found[1]) if found else named:
        check_channels(text.path, count)
        extras = (*_AUX_COUNTS, _BRAINFLOW_EXTRAS) if brainflow else _AUX_COUNTS
        other_board = "%Board" in head.above and "Cyton" not in head.above
        fits = named == count if named else other_board or values - count in extras
        if not fits or not 0 < count <= values:
            raise InputError(
                f"{text.path} states {count} channels, which does not fit its {head.width} "
                "columns. Correct its header, or export it again."
            )
        return count
    usual = _AUX_COUNTS if head.above.strip() else ()  # a bare BrainFlow file has no other layout
    for count in (4,) if head.stated_rate_hz in _GANGLION_HZ else (8, 16):
        if values - count in usual or (brainflow and values - count == _BRAINFLOW_EXTRAS):
            return count
    if not hints.names or len(hints.names) > values:
        raise InputError(
            f"{text.path} does not say how many of its {values} columns after the counter are EEG. "
            "Name those with --names, and give --rate if it states none."
        )
    return len(hints.names)


def _agree(arrival_hz: float | None, rate_hz: float) -> bool:
    return arrival_hz is not None and 0.6 < arrival_hz / rate_hz < 1.6


def _format_and_rate(
    text: TextFile,
    head: TableHead,
    channels: int,
    arrival_hz: float | None,
    hints: Hints,
    warnings: list[str],
) -> tuple[str, float]:
    if "%OBCI" in head.above.upper():
        format, usual_hz = "Cyton SD card, converted", 250.0
    elif re.search("OpenBCI|EXG", head.above, re.IGNORECASE):
        format, usual_hz = "OpenBCI GUI", None
    else:
        format, usual_hz = "BrainFlow", {8: 250.0, 16: 125.0}.get(channels)
        usual_hz = usual_hz if head.width - channels - _BRAINFLOW_EXTRAS in (2, 3) else None
    if head.stated_rate_hz is not None or hints.rate_hz or not usual_hz:
        rate_hz = settle_rate(text.path, head.stated_rate_hz, hints)
        if arrival_hz and not _agree(arrival_hz, rate_hz):
            warnings.append(f"its rows arrived at about {arrival_hz:.0f} Hz, not {rate_hz:g} Hz")
        return format, rate_hz
    if arrival_hz and not _agree(arrival_hz, usual_hz):
        raise InputError(
            f"{text.path} states no rate, and its rows arrived at about {arrival_hz:.0f} Hz, not "
            f"at the board's usual {usual_hz:g} Hz. Give the rate with --rate HZ."
        )
    warnings.append(
        f"it states no rate, so the board's usual {usual_hz:g} Hz is taken; if not, give --rate"
    )
    return format, usual_hz
