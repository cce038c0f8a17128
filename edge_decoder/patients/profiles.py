"""Each patient has a folder with a random name. Nothing that a user types becomes a path."""

import io
import re
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct, field

from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, save_json, sync_folder
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.protocol import Purpose, Task

MOST_PATIENTS = 1000
_ID = re.compile(r"[0-9a-f]{12}")
_DELETED = ".deleted"

Name = Annotated[str, Meta(max_length=40)]
Notes = Annotated[str, Meta(max_length=500)]
Sensitivity = Annotated[int, Meta(ge=-2, le=2)]


class Limits(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds what the therapist allows for one patient."""

    tasks: Annotated[tuple[Task, ...], Meta(min_length=1, max_length=3)]
    speed_rpm: Annotated[float, Meta(ge=5, le=90)]
    range: Annotated[float, Meta(gt=0, le=1)]
    """As a share of the range that the configuration allows each orthosis."""
    vibration: Annotated[float, Meta(ge=0, le=1)]
    minutes: Annotated[float, Meta(gt=0, le=480)]


class Verdict(Struct, frozen=True):
    """Says whether a model may treat, and what to try if not."""

    good: bool
    title: str
    facts: list[str] = []
    advice: list[str] = []
    accuracy: float | None = None
    cues: CueCounts | None = None
    """What the model did on this run's own cues. None if contingency was not measured."""


class Figures(Struct, frozen=True):
    """Sums up one treatment. docs/therapy.md defines each figure."""

    seconds: float
    attempts: int
    hits: int
    false_starts: int
    rest_s: float
    delay_s: float | None
    movements: int
    moved_s: float
    suppression: float | None
    usable: float
    lost_samples: int
    latency_s: float | None
    fault: str | None
    cues: CueCounts | None = None
    """None if contingency was not measured."""


class Learned(Struct, frozen=True):
    """Tells what a model made of one run."""

    lesson: str
    """A code, which docs/formats.md lists."""
    words: str
    fingerprint: str | None = None
    """That of the model which the run stored for the next one. None if it stored none."""


class Entry(Struct):
    """Records one run. It is stored before the run begins, so every recording has one."""

    number: int
    purpose: Purpose
    title: str
    began: str
    limits: Limits
    model: int | None = None
    """The number of the calibration that it used."""
    verdict: Verdict | None = None
    figures: Figures | None = None
    ran_with: int | None = None
    """The number of the run whose model file it used. If that is None, `model` gives it."""
    fell_back: bool = False
    """Whether a later model than that was damaged."""
    learned: Learned | None = None

    @property
    def cues(self) -> CueCounts | None:
        result = self.figures or self.verdict
        return result.cues if result else None


class Profile(Struct, kw_only=True):
    """Holds all that is stored of a patient, apart from the files of their runs."""

    format: Literal["edge-decoder patient"] = "edge-decoder patient"
    version: Literal[1] = 1
    name: Name
    notes: Notes = ""
    limits: Limits | None = None
    sensitivity: Sensitivity = 0
    model: int | None = None
    """The number of the latest good calibration."""
    history: list[Entry] = field(default_factory=list)

    def entry(self, number: int) -> Entry:
        for entry in self.history:
            if entry.number == number:
                return entry
        raise InputError("This patient has no such run.")

    def since_calibration(self) -> list[Entry]:
        """Give the runs with the latest good calibration, or with what was learned from it."""
        return [entry for entry in self.history if self.model and entry.model == self.model]


class Files(NamedTuple):
    """Gives the paths that belong to one run."""

    recording: Path
    model: Path
    report: Path
    table: Path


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
        name = " ".join(name.split())
        if not name or not name.isprintable():
            raise InputError("Give the patient a code or a nickname, in plain characters.")
        for key, other in self.everyone().items():
            if (
                key != own_key
                and isinstance(other, Profile)
                and other.name.casefold() == name.casefold()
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
