"""Writes, without waiting, the recording of the simulated patient following a plan of cues."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

from edge_decoder.recordings import notes
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.rig_messages import Script
from edge_decoder.simulation.scalp import FULL_SCALE_UV, EmulatedElectrodes, to_counts
from edge_decoder.simulation.traits import NOTICED
from edge_decoder.therapy.protocol import Cue, Kind, Plan, alternating
from edge_decoder.therapy.scoring import REST

_SCRIPT = Script()


def write_planned(
    path: Path,
    channels: Sequence[str],
    patient: SimulatedPatient,
    plan: Plan,
    passive: float = _SCRIPT.passive,
    first_notes: Sequence[str] = (notes.NOT_ADAPTING, notes.CUED),
) -> None:
    """Write the recording that a run of this plan would store, with the same notes of its cues.

    Nothing is decoded, so no limb moves. The patient feels the cues' vibration, which brings the
    share `passive` of an attempt's suppression. `Protocol.plan` draws a plan.
    """
    electrodes = EmulatedElectrodes(patient, inputs=len(channels))
    writer = BdfWriter(path, channels, patient.rate_hz, FULL_SCALE_UV)
    for code in first_notes:
        writer.note(0, code)
    start_s = 0.0
    for cue in itertools.chain.from_iterable(plan):
        writer.note(start_s, notes.cue_note(cue), cue.seconds)
        patient.task, patient.eyes_closed = cue.task, cue.kind is Kind.EYES_CLOSED
        if cue.kind in NOTICED:
            patient.see_cue()
        for until_s, intends, vibrated in _stretches(cue):
            patient.intends, patient.passive = intends, passive if vibrated else 0.0
            if (length := round((start_s + until_s) * patient.rate_hz) - writer.length) > 0:
                writer.append(to_counts(electrodes(length)))
        start_s = round(start_s + cue.seconds, 6)
    writer.close()


def _stretches(cue: Cue) -> Iterator[tuple[float, bool, bool]]:
    """Give each stretch's end within the cue, whether they try, and whether they are vibrated."""
    if cue.kind is Kind.FREE:
        for block in alternating(_SCRIPT.rest_s, _SCRIPT.move_s, cue.seconds):
            yield block.end_s, block.name != REST, False
    else:
        yield cue.vibrate_s, cue.kind is Kind.TRY, True
        yield cue.seconds, cue.kind is Kind.TRY, False
