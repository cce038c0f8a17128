"""What the latch alone says of the hands: which are held, and where each orthosis rests."""

from collections.abc import Iterable

from msgspec.structs import replace

from edge_decoder.config.keys import Config, OrthosisConfig
from edge_decoder.safety.latch_content import LatchContent


def held_hands(config: Config, stored: LatchContent) -> dict[str, bool]:
    """Give each hand that may be away from its rest, and whether a release can bring it back.

    If not, a person must free the hand and open the orthosis. `config` is the engineer's own.
    """
    held = {}
    for side, orthosis in config.orthoses().items():
        place, rest = stored.place(side), rest_for_release(orthosis, stored.rest(side))
        if place is None:
            held[side] = rest is not None and not orthosis.takes_positions
        elif place != stored.rest(side) and stored.rest(side) is not None:
            held[side] = rest is not None
        elif rest not in (None, place):
            held[side] = True
    return held


def rest_for_release(orthosis: OrthosisConfig, stored_rest: float | None) -> float | None:
    """Give where a release may take this orthosis, or None if nothing tells."""
    if stored_rest is None:
        return None if orthosis.can_rest_closed else 0.0
    return stored_rest if orthosis.can_rest_at(stored_rest) else None


def rests_to_move(config: Config, stored: LatchContent) -> list[str]:
    """Give the sides that need `jog.for_new_rest` before a run with this patient's `config`."""
    return [
        side
        for side, orthosis in config.orthoses().items()
        if orthosis.rest != (stored.place(side) if stored.rest(side) is None else stored.rest(side))
    ]


def left_at_rest(config: Config, stored: LatchContent, sides: Iterable[str]) -> Config:
    """Let these orthoses, which a patient does not use, stay where someone else's hand rested."""
    for side in config.orthoses().keys() & sides:
        orthosis, rest = config.orthoses()[side], stored.rest(side)
        followed = config.actuator.follows_hand(side) and not orthosis.by_actuator
        if rest and (orthosis.takes_positions or rest == 1) and not followed:
            config = replace(config, **{f"{side}_orthosis": orthosis.resting_at(rest)})
    return config
