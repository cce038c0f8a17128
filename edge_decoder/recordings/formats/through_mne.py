"""Whatever else MNE reads, if it is installed: FIF, and formats that only their suffix tells."""

import io
import re
import shutil
import tempfile
import warnings as python_warnings
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings import notes
from edge_decoder.recordings.formats.assembly import listing
from edge_decoder.recordings.formats.channels import FileChannel, FileContents, from_contents
from edge_decoder.recordings.formats.labels import ColumnRole
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import Event, RecordingFile, event_code

UNMARKED = (".cnt", ".eeg", ".nedf", ".nxe", ".lay", ".cdt", ".dat", ".raw", ".ns3", ".data")
"""Suffixes of the formats that only their names give away."""
_ROLES = {"eeg": ColumnRole.EEG, "stim": ColumnRole.MARKER}
_UNITS_UV = {"fif": 1e6, "nedf": 1e-3}  # The other formats keep their values in microvolts.
_SKIPPED = "BAD_ACQ_SKIP"  # MNE fills such a stretch with zeros.
_NOT_ABOUT_THE_SIGNAL = re.compile(
    r"naming conventions|montage|head radius|fiducial|digiti[sz]|coordinate|\bdate\b|meas_date"
    r"|(high|low)-?pass|filter setting",
    re.IGNORECASE,
)


def read_through_mne(path: Path, kind: str, hints: Hints) -> RecordingFile:
    """`kind` is the suffix that MNE knows the format by."""
    format, unit_uv = kind.upper(), _UNITS_UV.get(kind, 1.0)
    warnings: list[str] = []
    raw = _open(path, kind, warnings)
    roles = [_ROLES.get(name, ColumnRole.OTHER) for name in raw.get_channel_types()]
    # MNE gives volts. They go back into the file's own unit, which is the one that --unit replaces.
    scales = np.array([1e6 / unit_uv if role is ColumnRole.EEG else 1.0 for role in roles])

    def read(start: int, stop: int, columns: Sequence[int]) -> Floats:
        with _explained(path, format, []):
            values = raw.get_data(list(columns), start, stop, verbose="error")
        return np.asarray(values.T * scales[list(columns)], np.float64)

    if rows := int(raw.n_times):
        read(rows - 1, rows, [0])  # A header may claim more than there is.
    events = [
        Event(float(note["onset"] - raw.first_time), float(note["duration"]), code)
        for note in raw.annotations
        if (code := event_code(str(note["description"])))
    ]
    events += [event._replace(code=notes.LOST) for event in events if event.code == _SKIPPED]
    if raw.info["bads"]:
        warnings.append(f"it marks {listing(raw.info['bads'])} as bad")
    channels = [FileChannel(n, unit_uv, r) for n, r in zip(raw.ch_names, roles, strict=True)]
    contents = FileContents(format, channels, raw.info["sfreq"], rows, read, events)
    return from_contents(path, contents, hints, warnings)


def _open(path: Path, kind: str, warnings: list[str]) -> Any:
    try:
        import mne  # type: ignore[import-untyped, unused-ignore]
    except ImportError as error:
        raise InputError(
            f"{path} seems to be {kind.upper()}, which needs MNE. "
            "Install it with: pip install 'edge-decoder[mne]'"
        ) from error
    with _explained(path, kind.upper(), warnings):
        if path.suffix == f".{kind}":
            return mne.io.read_raw(path, verbose="warning")
        # MNE goes by the suffix, so it gets a link that has the right one.
        folder = Path(tempfile.mkdtemp())
        try:
            (link := folder / f"linked_raw.{kind}").symlink_to(path.resolve())
            raw = mne.io.read_raw(link, verbose="warning")
        except BaseException:
            shutil.rmtree(folder)
            raise
        weakref.finalize(raw, shutil.rmtree, folder, ignore_errors=True)
        return raw


@contextmanager
def _explained(path: Path, format: str, warnings: list[str]) -> Iterator[None]:
    """Turn MNE's errors into an InputError, and add its warnings about the data to `warnings`."""
    try:
        # MNE logs to standard output, where it would spoil the JSON of `inspect`.
        with (
            python_warnings.catch_warnings(record=True, action="always") as caught,
            redirect_stdout(io.StringIO()),
        ):
            yield
    except Exception as error:  # MNE's readers let every kind through
        raise InputError(
            f"MNE cannot read {path} as {format}: {_clause(error) or type(error).__name__}. "
            "Copy it again, or export the continuous recording as EDF+."
        ) from error
    said = [_clause(one.message) for one in caught if one.category is RuntimeWarning]
    warnings += [
        f"MNE says: {s}" for s in dict.fromkeys(said) if not _NOT_ABOUT_THE_SIGNAL.search(s)
    ]


def _clause(message: object) -> str:
    return " ".join(str(message).split())[:300].rstrip(".")
