"""A run's events. Each is made anew from a known kind of note, so no stored text gets through."""

from collections.abc import Iterator

from edge_decoder.causes import WORDING, Cause
from edge_decoder.export.tables import BidsTable, Row, TableColumn
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import Event, RecordingFile
from edge_decoder.reports.timeline import TreatmentTimeline
from edge_decoder.therapy.protocol import MOVE, TASKS, Kind
from edge_decoder.therapy.scoring import REST, Block, Span, spans_on

LIMBS = {"feet": "the legs", "left": "the left hand", "right": "the right hand", MOVE: "a limb"}
_STEPS = {
    Kind.READY: "The patient was told to get ready.",
    Kind.RELAX: "The patient was told to relax.",
    Kind.REST: "A rest that teaches the model nothing.",
    Kind.TRY: "A cue to try that teaches the model nothing.",
    Kind.CUED_REST: "A cue to rest, in the place of a cue to try. It never moves a limb.",
    Kind.FEEL: "The patient was told to feel a vibration.",
    Kind.IDLE: "Rest with no cue.",
    Kind.EYES_CLOSED: "Rest with the eyes closed.",
    Kind.FREE: "The patient could start and stop at will.",
    Kind.MOVED: "The patient was told that the limb is being moved, whatever the EEG shows.",
}
_AS_NOTED = {
    **{notes.CUE + limb: f"A cue to try to move {words}." for limb, words in LIMBS.items()},
    notes.CUE + REST: "The rest between cues.",
    **{notes.PRIOR + limb: f"A vibration trial for {words}." for limb, words in LIMBS.items()},
    notes.PRIOR + REST: "The rest of a vibration trial.",
    **{notes.STEP + kind: words for kind, words in _STEPS.items()},
    notes.SPASM_STOPPED: "A spasm stopped the pedals.",
    notes.SPASM_SETTLED: "The legs came to be still after a spasm.",
    notes.LOST: "These samples never arrived, and repeat the last value.",
    notes.PADDING: "These samples only fill the last record.",
}
_WITH_AN_AMOUNT = {
    notes.CUT: "dropped-cue",
    notes.SPASM_RESUMED: "spasm/resumed",
    notes.OWN: "own-pedalling",
    notes.SENSITIVITY: "sensitivity",
}
_WITH_A_CAUSE = {notes.END: "end", notes.FAULT: "fault"}
_KINDS = {
    **_AS_NOTED,
    "dropped-cue": "A cue to try or to rest that a pause cut short. Its trial began again.",
    **{f"movement/{limb}": f"The device moved {words}." for limb, words in LIMBS.items()},
    "vibration": "The vibration motors were on.",
    **{f"detection/{limb}": f"The decoder saw an attempt of {w}." for limb, w in LIMBS.items()},
    "unusable": "The signal was too bad to decode, or had only just begun.",
    "pause": "The outputs were held off.",
    "spasm/resumed": "A person resumed the run after a spasm.",
    "own-pedalling": "The patient pedalled with no motor power.",
    "sensitivity": "The sensitivity was set.",
    "end": "The run was stopped, or finished early.",
    "fault": "A fault ended the run.",
    "BAD_damaged": "The file was damaged here. The samples repeat the last sound value.",
}
EVENTS = BidsTable(
    {
        "onset": TableColumn("From the start of the run's recording.", "s"),
        "duration": TableColumn("It is 0 for an event of one moment.", "s"),
        "trial_type": TableColumn("What happened.", levels=_KINDS),
        "cause": TableColumn("The device's code for why a run paused or ended, or else other."),
        "amount": TableColumn(
            "The planned seconds of a dropped cue, the turns of own pedalling, the highest rpm "
            "after a spasm, or the sensitivity from -2 to 2."
        ),
    }
)
_OPENINGS = {words.partition("{0}")[0]: cause for cause, words in WORDING.items()}


def cause_of(words: str) -> str:
    """Give the code of a stored sentence, which may itself name a path or a person."""
    known = [opening for opening in _OPENINGS if len(opening) > 5 and words.startswith(opening)]
    return _OPENINGS[max(known, key=len)].value if known else "other"


def limb_of(name: str) -> str:
    """A model's classes may have any names."""
    return name if name in TASKS else MOVE


def number_in(code: str, prefix: str) -> float | None:
    try:
        return float(code.removeprefix(prefix)) if code.startswith(prefix) else None
    except ValueError:
        return None


def events_of(
    recording: RecordingFile, timeline: TreatmentTimeline, detections: list[Block] | None
) -> list[Row]:
    """Give the events in order, each within the file."""
    length_s = recording.length / recording.rate_hz
    last_s = length_s - 1 / recording.rate_hz
    found = [row for event in recording.events for row in _of_note(event)]
    found += _of_spans(recording, timeline)
    found += [((a, b), f"detection/{limb_of(name)}", {}) for a, b, name in detections or ()]
    rows: list[Row] = []
    for (start_s, end_s), kind, more in sorted(found, key=lambda each: each[0][0]):
        onset_s = round(min(max(start_s, 0.0), last_s), 6)
        duration_s = max(min(end_s, length_s) - max(start_s, onset_s), 0.0)
        rows.append({"onset": onset_s, "duration": duration_s, "trial_type": kind, **more})
    return rows


_Found = tuple[Span, str, Row]


def _of_note(event: Event) -> Iterator[_Found]:
    span, code = (event.onset_s, event.onset_s + event.duration_s), event.code
    if code in _AS_NOTED:
        yield span, code, {}
    for prefix, kind in _WITH_AN_AMOUNT.items():
        if (amount := number_in(code, prefix)) is not None:
            yield span, kind, {"amount": amount}
    for prefix, kind in _WITH_A_CAUSE.items():
        if code.startswith(prefix):
            yield span, kind, {"cause": cause_of(code.removeprefix(prefix))}


def _of_spans(recording: RecordingFile, timeline: TreatmentTimeline) -> Iterator[_Found]:
    for limb, moved in timeline.moved_by_limb.items():
        yield from ((span, f"movement/{limb_of(limb)}", {}) for span in moved)
    vibration = [e for e in recording.events if e.code.startswith(f"{notes.OUTPUT}vibration/")]
    for span in spans_on((e.onset_s, e.code.endswith("/on")) for e in vibration):
        yield span, "vibration", {}
    pauses = [e for e in recording.events if e.code.startswith(notes.PAUSE)]
    causes = {e.onset_s: cause_of(e.code.removeprefix(notes.PAUSE)) for e in reversed(pauses)}
    for span in timeline.paused:
        cause = causes[span[0]]
        if cause == "other" and any(a - 0.5 <= span[0] < b for a, b in timeline.unusable):
            cause = Cause.SIGNAL_BAD.value  # its sentence names the electrode
        yield span, "pause", {"cause": cause}
    yield from ((span, "unusable", {}) for span in timeline.unusable)
    yield from ((span, "BAD_damaged", {}) for span in timeline.damaged)
