"""What a device keeps of each study that it has joined. No backup, export or route holds this."""

import contextlib
import secrets
from pathlib import Path
from typing import Literal

from msgspec import Struct

from edge_decoder.backups.layout import MOST_JSON_BYTES, hand_over, names_in
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.saving import read_bytes, sync_folder
from edge_decoder.study.checked_files import load_checked, save_checked
from edge_decoder.study.definition import Definition
from edge_decoder.study.records import Departure, Enrolment
from edge_decoder.study.sealing import derive
from edge_decoder.study.study_file import OpenedStudy, StudyFile

STUDIES, _KEY, _REGISTER = "studies", "key.json", "register.json"
JOIN_AGAIN = "An engineer must run `edge-decoder study join` with the study's file."
_SERIES_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"  # with no vowel, they spell no word


class Membership(Struct, frozen=True, kw_only=True):
    """Holds the keys with which one device allocates patients, and gives them their treatment."""

    format: Literal["edge-decoder study key"] = "edge-decoder study key"
    version: Literal[1] = 1
    study: StudyFile
    """It is kept so that the passphrase can be checked."""
    definition: Definition
    site: int
    study_key: bytes
    """Every device of the study has the same, so a patient can move between them."""
    site_key: bytes


class Register(Struct, frozen=True, kw_only=True):
    """Lists every enrolment that this device has made, even if the patient has been deleted."""

    format: Literal["edge-decoder study register"] = "edge-decoder study register"
    version: Literal[1] = 1
    series: str
    """It is drawn with each new register, so no other device or register has the same sequences."""
    enrolments: dict[str, Enrolment] = {}
    """By the patient's ID, in the order in which they were made."""
    guests: dict[str, Enrolment] = {}
    """Those made elsewhere, whose patients a restore has brought. They take no place here."""
    departures: dict[str, Departure] = {}
    """By the participant's code."""
    ended: str | None = None
    """When the whole study was unblinded here."""


def study_key_of(opened: OpenedStudy) -> bytes:
    return derive(opened.secret, "study")


def site_key_of(opened: OpenedStudy, site: int) -> bytes:
    return derive(opened.secret, "site", site)


class Studies:
    """Reads and writes the studies of one storage folder."""

    def __init__(self, storage: Path) -> None:
        self.storage, self._root = storage, storage / STUDIES

    def ids(self) -> list[str]:
        try:
            return [name for name in names_in(self._root) if (self._root / name).is_dir()]
        except OSError as error:
            raise InputError(f"Cannot read {self._root}: {error.strerror}.") from error

    def membership(self, study_id: str) -> Membership:
        return load_checked(self._folder(study_id) / _KEY, Membership, "study's key")

    def register_path(self, study_id: str) -> Path:
        return self._folder(study_id) / _REGISTER

    def register(self, study_id: str) -> Register:
        return load_checked(self.register_path(study_id), Register, "study's register")

    def save_register(self, study_id: str, register: Register) -> None:
        save_checked(register, self.register_path(study_id), private=True)

    def registered(self, patient: str) -> Enrolment | None:
        """Gives the first enrolment of a patient that this device has made or seen."""
        for study_id in self.naming(patient):
            with contextlib.suppress(InputError):
                register = self.register(study_id)
                return register.enrolments.get(patient) or register.guests.get(patient)
        return None

    def naming(self, patient: str) -> list[str]:
        """Gives the studies whose registers hold a patient's ID, even if they are damaged."""
        found = []
        with contextlib.suppress(InputError):
            for study_id in self.ids():
                with contextlib.suppress(InputError):
                    text = read_bytes(self.register_path(study_id), "register", MOST_JSON_BYTES)
                    if f'"{patient}"'.encode() in text:
                        found.append(study_id)
        return found

    def join(self, study: StudyFile, opened: OpenedStudy, site: int) -> bool:
        """Says whether a new series has begun. Joining again mends the key, and keeps the rest."""
        if not 1 <= site <= opened.definition.sites:
            raise InputError(f"{study.name} has the sites 1 to {opened.definition.sites}.")
        folder = self._root / study.id
        for each in (self._root, folder):
            each.mkdir(0o700, exist_ok=True)
            hand_over(each, self.storage)
            sync_folder(each.parent)
        register = self._sound_register(study.id)
        if register and register.enrolments:
            last = list(register.enrolments.values())[-1]
            if last.site != site:
                raise InputError(f"This device has enrolled as site {last.site}. Give that number.")
        if not register:
            series = "".join(secrets.choice(_SERIES_LETTERS) for _ in range(4))
            self.save_register(study.id, Register(series=f"{series}-{secrets.token_hex(8)}"))
        membership = Membership(
            study=study,
            definition=opened.definition,
            site=site,
            study_key=study_key_of(opened),
            site_key=site_key_of(opened, site),
        )
        save_checked(membership, folder / _KEY, private=True)
        return register is None

    def damage(self) -> list[str]:
        """Gives a sentence for each file that cannot be used."""
        try:
            ids, sentences = self.ids(), []
        except InputError as error:
            return [str(error)]
        for study_id in ids:
            for load in (self.membership, self.register):
                try:
                    load(study_id)
                except NewerFileError as error:
                    sentences.append(str(error))
                except InputError as error:
                    sentences.append(f"{error} {JOIN_AGAIN}")
        return sentences

    def _sound_register(self, study_id: str) -> Register | None:
        """It refuses to let a newer release's files be replaced."""
        register = None
        for load in (self.membership, self.register):
            try:
                found = load(study_id)
            except NewerFileError:
                raise
            except InputError:
                continue
            register = found if isinstance(found, Register) else None
        return register

    def _folder(self, study_id: str) -> Path:
        if study_id not in self.ids():
            raise InputError("This device has not joined that study.")
        return self._root / study_id
