"""The hexadecimal files that a Cyton writes to its SD card."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from edge_decoder.recordings.formats import counters
from edge_decoder.recordings.formats.openbci import FULL_SCALE_UV
from edge_decoder.recordings.formats.rows import BadLine, Rows
from edge_decoder.recordings.formats.scan import TextLayout, TextScan
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import RecordingFile
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS

_RATE_HZ = 250.0  # with a Daisy too
_TIDY = str.maketrans(";\t", ",,", ' "')
_ROWS = {
    count: re.compile(rf"([0-9A-F]{{2}}(?:,[0-9A-F]{{6}}){{{count}}})(?:,[0-9A-F]{{0,4}}){{0,4}},*")
    for count in (8, 16)
}
_FOOTER = ("%SAMPLINGFREQ", "%TOTALTIME")
_LABEL_VALUE = re.compile(r"[0-9A-F]{8},*")


def sd_channels(text: TextFile) -> int | None:
    """Return 8 or 16 channels if this is a Cyton's SD card file, and otherwise None."""
    lines = [line.translate(_TIDY).upper() for line in text.head.lines[:200]]
    rows = [line for line in lines if "," in line.strip(",")][:20]
    for count, row in _ROWS.items():
        if sum(map(bool, map(row.fullmatch, rows))) >= max(len(rows) / 3, 1):
            return count
    return None


def read_sd_card(text: TextFile, channels: int, hints: Hints) -> RecordingFile:
    unit_uv = hints.unit_uv or FULL_SCALE_UV / FULL_SCALE_COUNTS
    warnings = []
    if not hints.rate_hz:
        warnings.append(
            "it states no rate, so the board's usual 250 Hz is taken; if not, give --rate"
        )
    if not hints.unit:
        warnings.append(
            "it states no gain, so 24 is taken; if not, give --unit as 0.536442 over the gain"
        )
    parse = partial(_parse, channels)
    stride = counters.counter_stride(parse(text.head.lines, True).numbers[:, -1]) or 1
    follower = counters.ByteCounter(stride, None)
    layout = TextLayout("Cyton SD card", [""] * channels, 0, parse, follower, counted=True)
    scan = TextScan(text, layout, warnings)
    recording = scan.recording(hints.rate_hz or _RATE_HZ, np.full(channels, unit_uv))
    return replace(recording, full_scale_uv=unit_uv * FULL_SCALE_COUNTS)


def _parse(channels: int, lines: list[str], ended: bool) -> Rows:
    """The counts of each channel, and then the counter."""
    rows: list[str] = []
    bad, footer = [], False
    for n, line in enumerate("\n".join(lines).translate(_TIDY).upper().split("\n")):
        if row := _ROWS[channels].fullmatch(line):
            rows.append(row[1])
        elif footer := line.startswith(_FOOTER):
            break
        elif line.strip(",") and not line.startswith("%") and not _LABEL_VALUE.fullmatch(line):
            bad.append(BadLine(len(rows), n, "it is no whole row of samples"))
    data = np.frombuffer(bytes.fromhex("".join(rows).replace(",", "")), np.uint8)
    table = data.reshape(len(rows), 1 + 3 * channels).astype(np.int64)
    counts = table[:, 1::3] << 16 | table[:, 2::3] << 8 | table[:, 3::3]
    counts -= counts >> 23 << 24
    numbers = np.column_stack([counts, table[:, 0]]).astype(np.float64)
    return Rows(numbers, np.empty((len(rows), 0), object), bad, footer)
