"""The recording of passive movement. It holds the usual notes, and no EEG.

A BDF file needs a signal, so it has one status channel. Readers take that for no electrode.
"""

import re
from collections.abc import Container
from dataclasses import replace
from pathlib import Path

import numpy as np

from edge_decoder.files.saving import open_input
from edge_decoder.recordings import notes
from edge_decoder.recordings.edf_header import BDF_MARK
from edge_decoder.recordings.edf_reader import read_edf
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import TASKS
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS

CHANNEL, RATE_HZ = "Status", 50.0
FULL_SCALE = float(FULL_SCALE_COUNTS)
"""With this range, a stored count is read as itself."""

_MARK = re.compile(rf"{notes.EQUIPMENT}\d+ {notes.NO_EEG}".encode())
_RECORDING_FIELD = slice(88, 168)


def samples(moving: Container[str], count: int) -> bytes:
    """Give so many samples. Each is the sum of 1, 2 and 4 for the feet, left and right hand."""
    bits = sum(1 << n for n, limb in enumerate(TASKS) if limb in moving)
    return np.full(count, bits, np.int32).tobytes()


def holds_movements(path: Path) -> bool:
    """Tell such a recording by its header."""
    with open_input(path, "recording") as file:
        head = file.read(_RECORDING_FIELD.stop)
    return head.startswith(BDF_MARK) and bool(_MARK.search(head[_RECORDING_FIELD]))


def read_movements(path: Path, even_if_cut: bool = False) -> RecordingFile:
    """Give its length and its notes, with no channel that could be taken for an electrode."""
    return replace(read_edf(path, Hints(unit="uV"), even_if_cut), channels=(), warnings=())


def what_moved(recording: RecordingFile) -> MovedBy | None:
    """Give what moved the limb, as the notes say. Release 0.1.0 noted nothing of it."""
    codes = {event.code for event in recording.events} if recording.own else set()
    return next((each for each in MovedBy if notes.MOVED_BY + each in codes), None)
