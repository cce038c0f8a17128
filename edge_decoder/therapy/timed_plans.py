"""Draws the plans in which a limb moves at set times, so that they fit the guard's limits.

The guard holds those limits in any case. But if it had to, the cues would announce movements that
come late or not at all.
"""

import math
import random
from collections.abc import Mapping
from typing import NamedTuple

from msgspec.structs import replace

from edge_decoder.therapy.protocol import Cue, Kind, Plan, Protocol, length_s

_STILL_S = 1.5  # of the step after a movement, at least, the limb is at rest
_MARGIN_S = 0.3


class BoutLimits(NamedTuple):
    """Holds how long one limb may be moved at a time, and how long it must then be left."""

    longest_s: float
    """The longest bout, with the time that the limb takes to come to rest."""
    least_rest_s: float
    return_s: float
    """How long the limb takes to come to rest."""
    useful_s: float = math.inf
    """A longer movement would only hold a hand at the end of its travel."""


def timed_plan(
    protocol: Protocol, limbs: Mapping[str, BoutLimits], rng: random.Random, least_s: float
) -> Plan:
    """Go through the protocol's parts until they fill `least_s`. It begins with a movement."""
    plan: Plan = []
    while not plan or least_s > 0:
        drawn = protocol.plan(list(limbs), rng)
        # One lead-in serves for all, so that no trial's length foretells the next one's kind.
        lead_in_s = min(length_s([trial[:at]]) for trial in drawn if (at := _moved_at(trial)) >= 0)
        fitted = [_fitted(trial, limbs[trial[0].task], lead_in_s) for trial in drawn]
        plan += fitted
        least_s -= length_s(fitted)
    first_cue = next(n for n, trial in enumerate(plan) if any(map(_is_cue_or_moved, trial)))
    first_moved = next(n for n, trial in enumerate(plan) if _moved_at(trial) >= 0)
    plan.insert(first_cue, plan.pop(first_moved))
    return plan


def _is_cue_or_moved(cue: Cue) -> bool:
    return cue.kind in (Kind.CUED_REST, Kind.MOVED)


def _moved_at(trial: list[Cue]) -> int:
    """Give the place of the trial's movement, or -1."""
    return next((n for n, cue in enumerate(trial) if cue.kind is Kind.MOVED), -1)


def _fitted(trial: list[Cue], limits: BoutLimits, lead_in_s: float) -> list[Cue]:
    """Shorten the movement, and lengthen the step after it, as far as the limits demand."""
    if (at := _moved_at(trial)) < 0:
        return trial
    moved, relax, *later = trial[at:]
    return_s = limits.return_s + _MARGIN_S
    allowed_s = max(limits.longest_s - return_s, limits.longest_s / 2)
    moved_s = min(moved.seconds, limits.useful_s, allowed_s)
    rest_s = max(limits.least_rest_s - lead_in_s - length_s([later]), _STILL_S)
    relax_s = max(relax.seconds, return_s + rest_s)
    return [
        *trial[:at],
        replace(moved, seconds=round(moved_s, 2)),
        replace(relax, seconds=round(relax_s, 2)),
        *later,
    ]
