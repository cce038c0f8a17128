"""Enrols a patient, ends their part, and keeps their folder in order in between."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.patients.store import Patients
from edge_decoder.study.allocation import arm_at
from edge_decoder.study.checked_files import load_checked, save_checked
from edge_decoder.study.definition import Definition
from edge_decoder.study.membership import JOIN_AGAIN, Register, Studies
from edge_decoder.study.models import seal_models
from edge_decoder.study.participants import participant_in, studies_of
from edge_decoder.study.records import DEPARTURE, ENROLMENT, Departure, Enrolment, WhyLeft
from edge_decoder.study.sealing import derive

_MENDED = "The enrolment was missing or damaged, and has come back from this device's register."
_TWICE = (
    "This patient was enrolled on two devices, as {} and as {}. The first of these applies here. "
    "Tell the study's owner before the next treatment."
)
_REWOUND = (
    "This device's register of the study is older than the enrolment of {}, as after a card was "
    "copied. An engineer must remove {} and join the study again."
)


def enrol(folder: Path, study_id: str, stratum: Mapping[str, str], time: str) -> Enrolment:
    """Take the next place. It is spent once the register is saved, whatever happens after that."""
    studies = studies_of(folder)
    if participant_in(folder):
        raise InputError("This patient has been enrolled already, and cannot be enrolled again.")
    try:
        membership, register = studies.membership(study_id), studies.register(study_id)
    except InputError as error:
        raise InputError(f"Nobody was enrolled. {error} {JOIN_AGAIN}") from error
    if register.ended:
        raise InputError("This study has been unblinded, so it takes no more patients.")
    _check_stratum(membership.definition, stratum)
    _refuse_rewound(studies, study_id, register)
    earlier = register.enrolments.values()
    enrolment = Enrolment(
        study_id=study_id,
        study=membership.study.name,
        code=f"{membership.site:02}-{register.series[:4]}-{len(earlier) + 1:03}",
        site=membership.site,
        series=register.series,
        stratum=dict(stratum),
        place=sum(1 for each in earlier if each.stratum == stratum),
        enrolled=time,
    )
    sequence_key = sequence_key_of(membership.site_key, register.series)
    arm = arm_at(membership.definition, sequence_key, stratum, enrolment.place)
    enrolment = enrolment.with_arm(arm, enrolment.key(membership.study_key))
    enrolments = register.enrolments | {folder.name: enrolment}
    studies.save_register(study_id, replace(register, enrolments=enrolments))
    save_checked(enrolment, folder / ENROLMENT)
    put_in_order(folder)
    return enrolment


def sequence_key_of(site_key: bytes, series: str) -> bytes:
    return derive(site_key, "series", series)


def depart(folder: Path, why: WhyLeft, time: str) -> None:
    """End a patient's part for good. Their arm stays sealed, and ordinary treatment is open."""
    participant = participant_in(folder)
    if not (participant and participant.takes_part):
        raise InputError("This patient takes part in no study.")
    try:
        load_checked(folder / DEPARTURE, Departure, "departure")
    except NewerFileError:
        raise
    except InputError:
        save_checked(Departure(time=time, why=why), folder / DEPARTURE)


def put_in_order(folder: Path) -> list[str]:
    """Finish what a power cut, a restore or an earlier release has left. Give sentences on it."""
    if not participant_in(folder):
        return []
    sentences: list[str] = []
    patients = Patients(folder.parent.parent)
    try:
        try:
            sentences += _mend_enrolment(folder)
        finally:
            seal_models(folder)
        profile = patients.load(folder.name)
        if not profile.enrolled:
            profile.enrolled = True
            patients.save(folder.name, profile)
    except (InputError, OSError) as error:
        sentences.append(str(error))
    return sentences + _enrolled_twice(folder)


def _mend_enrolment(folder: Path) -> list[str]:
    try:
        load_checked(folder / ENROLMENT, Enrolment, "enrolment")
    except NewerFileError:
        return []
    except InputError:
        # A restore puts the archive's copy beside a damaged one that still looks like JSON.
        if found := studies_of(folder).registered(folder.name):
            save_checked(found, folder / ENROLMENT)
            return [_MENDED]
        if len(copies := _kept_enrolments(folder)) == 1:
            save_checked(copies[0], folder / ENROLMENT)
    return []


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
    others = [each.code for each in _kept_enrolments(folder) if each != participant.enrolment]
    return [_TWICE.format(participant.code, others[0])] if others else []


def _check_stratum(definition: Definition, stratum: Mapping[str, str]) -> None:
    if stratum.keys() - definition.strata.keys():
        raise InputError("This study is not stratified by that.")
    for factor, levels in definition.strata.items():
        if stratum.get(factor) not in levels:
            raise InputError(f"Choose this patient's {factor.replace('_', ' ')} first.")


def _refuse_rewound(studies: Studies, study_id: str, register: Register) -> None:
    root = Patients(studies.storage).root
    for name in os.listdir(root):
        with contextlib.suppress(InputError):
            found = load_checked(root / name / ENROLMENT, Enrolment, "enrolment")
            if found.series == register.series and found not in register.enrolments.values():
                break
    else:
        return
    raise InputError(_REWOUND.format(found.code, studies.register_path(study_id)))
