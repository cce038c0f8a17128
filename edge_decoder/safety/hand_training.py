"""Turns a therapist's choices for one hand into its configuration, within the engineer's range.

The therapist's numbers are shares of that range: 0 is open, and 1 is as closed as it allows.
"""

from typing import Literal, NamedTuple

from msgspec.structs import replace

from edge_decoder.config.keys import Config, OrthosisConfig
from edge_decoder.errors import InputError
from edge_decoder.outputs.orthosis import SHORTEST_STROKE

Direction = Literal["close", "open"]


class HandChoices(NamedTuple):
    """Holds what a therapist may choose for one orthosis."""

    directions: tuple[Direction, ...]
    any_rest: bool
    """If not, the rest is 0 for a hand that is trained to close, and 1 for one that opens."""
    shortest_range: float
    why_limited: str
    """A sentence for the therapist, or nothing if every choice is open."""


def hand_choices(config: Config, side: str) -> HandChoices:
    """`config` is the engineer's own, and has an orthosis on this side."""
    orthosis = config.orthoses()[side]
    shortest = SHORTEST_STROKE / orthosis.range
    if config.actuator.follows_hand(side) and not orthosis.by_actuator:
        why = f"Another device follows the {side} hand, so it can only rest open, and close."
        return HandChoices(("close",), False, shortest, why)
    if orthosis.takes_positions:
        return HandChoices(("close", "open"), True, shortest, "")
    if orthosis.can_rest_closed:
        why = f"The {side} orthosis can only rest open to train closing, or closed for opening."
        return HandChoices(("close", "open"), False, shortest, why)
    why = f"The {side} orthosis can only rest open, and close. An engineer can set it up to open."
    return HandChoices(("close",), False, shortest, why)


def trained_hand(
    config: Config, side: str, direction: Direction, rest: float, range_: float
) -> OrthosisConfig:
    """Give the table of a hand that moves by `range_` from `rest`, or refuse it in plain words."""
    orthosis, choices = config.orthoses()[side], hand_choices(config, side)
    opens = direction == "open"
    if direction not in ("close", "open") or not (0 <= rest <= 1 and 0 <= range_ <= 1):
        raise InputError(f"The {side} hand's settings are out of range. Set them again.")
    if direction not in choices.directions or not (choices.any_rest or rest == (1 if opens else 0)):
        raise InputError(choices.why_limited)
    if round(orthosis.range * range_, 9) < SHORTEST_STROKE:
        raise InputError(f"The {side} orthosis cannot {direction} so little. Raise its range.")
    goal = rest - range_ if opens else rest + range_
    if not 0 <= round(goal, 9) <= 1:
        raise InputError(
            f"The {side} hand cannot {direction} so far from that resting position. Lower its "
            f"range, or let it rest more {'closed' if opens else 'open'}."
        )
    rests_at, ends_at = orthosis.range * rest, orthosis.range * min(max(goal, 0.0), 1.0)
    if opens:
        return replace(orthosis, rest=rests_at, opens_to=ends_at)
    return replace(orthosis, rest=rests_at, opens_to=None, range=max(ends_at, SHORTEST_STROKE))
