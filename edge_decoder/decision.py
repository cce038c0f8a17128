"""What the decoder says on each hop."""

from msgspec import Struct


class Decision(Struct, frozen=True, array_like=True):
    """Holds what the decoder says on one hop."""

    time_s: float
    """The time of the newest sample used, counted from the start of the stream."""
    label: str
    """A class name, or empty while the signal is unusable."""
    score: float
    trigger: bool
    problem: str
    """Why the signal is unusable, or why no movement can start; empty if all is well."""
