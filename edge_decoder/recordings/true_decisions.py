"""What the EEG truly said in a blinded treatment. Nobody may be shown that before unblinding."""

import math
from dataclasses import replace

from edge_decoder.decision import Decision
from edge_decoder.errors import InputError
from edge_decoder.recordings import notes
from edge_decoder.recordings.recording import Event, RecordingFile
from edge_decoder.recordings.sealed_hops import Sealer, read_sealed_hops, sealed_hops_path
from edge_decoder.therapy.scoring import REST
from edge_decoder.trigger.blind import BlindHop, hop_table, unpack_hops

_LOST_TO_A_POWER_CUT_S = 2.0


def blinded_run(recording: RecordingFile) -> str | None:
    """Give the mark that a blinded treatment shares with its sealed decisions, if it is one."""
    events = recording.events if recording.own else ()
    marks = (e.code.removeprefix(notes.BLIND) for e in events if e.code.startswith(notes.BLIND))
    return next(marks, None)


def packed_hops_of(recording: RecordingFile, unseal: Sealer) -> bytes:
    """Give every hop of a blinded treatment, bar the last second or two after a power cut."""
    run, hops, damaged_lines = read_sealed_hops(recording.path, unseal)
    until_s = hop_table(hops)["time_s"][-1] if hops else 0.0
    cut_short = until_s < recording.duration_s - _LOST_TO_A_POWER_CUT_S
    if damaged_lines or cut_short or run != blinded_run(recording):
        raise InputError(
            f"The sealed decisions {sealed_hops_path(recording.path)} are damaged, or are those "
            "of another run. A backup can bring them back."
        )
    return hops


def true_decision(hop: BlindHop, task: str) -> Decision:
    if math.isnan(hop.true_score):
        return Decision(hop.time_s, "", 0.0, False, "")
    label = task if hop.true_score > 0 else REST
    return Decision(hop.time_s, label, hop.true_score, hop.true_trigger, "")


def with_true_decisions(recording: RecordingFile, task: str, unseal: Sealer) -> RecordingFile:
    """Give the recording with the true decisions' notes in place of the driving ones.

    `task` is the limb that was trained. The notes of the outputs still say what really moved.
    """
    events = [event for event in recording.events if not event.code.startswith(notes.DECISION)]
    last = ""
    for hop in unpack_hops(packed_hops_of(recording, unseal)):
        decision = true_decision(hop, task)
        if (note := notes.decision_note(decision.label, decision.trigger)) != last:
            last = note
            events.append(Event(round(hop.time_s, 6), 0.0, note))
    return replace(recording, events=sorted(events, key=lambda event: event.onset_s))
