"""Reads EDF, EDF+, BDF and BDF+ piece by piece, so that memory does not grow with their length.

edfio cannot read BDF in pieces, which is why this is written here. Tests compare the two.
"""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.files.content import decode
from edge_decoder.files.saving import open_input
from edge_decoder.recordings import notes
from edge_decoder.recordings.damaged_records import RecordCheck, check_records
from edge_decoder.recordings.edf_header import EdfHeader, SignalHeader, read_header
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.assembly import assemble, listing, settle_rate, settle_units
from edge_decoder.recordings.formats.labels import ColumnRole, role_of
from edge_decoder.recordings.formats.markers import MarkerTrack
from edge_decoder.recordings.hints import Hints, microvolts_in
from edge_decoder.recordings.recording import Event, RecordingFile, event_code
from edge_decoder.recordings.timeline import Read, SampleTimeline
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS

_NOTE = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\x00]*)")
_BYTES_AT_ONCE = 2_000_000
_TRIGGER_BITS = 0xFFFF  # above them, BioSemi keeps the state of its amplifier


def read_edf(path: Path, hints: Hints, even_if_cut: bool = False) -> RecordingFile:
    warnings: list[str] = []
    with open_input(path, "recording") as file:
        try:
            header = read_header(file)
            version = _own_version(path, header)
            signals = _eeg_signals(path, header, hints, warnings)
            scaling = np.array([s.scaling() for s in signals])
            length = signals[0].length
            rate_hz = settle_rate(path, round(length / header.record_s, 6), hints)
            check = check_records(file, header)
            if check and even_if_cut:
                header = replace(header, records=header.records - check.missing)
            timeline, events = _scan(file, header, length, rate_hz, check)
            unlisted = []
            for signal in header.signals:
                if role_of(signal.label) is ColumnRole.MARKER and not version:
                    track = _status_track(path, header, signal, timeline.rows // length)
                    found, zeros = track.events(timeline, rate_hz, warnings, signal.length / length)
                    noted = {(round(e.onset_s * rate_hz), e.code) for e in events}
                    events += [
                        e for e in found if (round(e.onset_s * rate_hz), e.code) not in noted
                    ]
                    unlisted += zeros
        except ValueError as error:
            raise InputError(f"Cannot read {path}: {error}. Copy or export it again.") from error
    units_uv = settle_units([microvolts_in(s.unit) for s in signals], hints, warnings)
    read: Read = partial(_read_samples, path, header, signals, scaling)
    if check:
        read, warnings = check.skipping_damage(read, length), warnings + check.warnings()
    labels = [s.label for s in signals]
    return replace(
        assemble(path, header.format, labels, rate_hz, timeline, read, units_uv, events, warnings),
        own=version is not None,
        full_scale_uv=_full_scale_uv(scaling * units_uv[:, None]) if version else math.inf,
        unlisted=unlisted,
    )


def _full_scale_uv(scaling: Floats) -> float:
    """Return the amplifier's range from one of our files, or infinity if it was rescaled.

    Our channels share one range about zero. A program that saves them again may fit each range to
    the data.
    """
    untouched = np.all(scaling == (scaling[0, 0], 0.0))
    return round(scaling[0, 0] * FULL_SCALE_COUNTS) if untouched else math.inf


def _own_version(path: Path, header: EdfHeader) -> int | None:
    found = re.search(notes.EQUIPMENT + r"(\d+)", header.recording)
    if found and int(found[1]) > notes.VERSION:
        raise InputError(
            f"{path} is a version {found[1]} recording, from a newer release. Upgrade edge-decoder."
        )
    return int(found[1]) if found else None


def _eeg_signals(
    path: Path, header: EdfHeader, hints: Hints, warnings: list[str]
) -> list[SignalHeader]:
    """The voltages at one rate, less those labelled as something else.

    That is the rate given, or else that of the most electrodes, or else that of the most signals.
    """
    signals = [s for s in header.signals if not s.is_annotation]
    if notes.EQUIPMENT not in header.recording:  # ours hold only EEG, under any names
        signals = [s for s in signals if role_of(s.label) is ColumnRole.EEG]
    voltages = [s for s in signals if microvolts_in(s.unit)]
    unitless = [
        s
        for s in signals
        if not microvolts_in(s.unit) and (not voltages or electrodes.position(s.label))
    ]
    if hints.unit:
        voltages = sorted([*voltages, *unitless], key=lambda signal: signal.start)
    elif not voltages:
        remedy = " If its signals are EEG, give their unit with --unit." if unitless else ""
        raise InputError(f"{path} holds no EEG: no signal has a unit of V, mV, uV or nV.{remedy}")
    elif unitless:
        labels = listing([signal.label for signal in unitless])
        warnings.append(f"{labels} state(s) no voltage, and are left out unless --unit is given")
    if not voltages:
        raise InputError(f"{path} holds no EEG: every signal is labelled as something else.")
    counts = Counter(signal.length for signal in voltages)
    placed = Counter(signal.length for signal in voltages if electrodes.position(signal.label))
    wanted = (hints.rate_hz or 0.0) * header.record_s
    length = max(
        counts, key=lambda n: (math.isclose(n, wanted, rel_tol=1e-4), placed[n], counts[n], n)
    )
    if others := [
        f"{s.label} ({s.length / header.record_s:g} Hz)" for s in voltages if s.length != length
    ]:
        warnings.append(f"other rates are left out, unless --rate chooses one: {listing(others)}")
    return [signal for signal in voltages if signal.length == length]


def _status_track(path: Path, header: EdfHeader, signal: SignalHeader, records: int) -> MarkerTrack:
    track, total = MarkerTrack(f"the channel {signal.label}", wired=True), records * signal.length
    bits = header.sample_bytes == 3 and (
        signal.unit == "Boolean" or "Status" in signal.fields["transducer"]
    )
    scaling = np.array([(1.0, 0.0) if bits else signal.scaling()])
    for start in range(0, total, 100_000):
        values = _read_samples(
            path, header, [signal], scaling, start, min(start + 100_000, total), [0]
        )
        codes = np.round(values[:, 0]).clip(-1e15, 1e15).astype(np.int64)
        track.feed(codes & _TRIGGER_BITS if header.sample_bytes == 3 else codes)
    return track


def _scan(
    file: BinaryIO, header: EdfHeader, length: int, rate_hz: float, check: RecordCheck | None
) -> tuple[SampleTimeline, list[Event]]:
    """Where the records lie in time, and the events in them."""
    record_bytes = header.record_bytes
    stored = (os.fstat(file.fileno()).st_size - header.size) // record_bytes
    if stored < header.records:
        raise ValueError(f"it is cut short, with {stored} of its {header.records} records")
    if record_bytes > limits.EDF_RECORD_BYTES:
        raise ValueError("its records are larger than 256 MB")
    annotations = [signal for signal in header.signals if signal.is_annotation]
    records = stored if annotations or header.records < 0 else header.records
    if check:  # Damaged records are passed over, and so become gaps.
        records = len(check.sound)
    events: list[Event] = []
    breaks: list[int] = []
    jumps: list[int] = []
    first_s, lost = 0.0, 0
    for record in range(records if annotations else 0):
        at = header.size + (int(check.sound[record]) if check else record) * record_bytes
        found = [
            match
            for signal in annotations
            for match in _NOTE.findall(
                os.pread(file.fileno(), signal.length * header.sample_bytes, at + signal.start)
            )
        ]
        start_s = float(found[0][0]) if found and found[0][2].startswith(b"\x14") else None
        if record == 0:
            first_s = start_s or 0.0
        due_s = first_s + record * header.record_s + lost / rate_hz
        if start_s is None or abs(start_s - due_s) > 0.75 / rate_hz:
            # A writer that was cut off leaves whole records beyond its count, and then rubbish.
            if record >= header.records and (start_s is None or header.records >= 0):
                records = record
                break
            if start_s is not None and start_s < due_s - header.record_s / 2:
                raise ValueError(f"its records go back in time at {due_s:g} s")
            if start_s is not None and start_s > due_s:
                breaks.append(record * length)
                jumps.append(1 + round((start_s - due_s) * rate_hz))
                lost += jumps[-1] - 1
        for onset, duration, texts in found:
            events += [
                Event(float(onset) - first_s, float(duration or 0), code)
                for text in texts.split(b"\x14")
                if (code := event_code(decode(text, "utf-8")[0]))
            ]
        if len(events) > limits.EVENTS:
            raise ValueError(f"it has more than {limits.EVENTS:,} events")
    if records < 1:
        raise ValueError("it holds no samples")
    return SampleTimeline(records * length, breaks, jumps), events


def _read_samples(
    path: Path,
    header: EdfHeader,
    signals: list[SignalHeader],
    scaling: Floats,
    start: int,
    stop: int,
    columns: Sequence[int],
) -> Floats:
    length, width, record_bytes = signals[0].length, header.sample_bytes, header.record_bytes
    out = np.empty((stop - start, len(columns)))
    # A 24-bit sample is read with the byte before it, which the shift drops.
    kind, back = ("<i2", 0) if width == 2 else ("<i4", 1)
    with open_input(path, "recording") as file:

        def fetch(at: int, size: int) -> bytes:
            data = os.pread(file.fileno(), size + back, header.size + at - back)
            if len(data) < size + back:
                raise InputError(f"{path} was cut short while it was being read. Try again.")
            return data

        at = start
        while at < stop:
            record, skip = divmod(at, length)
            records = min(-(-stop // length) - record, _BYTES_AT_ONCE // record_bytes)
            take = min(max(records, 1) * length - skip, stop - at)
            data = fetch(record * record_bytes, records * record_bytes)
            for n, column in enumerate(columns):
                first = signals[column].start
                if records:
                    words = np.ndarray((records, length), kind, data, first, (record_bytes, width))
                    words = words.ravel()[skip : skip + take]
                else:  # a record too large to read whole
                    data = fetch(record * record_bytes + first + skip * width, take * width)
                    words = np.ndarray((take,), kind, data, 0, (width,))
                gain, offset = scaling[column]
                out[at - start : at - start + take, n] = (words >> 8 * back) * gain + offset
            at += take
    return out
