"""Makes a recording from a binary format's channels, of which only some are EEG."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.assembly import assemble, listing, settle_rate, settle_units
from edge_decoder.recordings.formats.labels import ColumnRole, roles_of
from edge_decoder.recordings.formats.markers import marker_events, track_of, without_doubles
from edge_decoder.recordings.formats.pauses import noted_pauses
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import Event, RecordingFile
from edge_decoder.recordings.timeline import Read, SampleTimeline


class FileChannel(NamedTuple):
    """Holds what a file says of one channel."""

    label: str
    unit_uv: float | None
    """The microvolts in one of its values, or None if it states no voltage."""
    role: ColumnRole = ColumnRole.EEG
    """What its type says that it holds. Its label can still rule out EEG."""


@dataclass(frozen=True)
class FileContents:
    """Holds all that a reader has found in a file whose channels share one rate."""

    format: str
    channels: Sequence[FileChannel]
    rate_hz: float
    rows: int
    read: Read
    """Gives the file's own values, for any of its channels."""
    events: Sequence[Event] = ()
    unlisted: Sequence[Event] = ()
    pauses: dict[int, int | None] = field(default_factory=dict)


def from_contents(
    path: Path, contents: FileContents, hints: Hints, warnings: list[str]
) -> RecordingFile:
    """Keep the EEG, and turn the trigger channels into events."""
    if contents.rows < 1:
        raise InputError(f"{path} has a header but no samples. Record again.")
    channels = [c._replace(label=c.label[: limits.LABEL_LENGTH]) for c in contents.channels]
    timeline = SampleTimeline(contents.rows)
    rate_hz = settle_rate(path, contents.rate_hz, hints)
    labels = _told_apart([channel.label for channel in channels])
    roles = [
        by_label if channel.role is ColumnRole.EEG else channel.role
        for channel, by_label in zip(channels, roles_of(labels), strict=True)
    ]
    eeg = _voltages(channels, [n for n, r in enumerate(roles) if r is ColumnRole.EEG], warnings)
    if not eeg:
        raise InputError(
            f"{path} holds no EEG: its channels are {listing(labels)}. Export the electrodes."
        )
    tracks = [
        track_of(labels[n], partial(_codes, contents.read, n, labels[n]), contents.rows)
        for n, role in enumerate(roles)
        if role is ColumnRole.MARKER
    ]
    marked, unlisted = marker_events(tracks, timeline, rate_hz, warnings)
    events = [*contents.events, *without_doubles(marked, contents.events, rate_hz)]
    end_s = contents.rows / rate_hz
    if outside := sum(not -1 <= event.onset_s <= end_s + 1 for event in events):
        warnings.append(f"{outside} of its {len(events)} events lie outside the EEG")
    recording = assemble(
        path,
        contents.format,
        [labels[n] for n in eeg],
        rate_hz,
        timeline,
        lambda start, stop, columns: contents.read(start, stop, [eeg[n] for n in columns]),
        settle_units([channels[n].unit_uv for n in eeg], hints, warnings),
        events,
        warnings,
    )
    pauses = noted_pauses(events, rate_hz) | contents.pauses
    return replace(recording, unlisted=[*contents.unlisted, *unlisted], pauses=pauses)


def _codes(read: Read, column: int, label: str, start: int, stop: int) -> Floats:
    with np.errstate(invalid="ignore"):
        codes = np.round(read(start, stop, [column])[:, 0])
        # A file that was converted from BDF can still have BioSemi's state above its 16 bits.
        return codes % 65_536 if label.casefold() == "status" else codes


def _voltages(channels: Sequence[FileChannel], eeg: list[int], warnings: list[str]) -> list[int]:
    """Where some channels state a voltage, one that does not must have an electrode's name."""
    if not any(channels[n].unit_uv for n in eeg):
        return eeg
    kept = [n for n in eeg if channels[n].unit_uv or electrodes.position(channels[n].label)]
    if others := [channels[n].label for n in sorted(set(eeg) - set(kept))]:
        warnings.append(f"{listing(others)} state(s) no voltage, and are left out")
    return kept


def _told_apart(labels: Sequence[str]) -> list[str]:
    """Number the labels that repeat as MNE does, so that `EEG` becomes `EEG-0`, `EEG-1` and on."""
    counts, seen = Counter(labels), Counter[str]()
    names = []
    for label in labels:
        names.append(f"{label}-{seen[label]}" if label and counts[label] > 1 else label)
        seen[label] += 1
    return names
