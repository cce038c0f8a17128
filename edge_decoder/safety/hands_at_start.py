"""Works out where each hand is before a guard arms, and refuses if it may not arm with that."""

from collections.abc import Mapping

from edge_decoder.causes import Cause, Reason, ReasonError
from edge_decoder.config.keys import Config
from firmware_bridge.actuators.orthosis import Switches


def find_hands(
    config: Config,
    stored: Mapping[str, float | None],
    switches: Mapping[str, Switches],
    may_be_held: bool,
) -> dict[str, float]:
    positions = {}
    for side in config.orthoses():
        found = stored.get(side, 0.0)
        if side in switches:
            # Off its open switch, a hand may be anywhere: allow for the whole travel.
            found = 0.0 if switches[side].at_open else 1.0
        if found is None:
            raise ReasonError(Reason.of(Cause.HAND_UNKNOWN, side))
        if found and not may_be_held:
            raise ReasonError(Reason.of(Cause.HAND_HELD, side))
        positions[side] = found
    return positions
