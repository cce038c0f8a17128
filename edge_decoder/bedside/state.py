"""What the bedside knows, in codes and numbers. `view.py` derives what pages show from it."""

from collections.abc import Generator
from enum import Enum, auto
from typing import Any, Literal

from msgspec import Struct
from msgspec.structs import replace

from edge_decoder.bedside.live_view import LiveRun
from edge_decoder.bedside.study_standing import StudyStanding
from edge_decoder.causes import Reason
from edge_decoder.decoding.contact import Grade
from edge_decoder.patients.needs import Particulars
from edge_decoder.patients.profiles import Limits, Verdict
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Purpose, Task

Screen = Literal[
    "patients", "patient", "electrodes", "limits", "prepare", "verdict", "treat", "report", "off"
]
StopStep = Literal["free", "press", "release"]


class Activity(Enum):
    """Names the slow thing that the station is doing."""

    RUN = auto()
    TEST_MOVEMENT = auto()
    OPENING_HAND = auto()
    MOVING_REST = auto()
    BY_BUTTON = auto()
    JUDGING = auto()
    OPENING_REPORT = auto()
    WRITING_REPORT = auto()
    LEARNING = auto()
    BACKING_UP = auto()
    RESTORING = auto()
    REMOVING_EEG = auto()
    EXPORTING = auto()
    CHECKING_STOP = auto()
    UNBLINDING = auto()


_ON_HARDWARE = {
    Activity.RUN,
    Activity.TEST_MOVEMENT,
    Activity.OPENING_HAND,
    Activity.MOVING_REST,
    Activity.BY_BUTTON,
}
ON_FILES = frozenset(Activity) - _ON_HARDWARE
"""These leave the hardware free, so a held hand can be opened meanwhile."""

Work = Generator[None, None, None]
"""Slow work for the station's thread. Wherever it yields, urgent commands are obeyed."""


class Device(Struct, frozen=True):
    """Describes what is fitted, and the bounds within which a therapist sets limits."""

    electrodes: tuple[str, ...]
    tasks: list[Task]
    speeds_rpm: tuple[float, float]
    most_minutes: float
    vibrates: bool
    has_button: bool
    powers_off: bool
    emulated: bool
    watched_rpm: float | None = None
    """The slowest speed at which a spasm is stopped within 1 s. None without a cadence sensor."""
    allows_leading: bool = False
    hands: dict[str, dict[str, Any]] = {}
    """Each orthosis's `HandChoices`."""


class OfferedProtocol(Struct, frozen=True):
    """Describes a protocol that suits the chosen patient."""

    name: str
    title: str
    about: str
    purpose: Purpose
    seconds: float
    moved_by: MovedBy | None = None
    warning: str = ""


class Electrode(Struct, frozen=True):
    """Holds the latest measurement of one electrode."""

    name: str
    place: tuple[float, float] | None
    grade: Grade | None = None
    """It is None until the electrode has been measured."""
    kohm: float | None = None
    size_uv: float | None = None
    problem: str = ""
    left_out: bool = False


class ChosenPatient(Struct, frozen=True):
    """Tells how far the patient's visit has come."""

    id: str
    name: str
    limits: Limits
    """These are their own, or a start for a new patient."""
    sensitivity: int
    limits_set: bool
    has_model: bool
    cleared: bool
    """Whether their model has passed in this visit."""
    add_with: str
    """The protocol of this visit's calibration, if there is one that another could add to."""
    why_calibrate: str = ""
    """Why a new calibration is advised although the last one can be checked, if it is."""
    next_step: Purpose = "calibration"
    """Whether a check or a calibration is what they need."""
    check_warning: str = ""
    why_not_cleared: str = ""
    """It is empty if they are cleared, or simply have not had their check or calibration yet."""
    stored_limits: Limits | None = None
    """They differ from `limits` where they exceed this device's."""
    other_limits: Limits | None = None
    """Those of a restored copy, between which and their own the therapist must choose."""
    particulars: Particulars = Particulars()
    calibrated_with: tuple[str, ...] = ()
    """The electrodes that their model uses, while they have one."""
    news: str = ""
    """It says that treatment by intent has become possible, until a check has tried that."""
    unjudged: bool = False
    """Whether their latest run still waits for its verdict, because its analysis was stopped."""
    study: StudyStanding | None = None


class AssignedPatient(Struct, frozen=True):
    """Tells whom the start button may treat, how often, and for how much longer."""

    name: str
    treatments: int
    left_s: float


class StorageState(Struct, frozen=True):
    """Tells how much room the card has, and how the backups stand."""

    treatments: int = 0
    """How many more of the longest allowed would fit."""
    low: bool = False
    backup_age_s: float | None = None
    """That of the last verified backup of the whole device. None if there has been none."""
    download: str = ""
    """The ticket with which a page fetches the backup or the dataset that is being made for it."""
    unverified: str = ""
    """The name of a backup that a tablet has fetched, and not yet sent back to be verified."""
    outcome: list[str] = []
    """Sentences on the latest backup, restore, removal or export."""
    needs: str = ""
    """It is "passphrase" or "skip_damaged" if the latest restore could be repeated with that."""


class DateState(Struct, frozen=True):
    """Tells the date that a run would be given now, in ISO 8601."""

    now: str = ""
    doubtful: bool = False
    offered: str | None = None
    """The tablet's date, while it disagrees and the therapist has not chosen."""


class BedsideState(Struct, frozen=True):
    """Holds the whole state of the bedside at one moment."""

    device: Device
    revision: int = 0
    """It grows whenever a profile changes."""
    screen: Screen = "patients"
    patient: ChosenPatient | None = None
    offers: list[OfferedProtocol] = []
    electrodes: list[Electrode] = []
    activity: Activity | None = None
    progress: float | None = None
    run: LiveRun | None = None
    verdict: Verdict | None = None
    report: int | None = None
    notice: Reason | None = None
    fault: Reason | None = None
    """The latched one."""
    held: dict[str, bool] = {}
    """For each hand that is not open, whether its position is known."""
    rests: dict[str, float | None] = {}
    """Where each orthosis rests now, as a share of its range. None if that is not settled."""
    assigned: AssignedPatient | None = None
    storage: StorageState = StorageState()
    date: DateState = DateState()
    stop_step: StopStep | None = None
    """What the check of the stop button is waiting for."""
    damage: dict[str, list[str]] = {}
    """Sentences on stored files that are damaged or were lost, by who found them."""


class StateStore:
    """Holds the present state. Only the station's thread changes it, and any thread may read it.

    A change replaces the whole state at once, so no page is ever sent half of one.
    """

    def __init__(self, device: Device) -> None:
        self.now = BedsideState(device)

    def change(self, **fields: Any) -> None:
        self.now = replace(self.now, **fields)

    def note_changed_profile(self) -> None:
        self.change(revision=self.now.revision + 1)

    def note_damage(self, finder: str, sentences: list[str]) -> None:
        if self.now.damage.get(finder, []) != sentences:
            self.change(damage=self.now.damage | {finder: sentences})
