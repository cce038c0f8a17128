"""Which parts of a cue-timed treatment a calibration may learn from.

Being moved changes the EEG as an attempt does, and here it follows every cue to try and no cue to
rest. A model that saw it would seem perfect, even for a patient who never tries.
"""

import math
from collections.abc import Mapping, Sequence

from edge_decoder.calibration.classes import own_cues
from edge_decoder.recordings import notes
from edge_decoder.recordings.movements import what_moved
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.scoring import REST, Block, Span, spans_on

_BASELINE_S = 2.5  # before a cue. The cued rule compares the cue with this time.
_AFTER_EFFECT_S = 2.5  # the rhythms overshoot for about this long after a movement
_NOTE_SLACK_S = 0.05  # an output's note is timed by another clock than a cue's
_VIBRATION = notes.OUTPUT + "vibration"


def is_cue_timed(recording: RecordingFile) -> bool:
    return what_moved(recording) is MovedBy.CUE_TIMING


def output_spans(recording: RecordingFile, without: str = "") -> list[Span]:
    """Give the times at which some output was on, other than the one whose note is `without`."""
    on: dict[str, bool] = {}
    states = []
    for onset_s, _, code in sorted(recording.events if recording.own else ()):
        name, _, state = code.rpartition("/")
        if code.startswith(notes.OUTPUT) and name != without:
            on[name] = state == "on"
            states.append((onset_s, any(on.values())))
    return spans_on(states)


def still_cues(recording: RecordingFile) -> list[Block]:
    """Give the cues of both kinds that no movement can have touched, with their baselines.

    The two kinds are equally long, because one step of the protocol gives both. The first cue is
    left out: it is always one to try, and the signal is still settling then.
    """
    moved = output_spans(recording, without=_VIBRATION)

    def is_still(cue: Block) -> bool:
        from_s = cue.start_s - _BASELINE_S - _AFTER_EFFECT_S
        return not any(on_s < cue.end_s - _NOTE_SLACK_S and off_s > from_s for on_s, off_s in moved)

    return list(filter(is_still, own_cues(recording)[1:]))


def before_movements(recording: RecordingFile, classes: Mapping[str, Sequence[str]]) -> list[Block]:
    """Give the still cues under the names of their classes. A cue to rest is always rest."""
    names = {code: name for name, codes in classes.items() for code in codes}
    if REST in classes:
        names[notes.CUED_REST] = REST
    coded = [
        (cue, notes.CUED_REST if cue.name == REST else notes.CUE + cue.name)
        for cue in still_cues(recording)
    ]
    return [cue._replace(name=names[code]) for cue, code in coded if code in names]


def still_spans(recording: RecordingFile) -> list[Span]:
    """Give all the time that a calibration may see of a recording, in order."""
    if not is_cue_timed(recording):
        return [(-math.inf, math.inf)]
    return [(cue.start_s - _BASELINE_S, cue.end_s) for cue in still_cues(recording)]
