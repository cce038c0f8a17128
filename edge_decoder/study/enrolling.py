"""Enrols a patient in a study, and ends their part in it. Neither can be undone."""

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
from edge_decoder.study.participants import participant_in, studies_of
from edge_decoder.study.records import DEPARTURE, ENROLMENT, Departure, Enrolment, WhyLeft
from edge_decoder.study.sealing import derive
from edge_decoder.study.upkeep import put_in_order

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
        pass  # there is none, or only a damaged one
    departure, studies = Departure(time=time, why=why), studies_of(folder)
    save_checked(departure, folder / DEPARTURE)
    if enrolment := participant.enrolment:
        with contextlib.suppress(InputError):  # it is only a copy, and the device may have no key
            register = studies.register(enrolment.study_id)
            departures = register.departures | {enrolment.code: departure}
            studies.save_register(enrolment.study_id, replace(register, departures=departures))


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
