"""What the console that has control may ask for. Names and fields are public: only add."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from edge_decoder.bedside.state import Screen
from edge_decoder.courses.book import RevisionId
from edge_decoder.courses.items import Entered
from edge_decoder.patients.calendar import Instant, UtcOffset
from edge_decoder.patients.needs import Particulars, Side
from edge_decoder.patients.profiles import Limits, Name, Notes, Sensitivity


class Meant(Struct, frozen=True, forbid_unknown_fields=True):
    """Tells what the person saw when they asked: whose screen it was, which one, and when."""

    patient: str | None
    screen: Screen
    seen_s: float


class _Command(
    Struct, frozen=True, kw_only=True, tag_field="do", tag=True, forbid_unknown_fields=True
):
    meant: Meant | None = None
    """Without it, the command applies to whoever is chosen when it arrives."""


class Moving(_Command, frozen=True):
    """Quotes the frame on which it was asked for, as every command that can move a limb must."""

    epoch: int
    seen_s: float


class Signed(_Command, frozen=True, kw_only=True):
    """Goes into the device's log, with the screen that it came from."""

    by: str = ""
    """The console's server fills it in, whatever the page has sent."""


class AddPatient(_Command, frozen=True):
    """Adds a patient, and chooses them."""

    name: Name
    notes: Notes = ""


class EditPatient(_Command, frozen=True):
    """Changes the chosen patient's name and notes."""

    name: Name
    notes: Notes


class Choose(_Command, frozen=True):
    """Begins a visit of this patient."""

    patient: str


class Delete(_Command, frozen=True):
    """Deletes a patient with all their runs."""

    patient: str


class Go(_Command, frozen=True):
    """Shows another screen."""

    screen: Screen


class SetLimits(_Command, frozen=True):
    """Stores the chosen patient's limits."""

    limits: Limits


class TryOut(Moving, frozen=True):
    """Makes one test movement within these limits."""

    limits: Limits
    what: Literal["feet", "left", "right", "vibration"]


class MoveRest(Moving, frozen=True):
    """Moves an orthosis that has no hand in it to the resting position of these limits."""

    limits: Limits
    side: Side


class SetParticulars(_Command, frozen=True):
    """Stores what is known of the chosen patient's head, and how their cues are given."""

    particulars: Particulars


class EnterInCourse(_Command, frozen=True):
    """Stores a plan, a score or a note for the chosen patient, or corrects one."""

    item: Entered | None
    """None withdraws what it corrects."""
    corrects: RevisionId = ""


class Start(Moving, frozen=True):
    """Runs a protocol."""

    protocol: str
    add: bool = False
    """Whether to add it to this visit's earlier calibrations."""


class OpenHands(Moving, frozen=True):
    """Brings every held hand whose position is known slowly to its rest."""


class OpenedByHand(_Command, frozen=True):
    """Notes that a person has turned this orthosis fully open."""

    side: Side


class ClearFault(Signed, frozen=True):
    """Clears the latched fault."""


class CheckStopButton(Signed, frozen=True):
    """Waits for the stop button to be pressed and released. Nothing moves."""


class Dismiss(_Command, frozen=True):
    """Takes the notice away."""


class ShowReport(_Command, frozen=True):
    """Shows a treatment's report, and writes it first if it is missing."""

    number: int


class Judge(_Command, frozen=True):
    """Works out the verdict of a calibration or a check whose analysis was stopped."""


class Assign(_Command, frozen=True):
    """Lets the start button give the chosen patient so many treatments."""

    protocol: str
    treatments: Annotated[int, Meta(ge=1, le=10)]


class Rebuild(_Command, frozen=True):
    """Makes a damaged profile again from the patient's runs, and chooses them."""

    patient: str


class BackUp(_Command, frozen=True):
    """Backs up one patient or the whole device, to a USB stick or else to the tablet."""

    stick: str | None = None
    patient: str | None = None
    passphrase: str | None = None


class Restore(_Command, frozen=True):
    """Merges a backup or an export: a file on a USB stick, or else the one that was sent last."""

    stick: str | None = None
    file: str = ""
    passphrase: str | None = None
    skip_damaged: bool = False


class Enrol(_Command, frozen=True):
    """Enrols the chosen patient in a study, which allocates their arm for good."""

    study: str
    stratum: dict[str, str] = {}


class LeaveStudy(_Command, frozen=True):
    """Ends the chosen patient's part in their study, and leaves their arm sealed."""

    why: Literal["completed", "withdrawn"]


class Unblind(Signed, frozen=True):
    """Unblinds the chosen patient, in an emergency. The note says who asks, and why."""

    passphrase: Annotated[str, Meta(max_length=200)]
    note: Notes


class EndStudy(Signed, frozen=True):
    """Ends a study on this device, and unblinds all its patients here."""

    study: str
    passphrase: Annotated[str, Meta(max_length=200)]
    note: Notes


class VerifyBackup(_Command, frozen=True):
    """Compares the digest of a tablet's saved file with the backup that was sent to it.

    No page can send this, since it is not among the `Command`s. The route that reads the file does.
    """

    size: int
    sha256: str
    name: str


class ExportBids(_Command, frozen=True):
    """Exports all patients as a BIDS dataset, to a USB stick or else to the tablet."""

    stick: str | None = None
    shift_dates: bool = False


class RemoveOldEeg(_Command, frozen=True):
    """Removes the old recordings that are in a verified backup."""


class SetDate(_Command, frozen=True):
    """Takes the tablet's date and time zone."""

    time_s: Instant
    utc_offset_min: UtcOffset


class KeepDate(_Command, frozen=True):
    """Says that the device's date is right, although the tablet's differs."""


class Unassign(_Command, frozen=True):
    """Ends the start button's assignment."""


class ShutDown(Signed, frozen=True):
    """Ends the service."""


class Pause(_Command, frozen=True):
    """Holds the outputs off until `Resume`."""


class Resume(Moving, frozen=True):
    """Ends a pause."""


class Finish(_Command, frozen=True):
    """Ends the run once the pedals have slowed and the hands have opened."""


class SetSensitivity(_Command, frozen=True):
    """Changes how readily the trigger switches on."""

    level: Sensitivity


Steering = Pause | Resume | Finish | SetSensitivity | OpenHands
"""These reach a run that is under way. The others wait for none."""

Action = Start | TryOut | MoveRest | ShowReport | Judge
Archival = BackUp | Restore | RemoveOldEeg | ExportBids
Slow = Action | Archival | CheckStopButton | Unblind | EndStudy
"""These take long, and the station refuses all but the urgent commands meanwhile."""

Urgent = OpenHands | OpenedByHand | ClearFault | Dismiss | ShutDown
"""These belong to no one screen, and do not wait for an analysis."""

_OfCourse = Enrol | LeaveStudy | EnterInCourse
_Records = AddPatient | EditPatient | Choose | Delete | Rebuild | Assign | Unassign | _OfCourse
Command = Steering | Slow | Urgent | _Records | Go | SetLimits | SetParticulars | SetDate | KeepDate
AnyCommand = Command | VerifyBackup
