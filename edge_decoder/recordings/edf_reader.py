"""Reads EDF, EDF+, BDF and BDF+ piece by piece, so that memory does not grow with their length.

edfio cannot read BDF in pieces, which is why this is written here. Tests compare the two.
"""

import math
import os
import re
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
from edge_decoder.recordings.edf_triggers import read_triggers
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.assembly import (
    assemble,
    choose_length,
    listing,
    settle_rate,
    settle_units,
)
from edge_decoder.recordings.formats.labels import ColumnRole, roles_of
from edge_decoder.recordings.formats.markers import MarkerTrack, marker_events, without_doubles
from edge_decoder.recordings.formats.pauses import noted_pauses
from edge_decoder.recordings.formats.records import RecordFile
from edge_decoder.recordings.hints import Hints, microvolts_in
from edge_decoder.recordings.recording import Event, RecordingFile, event_code
from edge_decoder.recordings.timeline import Read, SampleTimeline
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS

_NOTE = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\x00]*)")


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
            data = RecordFile(path, header.size, header.record_bytes)
            if not version:  # We state only records that we have saved, so a short copy is bad.
                header = _whole_records(data, header, warnings)
            timeline, events = _scan(file, header, length, rate_hz, check)
            records = timeline.rows // length
            tracks, pauses = ([], {}) if version else _triggers(data, header, records, length)
        except ValueError as error:
            raise InputError(f"Cannot read {path}: {error}. Copy or export it again.") from error
    units_uv = settle_units([microvolts_in(s.unit) for s in signals], hints, warnings)
    marked, unlisted = marker_events(tracks, timeline, rate_hz, warnings)
    events += without_doubles(marked, events, rate_hz)
    read: Read = partial(data.read, [header.stored(s, *s.scaling()) for s in signals])
    if check:
        read, warnings = check.skipping_damage(read, length), warnings + check.warnings()
    labels = [s.label for s in signals]
    return replace(
        assemble(path, header.format, labels, rate_hz, timeline, read, units_uv, events, warnings),
        own=version is not None,
        full_scale_uv=_full_scale_uv(scaling * units_uv[:, None]) if version else math.inf,
        unlisted=unlisted,
        pauses={} if version else noted_pauses(events, rate_hz) | pauses,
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
    """The voltages at one rate, less those labelled as something else."""
    is_own = notes.EQUIPMENT in header.recording  # ours hold only EEG, under any names
    signals = [
        signal
        for signal, role in zip(header.signals, _roles(header), strict=True)
        if not signal.is_annotation and (is_own or role is ColumnRole.EEG)
    ]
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
    lengths = [(signal.label, signal.length) for signal in voltages]
    length = choose_length(lengths, header.record_s, hints, warnings)
    return [signal for signal in voltages if signal.length == length]


def _triggers(
    data: RecordFile, header: EdfHeader, records: int, length: int
) -> tuple[list[MarkerTrack], dict[int, int | None]]:
    """Follow every trigger channel, and gather the pauses that they tell of."""
    found = [
        read_triggers(data, header, signal, records, length)
        for signal, role in zip(header.signals, _roles(header), strict=True)
        if role is ColumnRole.MARKER
    ]
    return [track for track, _ in found], {row: None for _, rows in found for row in rows}


def _roles(header: EdfHeader) -> list[ColumnRole]:
    return roles_of([signal.label for signal in header.signals])


def _whole_records(data: RecordFile, header: EdfHeader, warnings: list[str]) -> EdfHeader:
    """Correct the count in a header whose recorder stopped before it had finished the file."""
    stored, spare = data.count()
    annotated = any(signal.is_annotation for signal in header.signals)
    if 0 < stored < header.records:
        warnings.append(f"it is cut short, with {stored} of {header.records} records")
        return replace(header, records=stored)
    if header.records <= 0 and stored and spare:
        warnings.append(f"it is cut short, with {stored} records and part of another")
    if 0 < header.records < stored and not annotated:
        warnings.append(
            f"it holds {stored} records, but only the {header.records} that it states are read"
        )
    return replace(header, records=-1) if not header.records and not annotated else header


def _scan(
    file: BinaryIO, header: EdfHeader, length: int, rate_hz: float, check: RecordCheck | None
) -> tuple[SampleTimeline, list[Event]]:
    """Where the records lie in time, and the events in them."""
    record_bytes = header.record_bytes
    stored = (os.fstat(file.fileno()).st_size - header.size) // record_bytes
    if stored < header.records:
        raise ValueError(f"it is cut short, with {stored} of its {header.records} records")
    if record_bytes > limits.RECORD_BYTES:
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
        raise ValueError("it has a header but no samples")
    return SampleTimeline(records * length, breaks, jumps), events
