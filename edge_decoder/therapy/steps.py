"""The kinds of step, and the orders of them that a protocol with timed movements may have."""

import re
from collections.abc import Iterable
from enum import StrEnum

from edge_decoder.therapy.moved_by import CUE_TIMED, PASSIVE


class Kind(StrEnum):
    """Names what a step asks of the patient."""

    READY = "ready"
    RELAX = "relax"
    REST = "rest"
    TRY = "try"
    CUED_REST = "cued-rest"
    """A cue to rest. It stands where a cue to try would, and never moves a limb."""
    FEEL = "feel"
    IDLE = "idle"
    EYES_CLOSED = "eyes-closed"
    FREE = "free"
    MOVED = "moved"
    """The machine moves the limb, whatever the EEG shows."""


_AROUND_A_MOVEMENT = {PASSIVE: "ready moved relax", CUE_TIMED: "ready try moved relax"}
_WAITING = "(?:ready |relax )*"


def check_timed_steps(movement: str, kinds: Iterable[Kind]) -> None:
    """Refuse a part that could move a limb with no warning, or that asks for anything else."""
    order = _AROUND_A_MOVEMENT[movement]
    if not re.fullmatch(f"{_WAITING}(?:{order} {_WAITING})?", "".join(f"{k} " for k in kinds)):
        raise ValueError(
            f'with movement = "{movement}", a part shows {order.replace(" ", ", ")} in that order '
            "and once at most, and otherwise only ready or relax"
        )
