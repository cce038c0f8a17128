"""XDF, as LabRecorder writes it. pyxdf reads it and aligns the streams' clocks.

Its smoothing of time stamps is not used: that spreads a loss over the whole stream, and so moves
the samples away from their markers.
"""

import io
import logging
import logging.handlers
import math
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyxdf  # type: ignore[import-untyped, unused-ignore]

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input
from edge_decoder.recordings.formats import emotiv
from edge_decoder.recordings.formats.assembly import (
    assemble,
    check_channels,
    check_memory,
    settle_rate,
    settle_units,
)
from edge_decoder.recordings.formats.labels import ColumnRole, role_of, roles_of
from edge_decoder.recordings.formats.markers import MarkerTrack, marker_events
from edge_decoder.recordings.formats.stamps import follow_stamps
from edge_decoder.recordings.formats.xdf_chunks import FilePrefix, XdfStream, check_chunks
from edge_decoder.recordings.hints import Hints, microvolts_in
from edge_decoder.recordings.recording import Event, RecordingFile, event_code
from edge_decoder.recordings.timeline import RecorderClock

_MARKER_TYPE = re.compile(r"marker|event|trigger|stim|tag", re.IGNORECASE)
_VAGUE_TYPES = ("", "signal", "data", "raw", "timeseries")
_FURTHEST_BACK_S = 10.0
_HARMLESS = re.compile("clock-segments differ|'stream_id'|No samples in clock|effective sampling")


def read_xdf(path: Path, hints: Hints) -> RecordingFile:
    warnings: list[str] = []
    with open_input(path, "recording") as file:
        size = os.fstat(file.fileno()).st_size
        check_memory(path, "XDF", "Convert it to BDF")
        streams, sound, problem = check_chunks(file)
        if problem and not any(stream.samples for stream in streams if stream.format != "string"):
            raise InputError(f"Cannot read {path}: {problem}. Copy it again.")
        if problem:
            warnings.append(f"its last {size - sound:,} bytes are ignored: {problem}")
        eeg = _choose(path, streams, hints, warnings)
        check_channels(path, eeg.channels)
        marking = [s for s in streams if s is not eeg and s.samples and _marks(s)]
        loaded = _load(path, file, sound, [eeg, *marking], warnings)
    values, stamps_s = loaded[eeg.number]
    if not len(stamps_s) or not np.all(np.abs(stamps_s) < 1e11):
        raise InputError(f"The stream {eeg.name} in {path} is damaged. Copy the file again.")
    if np.any(np.maximum.accumulate(stamps_s) - stamps_s > _FURTHEST_BACK_S):
        raise InputError(
            f"The clock of {eeg.name} in {path} jumps backward, and the file has no offsets that "
            "mend it, so its samples cannot be placed in time. Split it at the jump."
        )
    rate_hz = _rate_hz(path, eeg, stamps_s, hints, warnings)
    timeline, stamped, true_hz = follow_stamps(stamps_s, rate_hz, values)
    if not math.isclose(true_hz, rate_hz, rel_tol=0.01):
        warnings.append(
            f"its stamps give {true_hz:.5g} samples a second, not {rate_hz:g}; "
            "markers and times follow the stamps"
        )
    columns, labels, stated_uv, tracks = _channels(path, eeg, values)
    events, unlisted = marker_events(tracks, timeline, rate_hz, warnings)
    for stream in marking:
        events += _events(stream, *loaded[stream.number], stamped, warnings)
    if outside := sum(not -1 <= e.onset_s <= timeline.length / rate_hz + 1 for e in events):
        why = ", as if their stream were on another clock" if outside == len(events) else ""
        warnings.append(f"{outside} of its {len(events)} markers lie outside the EEG{why}")
    recording = assemble(
        path,
        "XDF",
        labels,
        rate_hz,
        timeline,
        lambda start, stop, wanted: values[start:stop, columns[list(wanted)]].astype(np.float64),
        settle_units(stated_uv, hints, warnings),
        events,
        warnings,
    )
    clock = RecorderClock(stamped.samples_s, stamped.recorder_s - stamped.recorder_s[0])
    drifts = np.abs(clock.recorder_s - clock.samples_s).max() > 1 / rate_hz
    return replace(recording, clock=clock if drifts else None, unlisted=unlisted)


def _marks(stream: XdfStream) -> bool:
    if stream.format == "string" or _MARKER_TYPE.search(stream.type):
        return stream.channels > 0
    return stream.rate_hz == 0 and stream.channels == 1 and bool(_MARKER_TYPE.search(stream.name))


def _choose(path: Path, streams: list[XdfStream], hints: Hints, warnings: list[str]) -> XdfStream:
    present = ", ".join(f"{s.number}: {s.name[:50]} ({s.samples} samples)" for s in streams[:12])
    numeric = [s for s in streams if s.format != "string" and s.samples and s.channels]
    if hints.stream is not None:
        wanted = hints.stream.casefold()
        fit = [s for s in numeric if wanted in (s.name.casefold(), str(s.number))]
        if len(fit) != 1:
            raise InputError(
                f"--stream {hints.stream} must name one stream of numbers in {path}, by its name "
                f"or its number. It has {present}."
            )
        return fit[0]
    typed = [s for s in numeric if re.search("eeg|exg", s.type, re.IGNORECASE)]
    fit = typed or [
        s
        for s in numeric
        if s.type.casefold() in _VAGUE_TYPES and s.rate_hz >= 50 and s.channels > 1
    ]
    if not fit:
        raise InputError(
            f"{path} holds no usable EEG: no stream of type EEG has samples. It has "
            f"{present or 'no streams'}. If one of those is EEG, choose it with --stream."
        )
    # The OpenBCI GUI calls its spectra and its accelerometer EEG too.
    full = [s for s in fit if s.samples >= 0.6 * max(other.samples for other in fit)]
    widest = [s for s in full if s.channels == max(other.channels for other in full)]
    if len(widest) > 1:
        raise InputError(f"{path} has several EEG streams. Choose one with --stream: {present}.")
    if len(fit) > 1 or not typed:
        warnings.append(f"{widest[0].name} is taken as the EEG; --stream chooses among {present}")
    return widest[0]


def _load(
    path: Path, file: BinaryIO, size: int, streams: list[XdfStream], warnings: list[str]
) -> dict[int, tuple[Any, Floats]]:
    """Each stream's values and stamps, by its number."""
    log, errors = logging.getLogger("pyxdf"), logging.handlers.BufferingHandler(1000)
    errors.setLevel(logging.WARNING)
    log.addHandler(errors)
    try:
        with np.errstate(all="ignore"):
            loaded, _ = pyxdf.load_xdf(
                io.BufferedReader(FilePrefix(file, size), 1 << 16),
                [stream.number for stream in streams],
                dejitter_timestamps=False,
            )
    except Exception as error:  # pyxdf lets every kind through
        raise InputError(f"Cannot read {path}: it is damaged ({error}). Copy it again.") from error
    finally:
        log.removeHandler(errors)
    if damaged := sum(record.levelno >= logging.ERROR for record in errors.buffer):
        warnings.append(f"{damaged} damaged part(s) of it are skipped")
    said = dict.fromkeys(r.getMessage() for r in errors.buffer if r.levelno < logging.ERROR)
    warnings += [f"pyxdf says: {s[:200].rstrip('.')}" for s in said if not _HARMLESS.search(s)][:5]
    found = {s["info"]["stream_id"]: (s["time_series"], s["time_stamps"]) for s in loaded}
    return {stream.number: found.get(stream.number, ([], np.empty(0))) for stream in streams}


def _rate_hz(
    path: Path, stream: XdfStream, stamps_s: Floats, hints: Hints, warnings: list[str]
) -> float:
    """Settle the rate. Streams can misstate theirs, so --rate wins if the stamps agree with it."""
    span_s, given_hz = float(stamps_s[-1] - stamps_s[0]), hints.rate_hz
    if given_hz and stream.rate_hz and span_s > 0:
        mean_hz = (len(stamps_s) - 1) / span_s
        if abs(mean_hz / given_hz - 1) < 0.1 < abs(mean_hz / stream.rate_hz - 1):
            warnings.append(f"it states {stream.rate_hz:g} Hz, but its stamps bear out --rate")
            return given_hz
    return settle_rate(path, stream.rate_hz or None, hints)


def _channels(
    path: Path, stream: XdfStream, values: Any
) -> tuple[Any, list[str], list[float | None], list[MarkerTrack]]:
    """The EEG's columns, labels and units; and the trigger channels among the rest."""
    described = stream.described if len(stream.described) == stream.channels else []
    columns, labels, stated_uv, tracks = [], [], [], []
    described = described or [{}] * stream.channels
    names = [facts.get("label") or facts.get("name", "") for facts in described]
    for column, (facts, label, role) in enumerate(
        zip(described, names, roles_of(names), strict=True)
    ):
        roles = {role, role_of(facts.get("type", ""))}
        if ColumnRole.MARKER in roles:
            tracks.append(MarkerTrack(label, wired=True))
            tracks[-1].feed(np.nan_to_num(values[:, column]))
        elif roles == {ColumnRole.EEG}:
            columns.append(column)
            labels.append(label)
            stated_uv.append(microvolts_in(facts.get("unit", "")))
    if not columns:
        raise InputError(f"{path} holds no EEG in the stream {stream.name}. See --stream.")
    return np.array(columns), labels, stated_uv, tracks


def _events(
    stream: XdfStream, values: Any, stamps_s: Floats, clock: RecorderClock, warnings: list[str]
) -> list[Event]:
    """Turn a marker stream into events, with the codes from its first channel or from its value."""
    keys = [emotiv.column_key(facts.get("label", "")) for facts in stream.described]
    column = keys.index("markervalue") if "markervalue" in keys[: stream.channels] else 0
    if stream.channels > 1 and "markervalue" not in keys:
        warnings.append(f"only the first of the channels of {stream.name[:50]} gives events")
    codes = [event_code(str(row[column])) for row in values]
    sampled = stream.format != "string" and stream.rate_hz > 0
    onsets_s = clock.to_samples(np.nan_to_num(stamps_s, nan=-1e11).clip(-1e11, 1e11)).tolist()
    return [
        Event(onset_s, 0.0, code)
        for onset_s, code, before in zip(onsets_s, codes, ["0", *codes], strict=False)
        if code and not (sampled and code in ("0", before))
    ]
