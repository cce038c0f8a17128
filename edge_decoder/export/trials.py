"""The statisticians' table, with a row for each trial."""

from collections.abc import Iterator
from typing import NamedTuple

from edge_decoder.export.events import LIMBS, limb_of, number_in
from edge_decoder.export.tables import Row, TableColumn
from edge_decoder.recordings import notes
from edge_decoder.recordings.movements import what_moved
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.reports.timeline import TreatmentTimeline, overlaps
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Kind
from edge_decoder.therapy.scoring import Block, Span

_TRY, _REST, _PASSIVE, _FREE = "try", "rest", "passive", "free"
_SLACK_S = 0.1  # the guard's clock and the amplifier's differ a little
_AFTER_THE_CUE_S = 1.0  # a cue-timed movement begins as its cue ends
TRIAL_COLUMNS = {
    "trial": TableColumn("It counts from 1 in each run."),
    "onset": TableColumn("From the start of the run's recording, as in its events.", "s"),
    "duration": TableColumn("How long the cue was shown, or a free movement lasted.", "s"),
    "cue": TableColumn(
        "What was asked of the patient.",
        levels={
            _TRY: "To try to move.",
            _REST: "To keep still, in the place of a cue to try. The limb is never moved.",
            _PASSIVE: "To let the limb be moved.",
            _FREE: "Nothing. The row is one movement of a self-paced treatment.",
        },
    ),
    "limb": TableColumn("The limb that was cued, or else the one that moved.", levels=LIMBS),
    "complete": TableColumn("1 if the cue ran to its end, and the file is sound throughout it."),
    "moved": TableColumn(
        "1 if the device began a movement during the cue, or at its end if the cue timed it."
    ),
    "movement_delay": TableColumn("From the onset to the start of that movement.", "s"),
    "movement_duration": TableColumn("How long that movement lasted.", "s"),
    "detected": TableColumn(
        "1 if the decoder began to see an attempt during the cue, of the cued limb or another. "
        "It is n/a unless the run was a treatment by intent."
    ),
    "detection_delay": TableColumn("From the onset to the start of that detection.", "s"),
    "counted": TableColumn(
        "1 if a treatment by intent counts the cue: it is complete, was paused for under half of "
        "its time, and was not spent in own pedalling. It is n/a in other runs."
    ),
    "started": TableColumn(
        "In a counted cue to try, 1 is a hit. In a counted cue to rest, 1 is an unasked start. "
        "The treatment's report counts the same."
    ),
    "paused": TableColumn("For how long the outputs were held off during the cue.", "s"),
    "unusable": TableColumn("For how long the signal was too bad to decode. n/a with no EEG.", "s"),
    "own_pedalling": TableColumn("For how long the patient pedalled with no motor power.", "s"),
    "sensitivity": TableColumn(
        "The setting at the onset, from -2 to 2. It is n/a except in a treatment by intent."
    ),
}


class _Trial(NamedTuple):
    span: Span
    cue: str
    limb: str | None
    until_s: float
    """A movement that begins before this belongs to it."""


def trials_of(
    recording: RecordingFile,
    timeline: TreatmentTimeline,
    by_intent: bool,
    detections: list[Block] | None,
) -> Iterator[Row]:
    """`detections` are the true ones, or None if there are none that may be told."""
    judged = {round(cue.start_s, 6): started for cue, started in timeline.judged_cues().items()}
    moves = sorted((s, limb) for limb, spans in timeline.moved_by_limb.items() for s in spans)
    levels = [(e.onset_s, number_in(e.code, notes.SENSITIVITY)) for e in recording.events]
    levels = [(0.0, 0.0), *((at_s, level) for at_s, level in levels if level is not None)]
    for number, trial in enumerate(sorted(_trials(recording, timeline), key=lambda t: t.span), 1):
        start_s, end_s = trial.span
        from_s = start_s - (_SLACK_S if trial.cue == _PASSIVE else 0.0)
        move = next((each for each in moves if from_s <= each[0][0] < trial.until_s), None)
        row: dict[str, object] = {
            "trial": number,
            "onset": start_s,
            "duration": min(end_s, timeline.seconds) - start_s,
            "cue": trial.cue,
            "limb": trial.limb or (limb_of(move[1]) if move else None),
            "complete": end_s <= timeline.seconds and not overlaps(trial.span, timeline.damaged),
            "moved": move is not None,
            "paused": _shared_s(trial.span, timeline.paused),
            "unusable": _shared_s(trial.span, timeline.unusable) if recording.channels else None,
            "own_pedalling": _shared_s(trial.span, timeline.own),
        }
        if move:
            row["movement_duration"] = move[0][1] - move[0][0]
            row["movement_delay"] = None if trial.cue == _FREE else max(move[0][0] - start_s, 0.0)
        if by_intent:
            row["sensitivity"] = [level for at_s, level in levels if at_s <= start_s][-1]
        if detections is not None and trial.cue != _FREE:
            seen_s = next((on_s for on_s, _, _ in detections if start_s <= on_s < end_s), None)
            row["detected"] = seen_s is not None
            row["detection_delay"] = None if seen_s is None else seen_s - start_s
        if by_intent and trial.cue != _FREE:
            row["started"] = judged.get(round(start_s, 6))
            row["counted"] = row["started"] is not None
        yield row


def _trials(recording: RecordingFile, timeline: TreatmentTimeline) -> Iterator[_Trial]:
    def noted(code: str) -> list[Span]:
        spans = ((e.onset_s, e.onset_s + e.duration_s) for e in recording.events if e.code == code)
        return [span for span in spans if 0 <= span[0] < timeline.seconds]

    moved_by = what_moved(recording)
    late_s = _AFTER_THE_CUE_S if moved_by is MovedBy.CUE_TIMING else 0.0
    timed = noted(notes.STEP + Kind.MOVED) if moved_by is MovedBy.CLOCK else []
    for limb in LIMBS:
        for span in noted(notes.CUE + limb):
            yield _Trial(span, _TRY, limb, span[1] + late_s)
    yield from (_Trial(span, _REST, None, span[1]) for span in noted(notes.CUED_REST))
    yield from (_Trial(span, _PASSIVE, None, span[1]) for span in timed)
    free = noted(notes.STEP + Kind.FREE)
    for span in timeline.moved:
        if any(start_s <= span[0] < end_s for start_s, end_s in free):
            yield _Trial(span, _FREE, None, span[1])


def _shared_s(span: Span, others: list[Span]) -> float:
    return sum((max(min(b, span[1]) - max(a, span[0]), 0.0) for a, b in others), 0.0)
