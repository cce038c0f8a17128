"""Lets the rig's patient do what the cues ask, as one who watches the screen would."""

from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.traits import NOTICED
from edge_decoder.therapy.protocol import Kind


class CueFollower:
    """Tells the rig's patient of each new cue."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self._cue: tuple[str, str] | None = None
        self._noticed = 0

    def follow(self, kind: str = "", task: str = "") -> None:
        """Call it often. At their own pace, they follow the rig's script.

        They notice a cue to rest just as they do a cue to try, but make no attempt in it.
        """
        if (kind, task) != self._cue:
            self._cue = kind, task
            if kind in NOTICED:
                self._noticed += 1
            self.rig.set(
                intends=None if kind == Kind.FREE else kind == Kind.TRY,
                task=task or None,
                eyes_closed=kind == Kind.EYES_CLOSED,
                cues_seen=self._noticed,
            )
        self.rig.poll()
