"""Works out where each hand is before a guard arms, and refuses if it may not arm with that."""

from collections.abc import Mapping

from edge_decoder.causes import Cause, Reason, ReasonError
from edge_decoder.config.keys import Config
from edge_decoder.safety.latch_content import LatchContent
from firmware_bridge.actuators.orthosis import Switches


def find_hands(
    config: Config, stored: LatchContent, switches: Mapping[str, Switches], may_be_held: bool
) -> dict[str, float]:
    """No run changes a stored rest. Only an orthosis that has none may be taken to a new one."""
    positions = {}
    for side, orthosis in config.orthoses().items():
        rest = stored.rest(side)
        found = orthosis.stroke.reckon(switches[side]) if side in switches else stored.place(side)
        if found is None:
            raise ReasonError(Reason.of(Cause.HAND_UNKNOWN, side))
        if rest not in (None, orthosis.rest):
            raise ReasonError(Reason.of(Cause.REST_ELSEWHERE, side))
        if found != orthosis.rest and not may_be_held:
            cause = Cause.REST_ELSEWHERE if rest is None else Cause.HAND_HELD
            raise ReasonError(Reason.of(cause, side))
        positions[side] = found
    return positions
