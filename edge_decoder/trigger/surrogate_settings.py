"""What the loop is told of a blinded treatment. The guard imports this, so it needs no numpy."""

from msgspec import Struct

STEP_S = 0.125
"""A shape has one value for each such time, from a cue's first evidence on. The last goes on."""


class CourseShape(Struct, frozen=True):
    """Describes how the scores of one kind of cue run their course, while no limb moves."""

    means: list[float]
    deviations: list[float]
    levels: list[float]
    """Each cue draws one of these, and keeps it throughout. They have a variance of 1."""
    lasting_share: float
    """The share of the scores' variance that is due to those levels."""
    run_deviation: float
    """How much the mean of one whole run differs from that of the next."""


class SurrogateSettings(Struct, frozen=True):
    """Holds all that a surrogate knows of a patient. It comes from their earlier runs."""

    attempt: CourseShape
    rest: CourseShape
    moved_lift: float
    """How much higher the score is while the limb is being moved."""
    lets_go_per_s: float
    """How often the self-paced trigger ends a movement whose score is at the release."""


class Blinding(Struct, frozen=True):
    """Tells the loop what is to drive the limb in a blinded treatment. It is never stored."""

    sham: bool
    seed: bytes
    surrogate: SurrogateSettings

    def __repr__(self) -> str:
        return "Blinding(...)"
