"""The usual movement policy: the limb follows a detection that its cue allows."""

from edge_decoder.decision import Decision
from edge_decoder.therapy.sequencer import Shown


class OnIntent:
    """Moves a limb from the start of a detection until the detection or its cue ends.

    A detection that began before its cue allowed it moves nothing, however long it lasts.
    """

    def __init__(self) -> None:
        self._detected = False
        self._moving: str | None = None

    def decide(self, decision: Decision, shown: Shown | None) -> str | None:
        begins = decision.trigger and not self._detected
        self._detected = decision.trigger
        if not (decision.trigger and shown and decision.label in shown.cue.allows):
            self._moving = None
        elif begins:
            self._moving = decision.label
        return self._moving
