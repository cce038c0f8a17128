"""Holds a run after a spasm, and passes on a person's request to resume it."""

from edge_decoder.messages import GoOn
from edge_decoder.run.specification import RunControls
from edge_decoder.safety.legs import Legs


class Resumption:
    """Pauses the run's controls for a spasm, and takes the lifting of that pause as the request."""

    def __init__(self, controls: RunControls) -> None:
        self._controls = controls
        self._offered_s: float | None = None

    def step(self, legs: Legs) -> GoOn | None:
        """Gives what the guard is to be told. A request from before the legs settled is undone."""
        offered_s, self._offered_s = self._offered_s, legs.settled_s
        if not legs.spasms.waiting:
            return None
        if offered_s is None or offered_s != legs.settled_s:
            self._controls.pause_for_spasm()
            return None
        return None if self._controls.paused else GoOn(offered_s)
