"""Stores and reads the times of the cues that a run showed, for its decision rule's replay."""

import math
from typing import NamedTuple

from edge_decoder.errors import InputError
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.protocol import is_brief
from edge_decoder.therapy.scoring import REST, Block


class ShownCue(NamedTuple):
    """Holds when a cue began, when it was due to end, and when it was cut short if it was."""

    start_s: float
    end_s: float
    cut_s: float | None = None


def shown_note(start_s: float, end_s: float) -> tuple[float, str]:
    """Return the onset and text of the note for a cue that has just begun.

    The cue's own note comes only at its end, which a power cut can prevent.
    """
    return start_s, f"{notes.SHOWN}{round(end_s - start_s, 6)}"


def cut_note(start_s: float, end_s: float, cut_s: float) -> tuple[float, str, float]:
    """Return the onset, text and duration of the note for a cue that was cut short."""
    return start_s, f"{notes.CUT}{round(end_s - start_s, 6)}", cut_s - start_s


def shown_cues(recording: RecordingFile) -> list[ShownCue]:
    """Return every cue to try or to rest that the run showed, in time order."""
    # A run that adapted showed its cues too, and older recordings say only that.
    if not recording.own or not any(
        e.code in (notes.CUED, notes.ADAPTING) for e in recording.events
    ):
        return []
    cues = {start_s: ShownCue(start_s, end_s) for start_s, end_s, _ in whole_cues(recording)}
    for onset_s, duration_s, code in recording.events:
        if code.startswith(notes.SHOWN):
            cues.setdefault(onset_s, ShownCue(onset_s, onset_s + _planned_s(code, recording)))
        elif code.startswith(notes.CUT):
            end_s = onset_s + _planned_s(code, recording)
            cues[onset_s] = ShownCue(onset_s, end_s, onset_s + duration_s)
    return [cues[start_s] for start_s in sorted(cues)]


def whole_cues(recording: RecordingFile) -> list[Block]:
    """Return the cues that were instructions, and that no pause cut short, in time order."""
    cues = []
    for onset_s, duration_s, code in sorted(recording.events):
        name = REST if code == notes.CUED_REST else code.partition("/")[2]
        tries = code.startswith(notes.CUE) and name != REST
        if (tries or code == notes.CUED_REST) and is_brief(duration_s):
            cues.append(Block(onset_s, onset_s + duration_s, name))
    return cues


def _planned_s(code: str, recording: RecordingFile) -> float:
    try:
        seconds = float(code.partition("/")[2])
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise InputError(f"The note {code!r} in {recording.path} is damaged. Leave out --as-run.")
    return seconds
