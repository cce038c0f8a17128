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

    def claim(self, keys: list[str]) -> None:
        """Keep these for the archive's patients who have the same IDs."""
        self._claimed.update(keys)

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

        The ID in its file's name counts only if the patient's name agrees, as files get renamed.
        Otherwise the ID comes from its profile, so that restoring it again finds the same patient.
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
