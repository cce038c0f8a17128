"""The table of movement policies. A protocol's `movement` names one."""

from collections.abc import Callable
from typing import Protocol

from edge_decoder.decision import Decision
from edge_decoder.therapy.moved_by import CUE_TIMED, NEVER, ON_INTENT
from edge_decoder.therapy.movement.cue_timed import CueTimed
from edge_decoder.therapy.movement.on_intent import OnIntent
from edge_decoder.therapy.sequencer import Shown


class MovementPolicy(Protocol):
    """Decides when the loop asks for a movement. The guard's limits hold whatever it says.

    Each run has an instance of its own. It is asked once at every hop, and must not wait.
    """

    def decide(self, decision: Decision, shown: Shown | None) -> str | None:
        """Gives the class whose limb is to move now, or None. `shown` is None between cues.

        The loop ignores a class that the cue does not allow, and ends a movement whose class
        changes. After a pause, the guard starts nothing until this has given None again.
        """


class Never:
    """Moves no limb. It is the policy of every run that is not a treatment."""

    def decide(self, decision: Decision, shown: Shown | None) -> str | None:
        return None


POLICIES: dict[str, Callable[[], MovementPolicy]] = {
    ON_INTENT: OnIntent,
    NEVER: Never,
    CUE_TIMED: CueTimed,
}
"""Passive movement is none of these, because the loop has no part in it."""
