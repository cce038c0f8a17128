"""What a patient's profile holds, and which files belong to each of their runs."""

import hashlib
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct, field

from edge_decoder.errors import InputError
from edge_decoder.patients.needs import Particulars, Training
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Purpose, Task

Name = Annotated[str, Meta(max_length=40)]
Notes = Annotated[str, Meta(max_length=500)]
Sensitivity = Annotated[int, Meta(ge=-2, le=2)]

_MOST_FAILED_CHECKS = 2  # or a broken model could be tried until it passes by luck
_MOST_LIMITS_SEEN = 200


class Limits(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Holds what the therapist allows for one patient."""

    tasks: Annotated[tuple[Task, ...], Meta(min_length=1, max_length=3)]
    speed_rpm: Annotated[float, Meta(ge=5, le=90)]
    range: Annotated[float, Meta(gt=0, le=1)]
    """As a share of the range that the configuration allows each orthosis."""
    vibration: Annotated[float, Meta(ge=0, le=1)]
    minutes: Annotated[float, Meta(gt=0, le=480)]
    training: Training | None = None
    """None is as `Training()`, except that a command which gives None keeps what is stored."""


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
    """Sums up one treatment. docs/reports.md defines each figure.

    Release 0.1.0 needs the fields that have no default. Where one of them was not measured and
    cannot be None, it is 0: with no `attempts`, that release shows no hits.
    """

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
    moved_by: MovedBy | None = None
    """As the run's own files say."""
    ended_by: str | None = None
    warm_up_s: float | None = None
    cool_down_s: float | None = None
    spasms: int | None = None
    """None if a spasm would have been a fault. The next four also cover warm-up and cool-down."""
    spasm_wait_s: float | None = None
    resumed_rpm: float | None = None
    own_turns: float | None = None
    own_s: float | None = None
    own_cues: int | None = None
    """The cues to try that are no `attempts`, because the patient pedalled alone."""
    left_suppression: float | None = None
    """Over the left hemisphere, whichever limb was trained."""
    right_suppression: float | None = None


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
    rebuilt: bool = False
    """Whether this entry was lost, and has been made again from the run's files."""
    moved_by: MovedBy | None = None
    """It is None for a run that moved no limb, and for release 0.1.0's treatments by intent."""
    ended_in_warm_up: bool = False
    """Whether a treatment got no further, and so has no recording of its own."""
    particulars: Particulars | None = None
    """As they were in this run."""
    driving_electrodes: tuple[str, ...] = ()
    """Those of the model that drove the limb, if one did."""
    in_study: bool = False
    """Whether the patient took part in a study when it began, and so it is blinded."""

    @property
    def timed_by(self) -> MovedBy | None:
        """What moved the limb, unless that was the patient's intent."""
        moved_by = (self.figures.moved_by if self.figures else None) or self.moved_by
        return None if moved_by is MovedBy.INTENT else moved_by

    @property
    def has_signal_figures(self) -> bool:
        """Passive movement records no EEG, and a warm-up is passive."""
        return bool(self.figures and self.figures.seconds) and self.timed_by is not MovedBy.CLOCK

    @property
    def was_cut_off(self) -> bool:
        """Whether its figures were made with no run report, as after a power cut."""
        if not self.figures or self.figures.latency_s is not None:
            return False
        return bool(self.figures.fault) if self.timed_by else True  # no timed run has a latency

    @property
    def cues(self) -> CueCounts | None:
        result = self.figures or self.verdict
        return result.cues if result else None


def limits_mark(limits: Limits, history: list[Entry]) -> str:
    """Give a short code for these limits as they stood after the last of these runs."""
    last_run = history[-1].began if history else ""
    return hashlib.sha256(msgspec.json.encode((limits, last_run))).hexdigest()[:12]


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
    particulars: Particulars = Particulars()
    other_limits: Limits | None = None
    """Those of a restored copy, which differ. No run may begin until `set_limits` clears them."""
    limits_seen: list[str] = field(default_factory=list)
    """The marks of limits that were replaced or questioned, which no restore asks about again."""
    enrolled: bool = False
    """Whether they were ever enrolled in a study. The enrolment itself is a file of its own."""

    def set_limits(self, limits: Limits) -> None:
        """Take the therapist's choice, which also answers a restore's question."""
        if self.limits and self.limits != limits:
            self.note_limits(limits_mark(self.limits, self.history))
        self.limits, self.other_limits = limits, None

    def question_limits(self, other: Limits, mark: str) -> None:
        self.other_limits = other
        self.note_limits(mark)

    def note_limits(self, mark: str) -> None:
        if mark not in self.limits_seen:
            self.limits_seen = [*self.limits_seen, mark][-_MOST_LIMITS_SEEN:]

    def failed_its_checks(self, model: int) -> bool:
        """Say whether a calibration has failed so many checks in a row that it is retired."""
        checks = (e for e in self.history if (e.purpose, e.model) == ("check", model))
        judged = [e.verdict.good for e in checks if e.verdict and e.verdict.accuracy is not None]
        return judged[-_MOST_FAILED_CHECKS:] == [False] * _MOST_FAILED_CHECKS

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

    @property
    def folder(self) -> Path:
        """The patient's."""
        return self.recording.parent

    @property
    def warm_up(self) -> Path:
        """The recording of the passive movement before a treatment, if it had any."""
        return self.recording.with_stem(f"{self.recording.stem}-warm-up")

    @property
    def cool_down(self) -> Path:
        return self.recording.with_stem(f"{self.recording.stem}-cool-down")
