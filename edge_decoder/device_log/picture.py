"""The stored picture of the seconds around a fault."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

MOST_MOMENTS = 2000

_Number = Annotated[float, Meta(ge=-1e12, le=1e12)]
_Seconds = Annotated[float, Meta(ge=-60, le=60)]


class FaultPicture(Struct, frozen=True, kw_only=True):
    """Holds what the station knew around one fault. docs/device-log.md lists the traces."""

    version: Literal[1] = 1
    times_s: Annotated[list[_Seconds], Meta(min_length=2, max_length=MOST_MOMENTS)]
    """They are counted from the fault."""
    traces: dict[str, list[_Number | None]]
    """Each has a value for every time, which holds until the next. None is unknown."""
    lease_s: _Number
    """The age at which a lease ran out."""
    remarks: list[tuple[_Seconds, str]] = []
    """Each says when a pause or a problem of the signal began, and what it was."""

    def __post_init__(self) -> None:
        if any(len(values) != len(self.times_s) for values in self.traces.values()):
            raise ValueError("A trace does not have one value for each time")
