"""Whatever else MNE reads, if it is installed: GDF, FIF, BrainVision, EEGLAB and more."""

import re
import shutil
import tempfile
import warnings as python_warnings
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats.assembly import assemble, settle_rate, settle_units
from edge_decoder.recordings.formats.labels import ColumnRole, role_of
from edge_decoder.recordings.formats.markers import MarkerTrack
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import Event, RecordingFile, event_code
from edge_decoder.recordings.timeline import SampleTimeline

NAMES = {"gdf": "GDF", "fif": "FIF", "vhdr": "BrainVision", "set": "EEGLAB"}
UNMARKED = (".cnt", ".eeg", ".nedf", ".nxe", ".lay", ".cdt", ".dat", ".raw", ".ns3", ".data")
"""Suffixes of the formats that only their names give away."""
_STEP = 100_000


def read_through_mne(path: Path, kind: str, hints: Hints) -> RecordingFile:
    """`kind` is the suffix that MNE knows the format by."""
    format = NAMES.get(kind, kind.upper())
    try:
        import mne  # type: ignore[import-untyped, unused-ignore]
    except ImportError as error:
        raise InputError(
            f"{path} seems to be {format}, which needs MNE. "
            "Install it with: pip install 'edge-decoder[mne]'"
        ) from error
    with _explained(path, format):
        if path.suffix == f".{kind}":
            raw = mne.io.read_raw(path, verbose="error")
        else:
            folder = Path(tempfile.mkdtemp())
            try:
                raw = mne.io.read_raw(_linked(path, kind, folder), verbose="error")
            except BaseException:
                shutil.rmtree(folder)
                raise
            weakref.finalize(raw, shutil.rmtree, folder, ignore_errors=True)
    kinds = list(zip(raw.get_channel_types(), map(role_of, raw.ch_names), strict=True))
    picks = [n for n, (kind, role) in enumerate(kinds) if kind == "eeg" and role is ColumnRole.EEG]
    if not picks or not raw.n_times:
        raise InputError(f"{path} holds no EEG: MNE finds no samples of that type in it.")

    def read(start: int, stop: int, columns: Sequence[int]) -> Floats:
        with _explained(path, format):
            volts = raw.get_data([picks[n] for n in columns], start, stop, verbose="error")
        return np.asarray(volts.T, np.float64)

    rate_hz, timeline = (
        settle_rate(path, raw.info["sfreq"], hints),
        SampleTimeline(int(raw.n_times)),
    )
    read(timeline.rows - 1, timeline.rows, [0])  # a header may claim more than there is
    warnings: list[str] = []
    events = [
        Event(float(note["onset"] - raw.first_time), float(note["duration"]), code)
        for note in raw.annotations
        if (code := event_code(str(note["description"])))
    ]
    for n in (n for n, (kind, _) in enumerate(kinds) if kind == "stim"):
        with _explained(path, format):
            events += _track(raw, n).events(timeline, rate_hz, warnings)[0]
    labels = [raw.ch_names[n] for n in picks]
    units_uv = settle_units([1e6] * len(picks), hints, warnings)
    made = assemble(path, format, labels, rate_hz, timeline, read, units_uv, events, warnings)
    return replace(made, events=_without_doubles(made.events))


def _without_doubles(events: Sequence[Event]) -> list[Event]:
    """Keep one of each event that is both an annotation and a pulse on a stimulus channel."""
    seen: dict[tuple[float, str], Event] = {}
    for event in events:
        seen.setdefault((round(event.onset_s, 3), event.code), event)
    return list(seen.values())


def _track(raw: Any, channel: int) -> MarkerTrack:
    track = MarkerTrack(f"the channel {raw.ch_names[channel]}", wired=True)
    for start in range(0, raw.n_times, _STEP):
        values = raw.get_data([channel], start, start + _STEP, verbose="error")[0]
        track.feed(np.round(np.nan_to_num(values)))
    return track


def _linked(path: Path, kind: str, folder: Path) -> Path:
    """MNE goes by the suffix, so it gets a link that has the right one, with any companions."""
    link = folder / f"linked_raw.{kind}"
    if kind == "vhdr":
        with path.open("rb") as file:
            header = file.read(4_000_000)
        link.write_bytes(header)
        names = re.findall(r"(?m)^(?:Data|Marker)File=([^/\r\n]+)", header.decode(errors="replace"))
    else:
        link.symlink_to(path.resolve())
        names = [f"{path.stem}.fdt"] if kind == "set" else []
    for name in set(names):
        (folder / name).symlink_to(path.resolve().with_name(name))
    return link


@contextmanager
def _explained(path: Path, format: str) -> Iterator[None]:
    """Turn any error of MNE's into an InputError that names the file."""
    try:
        with python_warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # MNE's readers let every kind through
        why = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"MNE cannot read {path} as {format}: {why}. Copy it again, or export it as EDF+."
        ) from error
