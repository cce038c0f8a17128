"""Reads EDF, EDF+, BDF and BDF+ piece by piece, so that memory does not grow with their length."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.storage import notes
from edge_decoder.storage.edf_header import Header, SignalHeader, read_header
from edge_decoder.storage.files import open_input
from edge_decoder.storage.recording import Event, Recording
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS

_MICROVOLTS = {"v": 1e6, "mv": 1e3, "uv": 1.0, "\u03bcv": 1.0, "nv": 1e-3}
_NOT_EEG = re.compile(r"(ecg|ekg|eog|emg|resp|status|trigger)", re.IGNORECASE)
_NOTE = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\x00]*)")
_MOST_RECORD_BYTES = 256_000_000


def read_edf(path: Path) -> Recording:
    with open_input(path, "recording") as file:
        try:
            header = read_header(file)
            version = _own_version(path, header)
            signals = _eeg_signals(path, header)
            scaling = np.array([s.scaling() for s in signals])
            scaling *= [[_MICROVOLTS[s.unit.casefold()]] for s in signals]
            rate_hz = round(signals[0].length / header.record_s, 6)
            records, events = _scan(file, header, rate_hz)
        except ValueError as error:
            raise InputError(f"Cannot read {path}: {error}. Copy or export it again.") from error
    return Recording(
        path,
        header.format,
        tuple(electrodes.canonical(s.label) or str(n + 1) for n, s in enumerate(signals)),
        rate_hz,
        records * signals[0].length,
        events,
        partial(_read_samples, path, header, signals, scaling),
        own=version is not None,
        full_scale_uv=_full_scale_uv(scaling) if version else math.inf,
    )


def _full_scale_uv(scaling: Floats) -> float:
    """Ours share one range about zero. A program that saves them again may fit it to the data."""
    untouched = np.all(scaling == (scaling[0, 0], 0.0))
    return round(scaling[0, 0] * FULL_SCALE_COUNTS) if untouched else math.inf


def _own_version(path: Path, header: Header) -> int | None:
    found = re.search(notes.EQUIPMENT + r"(\d+)", header.recording)
    if found and int(found[1]) > notes.VERSION:
        raise InputError(
            f"{path} is a version {found[1]} recording, from a newer release. Upgrade edge-decoder."
        )
    return int(found[1]) if found else None


def _eeg_signals(path: Path, header: Header) -> list[SignalHeader]:
    """The voltages at the commonest rate, less those labelled as something else."""
    voltages = [
        s
        for s in header.signals
        if s.unit.casefold() in _MICROVOLTS and not s.is_annotation and not _NOT_EEG.match(s.label)
    ]
    if not voltages:
        raise InputError(f"{path} holds no EEG: no signal has a unit of V, mV, uV or nV.")
    lengths = Counter(signal.length for signal in voltages)
    length = max(lengths, key=lambda length: (lengths[length], length))
    return [signal for signal in voltages if signal.length == length]


def _scan(file: BinaryIO, header: Header, rate_hz: float) -> tuple[int, list[Event]]:
    """The number of records, and the events in them."""
    record_bytes = header.record_bytes
    stored = (os.fstat(file.fileno()).st_size - header.size) // record_bytes
    if stored < header.records:
        raise ValueError(f"it is cut short, with {stored} of its {header.records} records")
    if record_bytes > _MOST_RECORD_BYTES:
        raise ValueError("its records are larger than 256 MB")
    annotations = [signal for signal in header.signals if signal.is_annotation]
    records = stored if annotations or header.records < 0 else header.records
    events: list[Event] = []
    first_s = 0.0
    for record in range(records if annotations else 0):
        at = header.size + record * record_bytes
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
        due_s = first_s + record * header.record_s
        if start_s is None or abs(start_s - due_s) > 1 / rate_hz:
            # A writer that was cut off leaves whole records beyond its count, and then rubbish.
            if record >= header.records:
                records = record
                break
            if start_s is not None:
                raise ValueError(f"it breaks off at {due_s:g} s, and only unbroken files are read")
        for onset, duration, texts in found:
            events += [
                Event(float(onset) - first_s, float(duration or 0), code)
                for text in texts.split(b"\x14")
                if (code := text.decode(errors="replace").strip())
            ]
    if records < 1:
        raise ValueError("it holds no samples")
    return records, sorted(events, key=lambda event: event.onset_s)


def _read_samples(
    path: Path,
    header: Header,
    signals: list[SignalHeader],
    scaling: Floats,
    start: int,
    stop: int,
    columns: Sequence[int],
) -> Floats:
    length, width, record_bytes = signals[0].length, header.sample_bytes, header.record_bytes
    first, end = start // length, -(-stop // length)
    with open_input(path, "recording") as file:
        file.seek(header.size + first * record_bytes)
        data = b"\0" + file.read((end - first) * record_bytes)
    if len(data) <= (end - first) * record_bytes:
        raise InputError(f"{path} was cut short while it was being read. Try again.")
    out = np.empty((stop - start, len(columns)))
    for n, column in enumerate(columns):
        # A 24-bit sample is read with the byte before it, which the shift drops.
        kind, at = ("<i2", 1) if width == 2 else ("<i4", 0)
        at += signals[column].start
        words = np.ndarray((end - first, length), kind, data, at, (record_bytes, width))
        digital = (words >> 8 * (width - 2)).ravel()[start - first * length : stop - first * length]
        out[:, n] = digital * scaling[column, 0] + scaling[column, 1]
    return out
