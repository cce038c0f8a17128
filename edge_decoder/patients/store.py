"""Each patient has a folder with a random name. Nothing that a user types becomes a path."""

import contextlib
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.saving import replacing, sync_folder
from edge_decoder.patients.export import zipped
from edge_decoder.patients.names import likeness, tidy_name
from edge_decoder.patients.older_copies import later_runs, question_older_limits
from edge_decoder.patients.profile_file import (
    encode_profile,
    load_profile,
    take_back_dropped,
    was_saved_by_first_release,
)
from edge_decoder.patients.profiles import Files, Profile

MOST_PATIENTS = 1000
_ID = re.compile(r"[0-9a-f]{12}")
_RUN_FILE = re.compile(r"(\d{4,9})[-.].*")
_DELETED = ".deleted"
_PROFILE, _DAMAGED_PROFILE = "profile.json", ".damaged-profile.json"
_SPARE_PROFILE = ".spare-profile.json"
_WAS_OLDER = "The profile of {} lacked {} of their runs, so its later spare copy is used."


class Patients:
    """Adds, loads, saves, exports and deletes the patients of one storage folder."""

    def __init__(self, storage: Path) -> None:
        self.root = storage / "patients"

    def ids(self) -> list[str]:
        """A patient whose profile is lost or cannot be read still counts, if they have a run."""
        try:
            keys = [name for name in os.listdir(self.root) if _ID.fullmatch(name)]
        except FileNotFoundError:
            return []
        except OSError as error:
            raise InputError(f"Cannot read {self.root}: {error.strerror}.") from error
        return [key for key in keys if self._is_in_use(key)]

    def everyone(self) -> dict[str, Profile | InputError]:
        """One damaged profile must not hide the others."""
        found: dict[str, Profile | InputError] = {}
        for key in self.ids():
            try:
                found[key] = self.load(key)
            except InputError as error:
                found[key] = error
        return found

    def add(self, name: str, notes: str) -> str:
        if len(self.ids()) >= MOST_PATIENTS:
            raise InputError(f"There are {MOST_PATIENTS} patients. Export and delete some.")
        patient, key = Profile(name=self.free_name(name), notes=notes), secrets.token_hex(6)
        self.root.mkdir(0o700, parents=True, exist_ok=True)
        (self.root / key).mkdir(0o700)
        self.save(key, patient)  # if this fails, `sweep` takes the empty folder away
        sync_folder(self.root)
        return key

    def free_name(self, name: str, own_key: str = "") -> str:
        """Two of one name could be given each other's limits."""
        everyone = self.everyone()
        if isinstance(own := everyone.get(own_key), Profile) and own.name == name:
            return name  # an earlier release allowed some names that look alike
        name = tidy_name(name)
        for key, other in everyone.items():
            if (
                key != own_key
                and isinstance(other, Profile)
                and likeness(other.name) == likeness(name)
            ):
                raise InputError("Another patient has that name. Choose a different one.")
        return name

    def load(self, key: str) -> Profile:
        return load_profile(self._folder(key) / _PROFILE)

    def save(self, key: str, patient: Profile) -> None:
        folder, data = self._folder(key), encode_profile(patient)
        _write(folder / _PROFILE, data)
        with contextlib.suppress(InputError):  # the profile is stored, and the next save tries too
            _write(folder / _SPARE_PROFILE, data)

    def spare(self, key: str) -> Profile | None:
        """Gives the copy that this release keeps of a profile, which no other release touches."""
        path = self._folder(key) / _SPARE_PROFILE
        return load_profile(path) if os.path.lexists(path) else None

    def reconcile(self, key: str) -> list[str]:
        """Brings a profile and its copy together, after a restore or an upgrade taken back.

        It gives a sentence if an older profile had been put in the place of the patient's own.
        """
        patient, spare = self.load(key), None
        try:
            spare = self.spare(key)
        except NewerFileError:
            raise
        except InputError:
            self.save(key, patient)
            raise
        if spare and (count := later_runs(patient, spare, self.numbers(key))):
            self.save(key, spare)
            return [_WAS_OLDER.format(spare.name, count)]
        if was_saved_by_first_release(self._folder(key) / _PROFILE):
            if spare:
                take_back_dropped(patient, spare)
                self.save(key, patient)
        elif spare and question_older_limits(patient, spare):
            self.save(key, patient)
        elif patient != spare:
            with contextlib.suppress(InputError):  # the profile is sound, and the next save tries
                _write(self._folder(key) / _SPARE_PROFILE, encode_profile(patient))
        return []

    def files(self, key: str, number: int) -> Files:
        endings = (".bdf", "-model.json", "-report.html", "-report.csv")
        return Files(*(self._folder(key) / f"{number:04}{ending}" for ending in endings))

    def numbers(self, key: str) -> list[int]:
        """Gives those of the runs that have any file here, whether or not the profile has them."""
        found = map(_RUN_FILE.fullmatch, os.listdir(self._folder(key)))
        return sorted({int(match[1]) for match in found if match})

    def lacks_profile(self, key: str) -> bool:
        return _PROFILE not in os.listdir(self._folder(key))

    def replace_damaged(self, key: str, patient: Profile) -> None:
        """Keeps what was left of the old profile under a hidden name, which no export holds."""
        folder = self._folder(key)
        with contextlib.suppress(FileNotFoundError):
            (folder / _PROFILE).replace(folder / _DAMAGED_PROFILE)
        self.save(key, patient)

    def remove_named_remains(self, key: str) -> None:
        """What was kept of a damaged profile or report bears a name that cannot be changed."""
        for pattern in (_DAMAGED_PROFILE, f"{_PROFILE}.kept-*", "*-report.*.kept-*"):
            for path in self._folder(key).glob(pattern):
                path.unlink()

    def delete(self, key: str) -> None:
        """They are gone at once, and what a power cut leaves is cleared away by `sweep`."""
        folder = self._folder(key)
        try:
            self.load(key)
        except NewerFileError:
            raise
        except InputError:
            pass  # a damaged patient may be deleted too
        if not _may_empty(folder):
            raise InputError(
                "Nothing was deleted, because the device may not remove this patient's files. "
                f"An engineer must check the card, and who owns {folder}."
            )
        folder.rename(gone := self.root / f"{key}-{secrets.token_hex(2)}{_DELETED}")
        sync_folder(self.root)
        shutil.rmtree(gone)

    def sweep(self) -> list[Path]:
        """Clears away what a power cut has left. Gives the deleted patients who are still there."""
        for folder in self.root.glob(f"*{_DELETED}"):
            shutil.rmtree(folder, ignore_errors=True)
        for draft in self.root.glob("*/.*.part"):
            with contextlib.suppress(OSError):
                draft.unlink()
        for folder in self.root.glob("[0-9a-f]" * 12):
            with contextlib.suppress(OSError):  # only an empty one goes
                folder.rmdir()
        return list(self.root.glob(f"*{_DELETED}"))

    def export(self, key: str, comment: bytes = b"") -> Iterator[bytes]:
        """A ZIP of the whole folder, made as it is sent."""
        paths = (p for p in self._folder(key).iterdir() if p.is_file() and p.name[0] != ".")
        return zipped(sorted(paths), comment)

    def _is_in_use(self, key: str) -> bool:
        try:
            return os.path.lexists(self.root / key / _PROFILE) or bool(self.numbers(key))
        except InputError:
            return False
        except OSError:
            return True

    def _folder(self, key: str) -> Path:
        if not (_ID.fullmatch(key) and (self.root / key).is_dir()):
            raise InputError("There is no such patient.")
        return self.root / key


def _write(path: Path, data: bytes) -> None:
    with replacing(path, ours=True) as file:
        file.write(data)


def _may_empty(folder: Path) -> bool:
    if not os.access(folder, os.R_OK | os.W_OK | os.X_OK):
        return False
    return all(_may_empty(p) for p in folder.iterdir() if p.is_dir() and not p.is_symlink())
