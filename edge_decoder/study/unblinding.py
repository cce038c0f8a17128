"""Lifts the blind with the passphrase, for one patient or for all of a study's on this device."""

from pathlib import Path

from msgspec.structs import replace

from edge_decoder.backups.layout import PATIENTS, patient_ids
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.study.checked_files import load_checked, save_checked
from edge_decoder.study.enrolling import depart
from edge_decoder.study.membership import Studies, study_key_of
from edge_decoder.study.participants import Participant, participant_in
from edge_decoder.study.records import ENROLMENT, UNBLINDING, Unblinding, WhyUnblinded
from edge_decoder.study.study_file import OpenedStudy


def participants_of(storage: Path, study_id: str) -> dict[Path, Participant]:
    folders = (storage / PATIENTS / key for key in patient_ids(storage))
    found = ((each, participant_in(each)) for each in folders if (each / ENROLMENT).exists())
    return {
        folder: each
        for folder, each in found
        if each and each.enrolment and each.enrolment.study_id == study_id
    }


def unblind(folder: Path, opened: OpenedStudy, why: WhyUnblinded, note: str, time: str) -> bool:
    """Say whether the patient was still blinded. The record of an earlier unblinding stays."""
    participant = participant_in(folder)
    if not (participant and participant.enrolment):
        raise InputError("This patient has no sound enrolment to unblind.")
    if participant.unblinding:
        return False
    key = participant.enrolment.key(study_key_of(opened))
    participant.enrolment.arm(key)
    try:
        load_checked(folder / UNBLINDING, Unblinding, "unblinding")
    except NewerFileError:
        raise
    except InputError:
        pass  # there is none, or only a damaged one
    save_checked(Unblinding(time=time, why=why, note=note, key=key), folder / UNBLINDING)
    return True


def close_enrolment(studies: Studies, study_id: str, time: str) -> None:
    """This comes before anyone is unblinded, since known arms would give the next one away."""
    try:
        register = studies.register(study_id)
    except InputError:
        return  # without one, this device enrols nobody
    if not register.ended:
        studies.save_register(study_id, replace(register, ended=time))


def end_for(folder: Path, opened: OpenedStudy, note: str, time: str) -> bool:
    """Unblind a patient at the study's end, which also ends their part: no sham outlasts it."""
    participant = participant_in(folder)
    if participant and participant.takes_part:
        depart(folder, "study-ended", time)
    return unblind(folder, opened, "study-ended", note, time)
