"""Tells, from a patient's folder, whether they are in a study, and who may know what of them.

`participant_in` is for anyone. `blind_for_device` is for the treatment alone, and nothing that
depends on it may be shown or stored unsealed. `blind_if_lifted` is for reports and exports.
"""

import contextlib
import os
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from edge_decoder.backups.layout import PROFILE
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.patients.profile_file import load_profile
from edge_decoder.study import sealing
from edge_decoder.study.checked_files import load_checked
from edge_decoder.study.membership import JOIN_AGAIN, Membership, Studies
from edge_decoder.study.records import (
    DEPARTURE,
    ENROLMENT,
    SEALED_MODEL,
    UNBLINDING,
    WITHHELD_MODEL,
    Departure,
    Enrolment,
    Unblinding,
)

_NO_ENROLMENT = "This patient's enrolment in a study is missing or damaged. Restore a backup."
_NO_DEPARTURE = (
    "The record that this patient has left the study is damaged. "
    "Restore a backup, or end their part again."
)


class Participant(NamedTuple):
    """Holds what anyone may know of a patient who is, or was, in a study."""

    enrolment: Enrolment | None
    """It is None if their other files show that there was one, which is missing or damaged."""
    departure: Departure | None
    unblinding: Unblinding | None
    damage: str = ""
    """Why they can have no treatment by intent, if their files are the cause."""

    @property
    def code(self) -> str:
        return self.enrolment.code if self.enrolment else ""

    @property
    def takes_part(self) -> bool:
        """Whether their next run belongs to the study."""
        return self.departure is None

    def took_part_at(self, time: str) -> bool:
        """Goes by the dates alone, for a run whose entry cannot say."""
        try:
            when = datetime.fromisoformat(time)
            if self.enrolment and when < datetime.fromisoformat(self.enrolment.enrolled):
                return False
            return not self.departure or when < datetime.fromisoformat(self.departure.time)
        except (ValueError, TypeError):
            return True


class Blind:
    """Opens one participant's arm and sealed data. It never shows them in a traceback or a log."""

    def __init__(self, enrolment: Enrolment, key: bytes) -> None:
        arm = enrolment.arm(key)
        self._key, self.arm, self.is_sham = key, arm.name, arm.treatment == "sham"

    def seed(self, run: str) -> int:
        """Gives 63 secret bits, which are the same whenever `run` is."""
        return int.from_bytes(sealing.derive(self._key, "seed", run)[:8], "big") >> 1

    def seal(self, data: bytes, size: int = 1) -> bytes:
        """Pads to a multiple of `size` bytes. The same data always gives the same bytes."""
        return sealing.seal(self._key, data, size)

    def unseal(self, sealed: bytes) -> bytes:
        return sealing.unseal(self._key, sealed)


def studies_of(folder: Path) -> Studies:
    return Studies(folder.parent.parent)


def participant_in(folder: Path) -> Participant | None:
    """Give None for a patient who was never enrolled. It needs no key, and raises nothing."""
    enrolment, departure, damage = None, None, ""
    try:
        enrolment = load_checked(folder / ENROLMENT, Enrolment, "enrolment")
    except NewerFileError as error:
        damage = str(error)
    except InputError:
        if not _shows_enrolment(folder):
            return None
        damage = _NO_ENROLMENT
    if os.path.lexists(folder / DEPARTURE):
        try:
            departure, damage = load_checked(folder / DEPARTURE, Departure, "departure"), ""
        except NewerFileError as error:
            damage = str(error)
        except InputError:
            damage = damage or _NO_DEPARTURE
    return Participant(enrolment, departure, _unblinding(folder, enrolment), damage)


def takes_part(folder: Path) -> bool:
    participant = participant_in(folder)
    return participant is not None and participant.takes_part


def membership_for(folder: Path, enrolment: Enrolment) -> Membership:
    try:
        return studies_of(folder).membership(enrolment.study_id)
    except NewerFileError:
        raise
    except InputError as error:
        raise InputError(
            f"This device lacks the key of the study {enrolment.study}. {JOIN_AGAIN}"
        ) from error


def blind_for_device(folder: Path) -> Blind:
    """Open a participant's arm with this device's key, or raise why that cannot be done."""
    participant = participant_in(folder)
    if not (participant and participant.enrolment) or participant.damage:
        raise InputError((participant and participant.damage) or _NO_ENROLMENT)
    enrolment = participant.enrolment
    key = enrolment.key(membership_for(folder, enrolment).study_key)
    try:
        return Blind(enrolment, key)
    except InputError as error:
        raise InputError(_NO_ENROLMENT) from error


def blind_if_lifted(folder: Path) -> Blind | None:
    """Give None unless the patient has been unblinded. This needs no key on the device."""
    participant = participant_in(folder)
    if participant and participant.enrolment and participant.unblinding:
        return Blind(participant.enrolment, participant.unblinding.key)
    return None


def _unblinding(folder: Path, enrolment: Enrolment | None) -> Unblinding | None:
    """It counts only if its key opens the arm."""
    with contextlib.suppress(InputError):
        unblinding = load_checked(folder / UNBLINDING, Unblinding, "unblinding")
        if enrolment and enrolment.arm(unblinding.key):
            return unblinding
    return None


def _shows_enrolment(folder: Path) -> bool:
    """A lost file must not turn a patient of the sham arm into an ordinary one."""
    with contextlib.suppress(OSError):
        for name in os.listdir(folder):
            if name.startswith((ENROLMENT, UNBLINDING, DEPARTURE)):
                return True
            if name.endswith((SEALED_MODEL, WITHHELD_MODEL)):
                return True
    with contextlib.suppress(InputError):
        if load_profile(folder / PROFILE).enrolled:
            return True
    return bool(studies_of(folder).naming(folder.name))
