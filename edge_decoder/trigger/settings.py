"""What a model stores for its decision rule, and the levels of the therapist's sensitivity."""

from typing import Annotated

from msgspec import Meta, Struct

SELF_PACED = "self-paced"

SENSITIVITIES = {-2: 2.2, -1: 1.5, 0: 1.0, 1: 0.75, 2: 0.55}
"""What each level multiplies the threshold and the release by. The dwell never changes."""

Score = Annotated[float, Meta(ge=-100, le=100)]


class RestLevel(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds the calibration's median scores, against which drift is measured."""

    resting: Score
    """The median score while the patient only rests."""
    mixed: Score
    """The median score while the patient tries for half of the time."""
    pace_per_s: Annotated[float, Meta(ge=0, le=1)]
    """Twice the fastest that the level is followed, once it has settled."""


class TriggerSettings(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """Holds a model's choice of decision rule, and the numbers that the rule works with."""

    threshold: Annotated[float, Meta(gt=0)]
    """The trigger switches on above this score."""
    dwell_s: Annotated[float, Meta(gt=0, le=10)]
    """The score must first stay above the threshold for this long."""
    release: Annotated[float, Meta(ge=0)]
    """The trigger switches off at or below this score."""
    refractory_s: Annotated[float, Meta(ge=0, le=60)]
    """After switching off, it stays off for this long."""
    rest: RestLevel | None = None
    """None if the rest level is not followed."""
    evidence: Annotated[float, Meta(ge=0, le=100)] = 0.0
    """To switch on, the score's excess over the threshold must also sum to this, in seconds."""
    rule: str = SELF_PACED
    """The decision rule that applies these settings, by its name in `catalogue.RULES`."""

    def __post_init__(self) -> None:
        if self.release >= self.threshold:
            raise ValueError("the release level must be below the threshold")
