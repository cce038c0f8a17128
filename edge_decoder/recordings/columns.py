"""Sorts a recording's channels anew, by its BIDS channels file and by the user's `--names`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats.assembly import listing
from edge_decoder.recordings.formats.bids_channels import described_channels
from edge_decoder.recordings.formats.labels import ColumnRole, role_of_type
from edge_decoder.recordings.formats.markers import marker_events, track_of, without_doubles
from edge_decoder.recordings.hints import MARKER_NAME, Hints, is_electrode_name
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.timeline import Read


def with_channels_file(recording: RecordingFile) -> RecordingFile:
    """Keep only what a BIDS `_channels.tsv` calls EEG, and read its trigger channels as events."""
    if recording.own or not (found := described_channels(recording.path)):
        return recording
    path, described = found
    rows = [described.get(name.casefold(), {}) for name in recording.channels]
    roles = [role_of_type(row.get("type", "")) for row in rows]
    if ColumnRole.EEG not in roles:
        raise InputError(
            f"{path} calls no channel of {recording.path} EEG. Correct its column `type`."
        )
    warnings = list(recording.warnings)
    if not any(rows):
        warnings.append(f"{path} names none of its channels, and is ignored")
    listed = list(zip(recording.channels, rows, roles, strict=True))
    if others := [name for name, _, role in listed if role is ColumnRole.OTHER]:
        warnings.append(f"{listing(others)} are left out, as {path.name} says they are not EEG")
    if bad := [
        name
        for name, row, role in listed
        if role is ColumnRole.EEG and row.get("status", "").casefold() == "bad"
    ]:
        warnings.append(f"{path.name} marks {listing(bad)} as bad")
    return _sorted(replace(recording, warnings=tuple(warnings)), roles)


def with_names(recording: RecordingFile, hints: Hints) -> RecordingFile:
    """Name the channels in order. The rest are dropped, and so are those named as no electrode."""
    if hints.names is None:
        return recording
    if not 0 < len(hints.names) <= len(recording.channels):
        raise InputError(
            f"--names gives {len(hints.names)} names, but {recording.path} has "
            f"{len(recording.channels)} channels: {listing(recording.channels)}. Name only those."
        )
    if not hints.electrodes:
        raise InputError("--names names no electrode. Name at least one.")
    roles = [_role(name) for name in hints.names]
    names = electrodes.check_names(hints.electrodes, "--names")
    return replace(_sorted(recording, roles), channels=names)


def _role(name: str) -> ColumnRole:
    if is_electrode_name(name):
        return ColumnRole.EEG
    return ColumnRole.MARKER if name.casefold() == MARKER_NAME else ColumnRole.OTHER


def _sorted(recording: RecordingFile, roles: Sequence[ColumnRole]) -> RecordingFile:
    """Keep the EEG, and add the events of the marker channels."""
    stored, rate_hz, warnings = recording.stored, recording.rate_hz, list(recording.warnings)
    assert stored
    eeg = [n for n, role in enumerate(roles) if role is ColumnRole.EEG]
    # Text holds codes exactly, whereas a binary file holds them to the nearest count.
    decimals = 6 if recording.format in ("CSV", "TSV") else 0

    def codes(column: int, start: int, stop: int) -> Floats:
        values = stored.read(start, stop, [column])[:, 0] / stored.units_uv[column]
        return np.asarray(np.round(values, decimals))

    def of_eeg(read: Read) -> Read:
        return lambda start, stop, columns: read(start, stop, [eeg[n] for n in columns])

    tracks = [
        track_of(recording.channels[n], partial(codes, n), stored.timeline.rows, not decimals)
        for n, role in enumerate(roles)
        if role is ColumnRole.MARKER
    ]
    marked, unlisted = marker_events(tracks, stored.timeline, rate_hz, warnings)
    events = [*recording.events, *without_doubles(marked, recording.events, rate_hz)]
    return replace(
        recording,
        channels=tuple(recording.channels[n] for n in eeg),
        read=of_eeg(recording.read),
        stored=stored._replace(read=of_eeg(stored.read), units_uv=stored.units_uv[eeg]),
        events=sorted(events, key=lambda event: event.onset_s),
        unlisted=[*recording.unlisted, *unlisted],
        warnings=tuple(warnings),
    )
