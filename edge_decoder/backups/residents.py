"""The patients who are on this device, and which of them an archive's patient is."""

import contextlib
import itertools
import re
import secrets
from pathlib import Path

from edge_decoder.backups import layout
from edge_decoder.backups.layout import PATIENTS, PROFILE
from edge_decoder.backups.ledger import version_of
from edge_decoder.backups.patient_copies import (
    SAME_RUN_S,
    PatientCopy,
    began_s,
    profile_from,
    proves_one_patient,
    shared_runs,
)
from edge_decoder.backups.work import Content, Digester, Tally, Work, digest, pieces_of
from edge_decoder.errors import InputError
from edge_decoder.files.saving import read_bytes
from edge_decoder.patients.names import likeness, tidy_name

_LONGEST_NAME = 40
_EXPORT_NAME = re.compile(r"patient-([0-9a-f]{12})\b")


def copy_with(key: str, profile: bytes) -> PatientCopy:
    return PatientCopy(key, profile_from(profile), newer=version_of(profile) > 1)


class Residents:
    """Reads the patients of a storage folder, and their files only when those are asked for."""

    def __init__(self, storage: Path) -> None:
        self._root = storage / PATIENTS
        self._keys = layout.patient_ids(storage)
        self._digested: set[str] = set()
        self._claimed: set[str] = set()
        self._names: dict[str, str] = {}
        self.copies: dict[str, PatientCopy] = {}
        self.profiles: dict[str, Content] = {}

    def read_profiles(self, share: float) -> Work[None]:
        for key in self._keys:
            data = b""
            with contextlib.suppress(InputError, OSError):
                data = read_bytes(self._root / key / PROFILE, "profile", layout.MOST_JSON_BYTES)
            self.copies[key], self.profiles[key] = copy_with(key, data), Digester(data).content()
            if profile := self.copies[key].profile:
                self._names[key] = likeness(profile.name)
            yield share

    def with_files(self, key: str, tally: Tally) -> Work[PatientCopy]:
        own = self.copies[key]
        if key not in self._digested:
            self._digested.add(key)
            for name in layout.names_in(self._root / key):
                if name != PROFILE:
                    try:
                        own.files[name] = yield from digest(pieces_of(self.path(key, name)), tally)
                    except (InputError, OSError):  # it equals no file, and its name is taken
                        own.files[name] = Content(0, Digester(name.encode()).content().sha256)
        return own

    def path(self, key: str, name: str) -> Path:
        return self._root / key / name

    def claim(self, others: list[PatientCopy]) -> None:
        """Keep each patient here for the archive's patient who has their ID."""
        self._claimed.update(map(self.key_for_backup, others))

    def key_for_backup(self, other: PatientCopy) -> str:
        """Give the archive's ID, unless a misnamed export has given it to someone else here."""
        own, theirs = self.copies.get(other.key), other.profile
        if not (own and own.profile and own.profile.history and theirs and theirs.history):
            return other.key
        if self._names[other.key] == likeness(theirs.name) or self._may_share(other.key, other):
            return other.key
        return Digester(other.key.encode()).content().sha256[:12]

    def sharing_runs(self, other: PatientCopy, tally: Tally) -> Work[str | None]:
        """Find the patient who has the most runs in common with `other`."""
        counts = {}
        for key in self._keys:
            if key not in self._claimed and self._may_share(key, other):
                own = yield from self.with_files(key, tally)
                counts[key] = sum(proves_one_patient(*pair) for pair in shared_runs(own, other))
            yield tally.add(0)
        best = max(counts, key=lambda key: counts[key], default=None)
        if best is None or not counts[best]:
            return None
        self._claimed.add(best)
        return best

    def key_for_export(self, other: PatientCopy, file_name: str, profile: Content) -> str:
        """Give the ID for an export that has no run in common with anyone here.

        Files get renamed. So the ID in its file's name joins it to a patient here only if their
        names agree and one of the two has no runs. Failing that, the ID comes from its profile, so
        that restoring it again finds the same patient.
        """
        assert other.profile
        derived, named = profile.sha256[:12], _EXPORT_NAME.search(file_name)
        if derived in self.copies:
            return derived
        for key, content in self.profiles.items():
            if content == profile:
                return key
        if named and named[1] not in self.copies:
            return named[1]
        if named and self._names.get(named[1]) == likeness(other.profile.name):
            own = self.copies[named[1]].profile
            if not (own and own.history and other.profile.history):
                return named[1]
        return derived

    def take_name(self, key: str, wanted: str) -> str:
        """Give the name, or the nearest one that nobody else has."""
        try:
            wanted = tidy_name(wanted)[:_LONGEST_NAME]
        except InputError:
            wanted = f"Patient {secrets.token_hex(2)}"
        taken, name, counts = set(self._names.values()), wanted, itertools.count(2)
        while likeness(name) in taken:
            ending = f" ({next(counts)})"
            name = wanted[: _LONGEST_NAME - len(ending)].rstrip() + ending
        self._names[key] = likeness(name)
        return name

    def _may_share(self, key: str, other: PatientCopy) -> bool:
        """Reading every recording on the card would take minutes, so the dates come first."""
        own = self.copies[key].profile
        if own is None or other.profile is None or not own.history:
            return True
        spans = {began_s(entry) // SAME_RUN_S for entry in own.history}
        return any(
            began_s(entry) // SAME_RUN_S + step in spans
            for entry in other.profile.history
            for step in (-1, 0, 1)
        )
