"""What makes the simulated patient as hard to decode as a real one."""

from msgspec import Struct

from edge_decoder.therapy.protocol import Kind

NOTICED = frozenset({Kind.READY, Kind.TRY, Kind.CUED_REST, Kind.FEEL, Kind.FREE})
"""The warnings and instructions, to all of which the patient responds alike."""


class Traits(Struct, frozen=True):
    """Says how lifelike the simulated patient is. The defaults make one who is perfectly steady."""

    cue_response: float = 0.0
    """The share of the rhythms that any warning or instruction suppresses at first, from 0 to 1.

    It passes within seconds, and does not depend on the patient's strength.
    """
    rebound: float = 0.0
    """How far the beta rhythms overshoot after an attempt, as a share of how far they fell."""
    effort: float = 1.0
    """The share of the patient's strength that a usual attempt has."""
    unevenness: float = 0.0
    """How much attempts differ in effort, as a standard deviation relative to the usual one."""
    reaction_s: float = 0.0
    """The mean time until an attempt begins. It differs from one attempt to the next."""
    waxing: float = 0.0
    """How much the rhythms wax and wane within seconds, as a standard deviation of their log."""
    drift: float = 0.0
    """How much they wander over minutes, likewise. Each electrode's gain wanders a third as far."""


STEADY = Traits()
LIFELIKE = Traits(
    cue_response=0.4,
    rebound=0.8,
    effort=0.7,
    unevenness=0.35,
    reaction_s=0.4,
    waxing=0.2,
    drift=0.12,
)
"""With these, strengths from 0 to 1 span the contingencies of real people."""
