"""Stores and reads the times of the cues that a run showed, for its decision rule's replay."""

import math
from typing import NamedTuple

from edge_decoder.errors import InputError
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile


class ShownCue(NamedTuple):
    """Holds when a cue began, when it was due to end, and when it was cut short if it was."""

    start_s: float
    end_s: float
    cut_s: float | None = None


def cut_note(start_s: float, end_s: float, cut_s: float) -> tuple[float, str, float]:
    """Return the onset, text and duration of the note for a cue that was cut short."""
    return start_s, f"{notes.CUT}{round(end_s - start_s, 6)}", cut_s - start_s


def shown_cues(recording: RecordingFile) -> list[ShownCue]:
    """Return every cue that the run showed, whether or not it taught anything, in time order."""
    # A run that adapted showed its cues too, and older recordings say only that.
    if not recording.own or not any(
        e.code in (notes.CUED, notes.ADAPTING) for e in recording.events
    ):
        return []
    cues = []
    for onset_s, duration_s, code in sorted(recording.events):
        if code.startswith((notes.CUE, notes.PRIOR, notes.STEP)):
            cues.append(ShownCue(onset_s, onset_s + duration_s))
        elif code.startswith(notes.CUT):
            end_s = onset_s + _planned_s(code, recording)
            cues.append(ShownCue(onset_s, end_s, onset_s + duration_s))
    return cues


def _planned_s(code: str, recording: RecordingFile) -> float:
    try:
        seconds = float(code.removeprefix(notes.CUT))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"The note {code!r} in {recording.path} is damaged. Leave out --as-run.")
    return seconds
