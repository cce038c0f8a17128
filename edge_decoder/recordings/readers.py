"""Opens a recording, choosing its reader by content and not by name."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge_decoder import electrodes
from edge_decoder.errors import InputError
from edge_decoder.files import content
from edge_decoder.files.saving import open_input
from edge_decoder.recordings import notes
from edge_decoder.recordings.columns import with_channels_file, with_names
from edge_decoder.recordings.edf_reader import read_edf
from edge_decoder.recordings.formats import bids, limits, openbci, sd_card, through_mne
from edge_decoder.recordings.formats.bci2000 import read_bci2000
from edge_decoder.recordings.formats.brainvision import read_brainvision
from edge_decoder.recordings.formats.dialect import is_junk
from edge_decoder.recordings.formats.eeglab import read_eeglab
from edge_decoder.recordings.formats.gdf import read_gdf
from edge_decoder.recordings.formats.labels import ColumnRole, role_of
from edge_decoder.recordings.formats.pauses import with_pauses
from edge_decoder.recordings.formats.plain_table import read_table
from edge_decoder.recordings.formats.scan import refuse_overlong
from edge_decoder.recordings.formats.table_head import read_head
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.movements import holds_movements, read_movements
from edge_decoder.recordings.recording import Event, RecordingFile
from edge_decoder.recordings.signal_size import size_problem

_READERS = {"edf": read_edf, "gdf": read_gdf, "bci2000": read_bci2000, "vhdr": read_brainvision}
_READERS |= {"set": read_eeglab}
_MAIN_FILES = {".fdt": ".set", ".info": ".easy"}  # Any other may belong to a .vhdr.
_MOST_HEADER_LINES = 50


def open_recording(
    path: Path,
    names: Sequence[str] | None = None,
    rate_hz: float | None = None,
    *,
    unit: str | None = None,
    stream: str | None = None,
    events: Path | None = None,
) -> RecordingFile:
    """The options are those of `Hints`. Whatever had to be assumed is in the result's warnings."""
    listed = None if names is None else list(names)
    return open_with(path, Hints(listed, rate_hz, unit, stream, str(events) if events else None))


def open_with(path: Path, hints: Hints) -> RecordingFile:
    if holds_movements(path):
        return read_movements(path)
    if hints.rate_hz is not None and not limits.SLOWEST_HZ <= hints.rate_hz <= limits.FASTEST_HZ:
        raise InputError(
            f"--rate must be from {limits.SLOWEST_HZ:g} to {limits.FASTEST_HZ:g}, "
            f"not {hints.rate_hz:g}."
        )
    electrodes.check_names(hints.electrodes, "--names")  # before a long file is gone through
    recording = with_names(with_channels_file(_read(path, hints)), hints)
    # An events file counts the stored samples' time, so pauses move its events too.
    recording = with_pauses(_with_events_file(recording, hints))
    if problem := size_problem(recording, range(len(recording.channels))):
        return replace(recording, warnings=(*recording.warnings, problem))
    return recording


def _read(path: Path, hints: Hints) -> RecordingFile:
    with open_input(path, "recording") as file:
        head = file.read(content.HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty. Copy it again.")
    kind = content.binary_format(head)
    if kind in _READERS:
        return _READERS[kind](path, hints)
    if kind == "xdf":
        from edge_decoder.recordings.formats.xdf import read_xdf  # it loads scipy, which is slow

        return read_xdf(path, hints)
    if kind:
        return through_mne.read_through_mne(path, kind, hints)
    if other := content.other_kind(head):
        raise InputError(f"{path} is {other}.")
    text = TextFile(path)
    is_text = _is_text(text)
    if is_text and (recording := _read_text(text, hints)):
        return recording
    main = path.with_suffix(_MAIN_FILES.get(path.suffix.lower(), ".vhdr"))
    if main != path and main.is_file():
        raise InputError(f"{path} is only part of a recording. Give {main} instead.")
    if path.suffix.lower() in through_mne.UNMARKED:
        return through_mne.read_through_mne(path, path.suffix.lower()[1:], hints)
    if not is_text:
        raise InputError(
            f"{path} is not text, and not an EDF or BDF recording or any other binary format that "
            "can be read. Export it as EDF+ from the program that made it."
        )
    raise InputError(
        f"{path} holds no EEG that can be read: it is not an EDF or BDF recording, XDF, or a table "
        "with a row of numbers for each sample. Export it as one of those."
    )


def _is_text(text: TextFile) -> bool:
    """An SD card file is text whatever old bytes follow its few rows."""
    return not content.is_binary("\n".join(text.head.lines)) or bool(sd_card.sd_channels(text))


def _is_header_alone(text: TextFile) -> bool:
    """Tell whether a short text ends in a header that names electrodes, or in its row of units."""
    lines = [line for line in text.head.lines if line.strip(' \t,;|"')]
    if len(lines) > _MOST_HEADER_LINES:
        return False
    for line in lines[-2:]:
        labels = [cell.strip(' "') for cell in re.split(r"[,;|\t ]", line[:5000])]
        placed = sum(bool(electrodes.position(label)) for label in labels)
        timed = role_of(labels[0].partition(":")[0]) in (ColumnRole.TIME, ColumnRole.COUNTER)
        if placed >= 2 or (timed and len(re.findall(r"[,;|\t]", line)) >= 2):
            return not any(re.match(r'[\s"]*[-+]?[\d.]+[\s",;|]', s) for s in lines)
    return False


def _read_text(text: TextFile, hints: Hints) -> RecordingFile | None:
    start = "\n".join(text.head.lines[:200]).lstrip()[:200]
    if start.startswith(("{", "<")) or is_junk(start.partition("\n")[0]):
        return None
    if text.is_overlong(text.head):
        raise refuse_overlong(text, 1)
    if channels := sd_card.sd_channels(text):
        return sd_card.read_sd_card(text, channels, hints)
    uncommented = [line for line in text.head.lines if line.strip() and line[0] != "%"]
    is_gui = start.startswith("%") and all(line.startswith("Sample Index") for line in uncommented)
    if is_gui or _is_header_alone(text):
        raise InputError(f"{text.path} has a header but no samples. Record again.")
    if head := read_head(text):
        read = openbci.read_openbci if openbci.is_openbci(head) else read_table
        return read(text, head, hints)
    return None


def _with_events_file(recording: RecordingFile, hints: Hints) -> RecordingFile:
    """Replace a recording's events by those of its events file, which usually repeats them."""
    beside = None if recording.own else bids.events_beside(recording.path)
    path = Path(hints.events) if hints.events else beside
    if path is None:
        return recording
    warnings = list(recording.warnings)
    events, others = bids.read_events(path, warnings)
    if recording.events and not hints.events:
        warnings.append(f"the events in {path} replace its own {len(recording.events)}")
    if late := sum(event.onset_s > recording.recorder_s(recording.duration_s) for event in events):
        warnings.append(f"{late} event(s) in {path} begin after its end; onsets must be in seconds")

    def placed(some: list[Event]) -> list[Event]:
        if recording.clock:
            onsets_s = recording.clock.to_samples(np.array([event.onset_s for event in some]))
            some = [e._replace(onset_s=s) for e, s in zip(some, onsets_s.tolist(), strict=True)]
        return sorted(some, key=lambda event: event.onset_s)

    kept = [event for event in recording.events if event.code in (notes.LOST, notes.PADDING)]
    listed = sorted([*kept, *placed(events)], key=lambda event: event.onset_s)
    return replace(recording, events=listed, unlisted=placed(others), warnings=tuple(warnings))
