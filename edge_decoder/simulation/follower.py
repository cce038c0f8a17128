"""Lets the rig's patient do what the cues ask, as one who watches the screen would."""

from edge_decoder.simulation.rig import Rig
from edge_decoder.therapy.protocol import Kind


class CueFollower:
    """Tells the rig's patient of each new cue."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self._cue: tuple[str, str] | None = None

    def follow(self, kind: str = "", task: str = "") -> None:
        """Call it often. At their own pace, they follow the rig's script."""
        if (kind, task) != self._cue:
            self._cue = kind, task
            intends = None if kind == Kind.FREE else kind == Kind.TRY
            self.rig.set(intends=intends, task=task or None, eyes_closed=kind == Kind.EYES_CLOSED)
        self.rig.poll()
