"""All that a page shows. The station writes it, and every page gets the same."""

from typing import Literal

from msgspec import Struct, field

from edge_decoder.decoding.contact import Grade
from edge_decoder.patients.profiles import Limits, Verdict
from edge_decoder.therapy.protocol import Purpose, Task

Screen = Literal[
    "patients", "patient", "electrodes", "limits", "prepare", "verdict", "treat", "report", "off"
]


class Device(Struct, frozen=True):
    """What is fitted, and the bounds within which a therapist sets limits."""

    electrodes: tuple[str, ...]
    tasks: list[Task]
    speeds_rpm: tuple[float, float]
    most_minutes: float
    vibrates: bool
    has_button: bool
    powers_off: bool
    emulated: bool


class Offer(Struct, frozen=True):
    name: str
    title: str
    about: str
    purpose: Purpose
    seconds: float


class Electrode(Struct):
    name: str
    place: tuple[float, float] | None
    grade: Grade | None = None
    """None until it has been measured."""
    kohm: float | None = None
    size_uv: float | None = None
    problem: str = ""


class CueNow(Struct, frozen=True):
    kind: str
    task: str
    start_s: float
    seconds: float
    left_s: float


class Live(Struct, kw_only=True):
    purpose: Purpose
    title: str
    phase: Literal["starting", "waiting", "running", "ending"] = "starting"
    updated_s: float
    loop_s: float = 0.0
    guard_s: float = 0.0
    """When each last made progress."""
    left_s: float
    cue: CueNow | None = None
    paused: str = ""
    """Why, if a person must resume it."""
    problem: str = ""
    """What keeps the outputs off for now, or from starting."""
    scored: bool
    score: float | None = None
    threshold: float | None = None
    detected: bool = False
    sensitivity: int = 0
    rpm: float = 0.0
    cadence_rpm: float | None = None
    hands: dict[str, Literal["Open", "Moving", "Held"]] = field(default_factory=dict)
    vibrating: bool = False
    movements: int = 0
    latency_s: float | None = None
    budget_s: float


class Chosen(Struct, frozen=True):
    id: str
    name: str
    limits: Limits
    """Theirs, or a start for a new patient."""
    sensitivity: int
    limits_set: bool
    has_model: bool
    cleared: bool
    """Their model has passed in this visit."""
    add_with: str
    """The protocol of this visit's calibration, if there is one that another could add to."""


class Assigned(Struct, frozen=True):
    name: str
    treatments: int
    left_s: float


class View(Struct):
    device: Device
    epoch: int
    """Whatever starts a movement must quote it, so that a late or repeated request is refused."""
    revision: int = 0
    """Grows when a profile changes."""
    screen: Screen = "patients"
    patient: Chosen | None = None
    offers: list[Offer] = field(default_factory=list)
    electrodes: list[Electrode] = field(default_factory=list)
    busy: str = ""
    progress: float | None = None
    live: Live | None = None
    verdict: Verdict | None = None
    report: int | None = None
    notice: str = ""
    warnings: list[str] = field(default_factory=list)
    """Of the supply and the temperature."""
    fault: str | None = None
    held: dict[str, bool] = field(default_factory=dict)
    """The hands that are not open, and whether their position is known."""
    assigned: Assigned | None = None
