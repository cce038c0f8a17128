"""The seam between the checks and what they are made on: the emulated rig, or a real device."""

from typing import NamedTuple, Protocol

from edge_decoder.acceptance.evidence import MotorOff
from edge_decoder.acceptance.rows import FaultRow
from edge_decoder.acceptance.trial import Trial
from edge_decoder.config.keys import Config


class SpoiltTry(Exception):
    """Says why a try of a row showed nothing about the device, so that it may be repeated."""


class CannotGoOn(Exception):
    """Says why nothing more may be moved."""


class FailedBetweenRows(CannotGoOn):
    """Says what the device did wrong outside any row. That fails the acceptance."""


class Injected(NamedTuple):
    """Holds the times of one injection."""

    began_s: float
    """The limb was moving then, and nothing had been done to it yet."""
    fault_s: float | None
    """When the fault began. It is None if no wire shows that."""


class OffReading(NamedTuple):
    """Holds what could be seen of the motor after a fault."""

    off: MotorOff | None
    lacks: str = ""
    """What to wire, if the motor may have been off sooner than could be seen."""


class Workbench(Protocol):
    """Causes faults and measures their end, in the way that suits what is being tested."""

    @property
    def config(self) -> Config:
        """The configuration that the next run gets."""

    def adapt(self, row: FaultRow) -> FaultRow | str:
        """Gives the row as it is caused here, or else why it is left out."""

    def prepare(self, row: FaultRow) -> None:
        """Tells a person what they will have to do. Nothing is moving meanwhile."""

    def start(self, row: FaultRow) -> Trial: ...

    def inject(self, row: FaultRow, trial: Trial) -> Injected: ...

    def await_off(self, row: FaultRow, trial: Trial, injected: Injected) -> None:
        """Waits until the motor is seen to be off, or until it is clear that it is too late."""

    def read_off(self, row: FaultRow, trial: Trial, injected: Injected) -> OffReading: ...

    def left_on(self, trial: Trial) -> list[str]:
        """Names whatever is still on after a run has ended."""

    def recover(self, row: FaultRow | None, trial: Trial, excused: bool) -> None:
        """Makes ready for a new run. A fault that is `excused` was none of the device's."""

    def abandon(self, row: FaultRow | None) -> None:
        """Switches everything off after a run that was cut short. It asks and moves nothing."""
