"""The movement policy that needs no model: the limb moves in the step that follows a cue to try."""

from edge_decoder.decision import Decision
from edge_decoder.therapy.protocol import Kind
from edge_decoder.therapy.sequencer import Shown


class CueTimed:
    """Moves a limb from the first hop of a `moved` step until its end, while the signal is sound.

    A movement that could not begin on time, or that was interrupted, is not made up for: the
    patient would not expect it.
    """

    def __init__(self) -> None:
        self._shown: Shown | None = None
        self._moving: str | None = None

    def decide(self, decision: Decision, shown: Shown | None) -> str | None:
        begins, self._shown = shown != self._shown, shown
        if not (shown and shown.cue.kind is Kind.MOVED and decision.label):
            self._moving = None
        elif begins:
            self._moving = None if decision.problem else shown.cue.task
        return self._moving
