"""Prepares a blinded treatment. It does the same work in both arms, and refuses the same."""

import contextlib
from collections.abc import Callable

from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.patients.profiles import Entry, Files, Profile
from edge_decoder.recordings.sealed_hops import Sealer, read_sealed_hops
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.recorded import RecordedSource
from edge_decoder.study.blindable import refuse_unblindable, refuse_unblindable_model
from edge_decoder.study.participants import blind_for_device
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Protocol
from edge_decoder.trigger.surrogate_fit import (
    LATEST_TREATMENTS,
    fit_surrogate,
    past_treatment,
    remembered,
)
from edge_decoder.trigger.surrogate_settings import Blinding, SurrogateSettings


def blind_treatment(
    source: RecordedSource,
    protocol: Protocol,
    entry: Entry,
    patient: Profile,
    files_of: Callable[[int], Files],
) -> None:
    """Tell the run its arm, its seed and its surrogate. `entry` is not yet in the history."""
    refuse_unblindable(protocol, entry.limits.tasks)
    assert isinstance(source, LoopLink)
    refuse_unblindable_model(source.model)
    blind = blind_for_device(source.recording.parent)
    # The order of the cues is in it too, because a clock that stands still can repeat the rest.
    seed = blind.seed(f"{entry.number} {entry.began} {source.seed}").to_bytes(8)
    surrogate = _surrogate(source.model, patient, files_of, blind.unseal)
    source.blind(Blinding(blind.is_sham, seed, surrogate), blind.seal)


def _surrogate(
    model: StoredModel, patient: Profile, files_of: Callable[[int], Files], unseal: Sealer
) -> SurrogateSettings:
    assert model.memory
    assert model.trigger
    assert model.trigger.cued
    known = model.memory.experience
    if known.checksum != known.true_checksum:
        raise InputError("This patient's model is damaged. Calibrate again, or restore a backup.")
    alike, treatments = [remembered(known.attempts, known.rests)], []
    blinded = [
        each for each in patient.history if each.in_study and each.moved_by is MovedBy.INTENT
    ]
    for entry in blinded[-LATEST_TREATMENTS:]:
        with contextlib.suppress(InputError):  # the patient's screen names a file that is damaged
            hops = read_sealed_hops(files_of(entry.number).recording, unseal).packed
            treatments.append(past_treatment(hops, model.trigger.cued))
            if entry.model == patient.model:
                alike.append(treatments[-1])
    return fit_surrogate(alike, treatments)
