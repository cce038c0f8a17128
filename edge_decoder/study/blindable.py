"""Says which treatments can have a sham arm that nobody can tell from the real one."""

from collections.abc import Sequence

from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Kind, Protocol, is_brief


def refuse_unblindable(protocol: Protocol, limbs: Sequence[str]) -> None:
    if protocol.moved_by is not MovedBy.INTENT:
        raise InputError(
            f"The protocol {protocol.name} does not follow the EEG, so a sham of it would be the "
            "same. Choose a treatment by intent."
        )
    steps = [step for part in protocol.parts for step in part.steps]
    blocks = any(s.show is Kind.TRY and not is_brief(s.seconds + s.jitter_s) for s in steps)
    if blocks or Kind.FREE in protocol.kinds or not protocol.has_cues_to_rest:
        raise InputError(
            f"The protocol {protocol.name} cannot be blinded. Choose a treatment with cues to try "
            "of 10 s at most, with cues to rest, and with no time at the patient's own pace."
        )
    if len(limbs) != 1:
        raise InputError("A blinded treatment trains one limb. Choose one in the patient's limits.")


def refuse_unblindable_model(model: StoredModel) -> None:
    """A surrogate is fitted to the scores of both kinds of cue, which only such a model keeps."""
    known = model.memory.experience if model.learns and model.memory else None
    if not (known and known.to_rest and known.attempts and known.rests):
        raise InputError(
            "This calibration cannot serve in a study, because it is not of the standard kind with "
            "cues to rest. Calibrate again."
        )
