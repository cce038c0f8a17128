"""Puts a participant's folder in order, after a power cut, a restore or an earlier release."""

import contextlib
import os
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.patients.store import Patients
from edge_decoder.study.checked_files import load_checked, save_checked
from edge_decoder.study.models import seal_models
from edge_decoder.study.participants import participant_in, studies_of
from edge_decoder.study.records import (
    DEPARTURE,
    ENROLMENT,
    UNBLINDING,
    Departure,
    Enrolment,
    Unblinding,
)

_MENDED = "The record of this patient's {} was missing or damaged, and has come back from a copy."
_TWICE = (
    "This patient was enrolled on two devices, as {} and as {}. The first of these applies here. "
    "Tell the study's owner before the next treatment."
)
_BLIND_AGAIN = "The record of this patient's unblinding is damaged, so their group is hidden again."


def put_in_order(folder: Path) -> list[str]:
    """Give sentences on what was found. It raises nothing, and leaves other patients alone."""
    if not participant_in(folder):
        return []
    sentences: list[str] = []
    for mend in (_mend_enrolment, _mend_departure, _register_copies, _seal_models, _mark_profile):
        try:
            sentences += mend(folder)
        except (InputError, OSError) as error:
            sentences.append(str(error))
    return sentences + _enrolled_twice(folder) + _of_unblinding(folder)


def _is_lost(path: Path, kind: type[object]) -> bool:
    try:
        load_checked(path, kind, path.stem)
    except NewerFileError:
        return False
    except InputError:
        return True
    return False


def _mend_enrolment(folder: Path) -> list[str]:
    """A restore only puts the archive's copy beside a damaged one that still looks like JSON."""
    if not _is_lost(folder / ENROLMENT, Enrolment):
        return []
    registered = studies_of(folder).registered(folder.name)
    copies = [registered] if registered else _kept_enrolments(folder)
    if len(copies) != 1:
        return []
    save_checked(copies[0], folder / ENROLMENT)
    return [_MENDED.format("enrolment")]


def _mend_departure(folder: Path) -> list[str]:
    """An old backup must not put someone who has withdrawn back into their arm."""
    participant, departure = participant_in(folder), None
    if participant and participant.enrolment and _is_lost(folder / DEPARTURE, Departure):
        with contextlib.suppress(InputError):
            register = studies_of(folder).register(participant.enrolment.study_id)
            departure = register.departures.get(participant.code)
    if not departure:
        return []
    save_checked(departure, folder / DEPARTURE)
    return [_MENDED.format("departure from the study")]


def _register_copies(folder: Path) -> list[str]:
    """Remember what a restore has brought, so that a deletion and an older backup undo nothing."""
    participant, studies = participant_in(folder), studies_of(folder)
    if not (participant and (enrolment := participant.enrolment)):
        return []
    try:
        register = studies.register(enrolment.study_id)
    except InputError:
        return []  # the device has not joined, or `Studies.damage` says what is wrong
    guests, departures = dict(register.guests), dict(register.departures)
    if folder.name not in register.enrolments:
        guests.setdefault(folder.name, enrolment)
    if participant.departure:
        departures.setdefault(enrolment.code, participant.departure)
    if (known := replace(register, guests=guests, departures=departures)) != register:
        studies.save_register(enrolment.study_id, known)
    return []


def _seal_models(folder: Path) -> list[str]:
    seal_models(folder)
    return []


def _mark_profile(folder: Path) -> list[str]:
    patients, key = Patients(folder.parent.parent), folder.name
    try:
        if patients.load(key).enrolled:
            return []
    except InputError:
        return []  # the list of patients shows that
    sentences = patients.reconcile(key)  # or saving would overwrite what only the spare copy has
    profile = patients.load(key)
    profile.enrolled = True
    patients.save(key, profile)
    return sentences


def _kept_enrolments(folder: Path) -> list[Enrolment]:
    found = []
    for path in sorted(folder.glob(f"{ENROLMENT}.kept-*")):
        with contextlib.suppress(InputError):
            found.append(load_checked(path, Enrolment, "enrolment"))
    return found


def _enrolled_twice(folder: Path) -> list[str]:
    participant = participant_in(folder)
    if not (participant and participant.enrolment and participant.takes_part):
        return []
    known = (*_kept_enrolments(folder), studies_of(folder).registered(folder.name))
    others = [each.code for each in known if each and each != participant.enrolment]
    return [_TWICE.format(participant.code, others[0])] if others else []


def _of_unblinding(folder: Path) -> list[str]:
    if not os.path.lexists(folder / UNBLINDING):
        return []
    try:
        load_checked(folder / UNBLINDING, Unblinding, "unblinding")
    except NewerFileError as error:
        return [str(error)]
    except InputError:
        return [_BLIND_AGAIN]
    return []
