"""A profile's bytes, laid out so that release 0.1.0 can read them and does no harm with them.

That release refuses unknown fields in limits, and ignores them anywhere else. So `training` is
stored beside the limits that it belongs to. It would close a hand that is trained to open, so such
limits are stored under another name, and it finds none. The same goes for the model of a patient in
a study, to whom it would give real treatment in either arm.
"""

from pathlib import Path
from typing import Any

import msgspec

from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json
from edge_decoder.patients.profiles import Entry, Figures, Profile

_WITHHELD, _WITHHELD_MODEL = "withheld_limits", "withheld_model"
_MARK = "particulars"
"""Release 0.1.0 drops this field, with all others that it does not know, whenever it saves."""
_DROPPED_OF_A_RUN = (
    *("limits", "date_doubtful", "eeg_removed", "moved_by", "ended_in_warm_up"),
    *("particulars", "driving_electrodes", "in_study"),
)


def encode_profile(patient: Profile) -> bytes:
    stored = msgspec.to_builtins(patient)
    if patient.limits and patient.limits.training and patient.limits.training.guards_a_hand:
        stored[_WITHHELD], stored["limits"] = stored["limits"], None
    if patient.enrolled:
        stored[_WITHHELD_MODEL], stored["model"] = stored["model"], None
    else:
        del stored["enrolled"]
    for entry in stored["history"]:
        if not entry["in_study"]:
            del entry["in_study"]
    for owner in (stored, *stored["history"]):
        if owner["limits"] and "training" in owner["limits"]:
            owner["training"] = owner["limits"].pop("training")
    return msgspec.json.format(msgspec.json.encode(stored)) + b"\n"


def decode_profile(stored: dict[str, Any]) -> Profile:
    """Take the decoded JSON, and raise ValueError if it is no profile."""
    history = stored.get("history")
    for owner in (stored, *(history if isinstance(history, list) else ())):
        if (
            isinstance(owner, dict)
            and isinstance(owner.get("limits"), dict)
            and "training" in owner
        ):
            owner["limits"]["training"] = owner["training"]
    if _WITHHELD in stored:
        stored["limits"] = stored[_WITHHELD]
    if _WITHHELD_MODEL in stored:
        stored["model"] = stored[_WITHHELD_MODEL]
    return msgspec.convert(stored, Profile)


def load_profile(path: Path) -> Profile:
    try:
        return decode_profile(load_json(path, dict[str, Any], "profile"))
    except ValueError as error:
        raise InputError(f"The profile {path} is damaged: {error}.") from error


def was_saved_by_first_release(path: Path) -> bool:
    return _MARK not in load_json(path, dict[str, Any], "profile")


def take_back_dropped(patient: Profile, spare: Profile) -> None:
    """Give a profile that release 0.1.0 has saved what it had before, and that release dropped."""
    patient.particulars = spare.particulars
    patient.other_limits, patient.limits_seen = spare.other_limits, spare.limits_seen
    if spare.enrolled:
        patient.enrolled, patient.model = True, patient.model or spare.model
    before = {(entry.number, entry.began): entry for entry in spare.history}
    for entry in patient.history:
        if known := before.get((entry.number, entry.began)):
            for name in _DROPPED_OF_A_RUN:
                setattr(entry, name, getattr(known, name))
            entry.figures = _true_figures(entry, known)
    training = spare.limits.training if spare.limits else None
    if training and training.guards_a_hand:
        # Any limits that were set meanwhile know nothing of the hand, so the therapist must choose.
        patient.limits, patient.other_limits = spare.limits, patient.limits or spare.other_limits
    elif patient.limits:
        patient.limits = msgspec.structs.replace(patient.limits, training=training)


def _true_figures(entry: Entry, known: Entry) -> Figures | None:
    """Figures that release 0.1.0 has worked out itself take every treatment for one by intent."""
    theirs, ours = entry.figures, known.figures
    released = [field.name for field in msgspec.structs.fields(Figures) if field.required]
    if theirs and ours and all(getattr(theirs, name) == getattr(ours, name) for name in released):
        return ours
    if theirs and known.timed_by:
        return None  # so they are worked out again, with the report
    return theirs or ours
