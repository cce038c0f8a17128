"""Each patient has a folder with a random name. Nothing that a user types becomes a path."""

import io
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, save_json, sync_folder
from edge_decoder.patients.names import likeness, tidy_name
from edge_decoder.patients.profiles import Files, Profile

MOST_PATIENTS = 1000
_ID = re.compile(r"[0-9a-f]{12}")
_DELETED = ".deleted"


class Patients:
    """Adds, loads, saves, exports and deletes the patients of one storage folder."""

    def __init__(self, storage: Path) -> None:
        self.root = storage / "patients"

    def ids(self) -> list[str]:
        return [
            p.parent.name for p in self.root.glob("*/profile.json") if _ID.fullmatch(p.parent.name)
        ]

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
        self.save(key, patient)
        sync_folder(self.root)
        return key

    def free_name(self, name: str, own_key: str = "") -> str:
        """Two of one name could be given each other's limits."""
        name = tidy_name(name)
        for key, other in self.everyone().items():
            if (
                key != own_key
                and isinstance(other, Profile)
                and likeness(other.name) == likeness(name)
            ):
                raise InputError("Another patient has that name. Choose a different one.")
        return name

    def load(self, key: str) -> Profile:
        return load_json(self._folder(key) / "profile.json", Profile, "profile")

    def save(self, key: str, patient: Profile) -> None:
        save_json(patient, self._folder(key) / "profile.json")

    def files(self, key: str, number: int) -> Files:
        endings = (".bdf", "-model.json", "-report.html", "-report.csv")
        return Files(*(self._folder(key) / f"{number:04}{ending}" for ending in endings))

    def delete(self, key: str) -> None:
        """They are gone at once, and what a power cut leaves is cleared away by `sweep`."""
        self._folder(key).rename(self.root / f"{key}{_DELETED}")
        sync_folder(self.root)
        self.sweep()

    def sweep(self) -> None:
        for folder in self.root.glob(f"*{_DELETED}"):
            shutil.rmtree(folder)

    def export(self, key: str) -> Iterator[bytes]:
        """A ZIP of the whole folder, made as it is sent."""
        return _zipped(
            sorted(p for p in self._folder(key).iterdir() if p.is_file() and p.name[0] != ".")
        )

    def _folder(self, key: str) -> Path:
        if not (_ID.fullmatch(key) and (self.root / key).is_dir()):
            raise InputError("There is no such patient.")
        return self.root / key


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: Any) -> int:
        self.pieces.append(bytes(data))
        return len(data)

    def take(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def _zipped(paths: list[Path]) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for path in paths:
            # A Pi with no clock may date a file before 1980.
            info = zipfile.ZipInfo.from_file(path, path.name, strict_timestamps=False)
            with path.open("rb") as source, archive.open(info, "w") as target:
                while piece := source.read(1 << 18):
                    target.write(piece)
                    yield pipe.take()
    yield pipe.take()
