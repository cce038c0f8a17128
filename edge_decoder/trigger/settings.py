"""What a model stores for its decision rule, and the levels of the therapist's sensitivity."""

from typing import Annotated

from msgspec import Meta, Struct

SELF_PACED, CUED = "self-paced", "cued"

SENSITIVITIES = {-2: 2.2, -1: 1.5, 0: 1.0, 1: 0.75, 2: 0.55}
"""What each level multiplies the threshold and the release by. The dwell never changes."""
USUAL_SHARE = 0.15
"""The share of cues to rest that may start the limb, unless another is configured."""
UNASKED_FACTORS = {-2: 0.25, -1: 0.55, 0: 1.0, 1: 1.45, 2: 2.0}
"""What each level multiplies the cued rule's share of unasked starts by."""

CUED_HOP_S = 0.032
"""The hop of every model that has a cued part."""

STAGES = 8
"""A cue is divided into so many stages, because an attempt changes as it goes on."""

Score = Annotated[float, Meta(ge=-100, le=100)]


class RestLevel(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds the calibration's median scores, against which drift is measured."""

    resting: Score
    """The median score while the patient only rests."""
    mixed: Score
    """The median score while the patient tries for half of the time."""
    pace_per_s: Annotated[float, Meta(ge=0, le=1)]
    """Twice the fastest that the level is followed, once it has settled."""


class CuedSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Holds the numbers of the cued rule. Its scores are in standard deviations."""

    unasked_share: Annotated[float, Meta(ge=0.01, le=0.3)]
    """The share of cues to rest that may start the limb, at the normal sensitivity."""
    resting: Annotated[list[Score], Meta(min_length=STAGES, max_length=STAGES)]
    """At each stage, the score above which a hop speaks for an attempt."""
    limits: Annotated[
        list[Annotated[float, Meta(gt=0, le=100)]],
        Meta(min_length=len(UNASKED_FACTORS), max_length=len(UNASKED_FACTORS)),
    ]
    """The evidence that starts the limb, at each sensitivity from the lowest on."""
    release: Annotated[float, Meta(ge=0, le=100)]
    """The trigger switches off when a score is no more than this above `resting`."""

    def limit_at(self, sensitivity: int) -> float:
        return self.limits[sensitivity - min(UNASKED_FACTORS)]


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
    cued: CuedSettings | None = None
    """What the cued rule uses during cues. Outside them it uses the numbers above."""
    tunes_evidence: bool = False
    """Whether the sensitivity scales `evidence` too. Scaling a low threshold alone does little."""

    def __post_init__(self) -> None:
        if (self.rule == CUED) != (self.cued is not None):
            raise ValueError("the cued rule, and no other, needs the cued settings")
        if self.release >= self.threshold:
            raise ValueError("the release level must be below the threshold")
