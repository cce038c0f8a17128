"""What the console that has control may ask for."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from edge_decoder.bedside.view import Screen
from edge_decoder.patients.profiles import Limits, Name, Notes, Sensitivity


class _Command(Struct, frozen=True, tag_field="do", tag=True, forbid_unknown_fields=True):
    pass


class Moving(_Command, frozen=True):
    """It may set something going, so it names the frame on which it was asked for."""

    epoch: int
    seen_s: float


class AddPatient(_Command, frozen=True):
    name: Name
    notes: Notes = ""


class EditPatient(_Command, frozen=True):
    name: Name
    notes: Notes


class Choose(_Command, frozen=True):
    patient: str


class Delete(_Command, frozen=True):
    patient: str


class Go(_Command, frozen=True):
    screen: Screen


class SetLimits(_Command, frozen=True):
    limits: Limits


class TryOut(Moving, frozen=True):
    limits: Limits
    what: Literal["feet", "left", "right", "vibration"]


class Start(Moving, frozen=True):
    protocol: str
    add: bool = False
    """To this visit's earlier calibrations."""


class OpenHands(Moving, frozen=True):
    pass


class OpenedByHand(_Command, frozen=True):
    side: Literal["left", "right"]


class ClearFault(_Command, frozen=True):
    pass


class Dismiss(_Command, frozen=True):
    pass


class ShowReport(_Command, frozen=True):
    number: int


class Assign(_Command, frozen=True):
    protocol: str
    treatments: Annotated[int, Meta(ge=1, le=10)]


class Unassign(_Command, frozen=True):
    pass


class ShutDown(_Command, frozen=True):
    pass


class Pause(_Command, frozen=True):
    pass


class Resume(Moving, frozen=True):
    pass


class Finish(_Command, frozen=True):
    pass


class SetSensitivity(_Command, frozen=True):
    level: Sensitivity


Steering = Pause | Resume | Finish | SetSensitivity | OpenHands
"""These reach a run that is under way. The others wait for none."""

_Records = AddPatient | EditPatient | Choose | Delete | ShowReport | Assign | Unassign
_Device = OpenedByHand | ClearFault | Dismiss | ShutDown
Command = Steering | _Records | _Device | Go | SetLimits | TryOut | Start
