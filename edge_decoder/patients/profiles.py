"""What a patient's profile holds, and which files belong to each of their runs."""

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta, Struct, field

from edge_decoder.errors import InputError
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.protocol import Purpose, Task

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
    date_doubtful: bool = False
    """Whether the device's clock may have been wrong when it gave `began`."""
    eeg_removed: bool = False
    """Whether its recording was removed to make room, after it had been backed up."""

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
