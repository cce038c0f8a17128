"""Proves, before arming, that the heartbeat really switches motor power."""

from edge_decoder.causes import Cause

_POWER_UP_S = 1.0
_STEADY_S = 0.05  # longer than a relay bounces
# The level at which the heartbeat is held (None: it beats), and whether power must then be on.
# Holding it high as well as low finds a circuit that follows the level and not the edges.
_STEPS = ((False, False), (None, True), (True, False), (None, True), (False, False), (None, True))


class CutoffProof:
    """Stops and starts the heartbeat three times, and checks that motor power follows it."""

    def __init__(self, cutoff_s: float, now_s: float) -> None:
        self._cutoff_s = cutoff_s
        self._step = 0
        self._since_s = self._wrong_s = now_s

    @property
    def done(self) -> bool:
        return self._step == len(_STEPS)

    @property
    def held(self) -> bool | None:
        return None if self.done else _STEPS[self._step][0]

    def step(self, now_s: float, powered: bool) -> Cause | None:
        """Returns a fault, if any."""
        wanted = _STEPS[self._step][1]
        if powered != wanted:
            self._wrong_s = now_s
            if now_s - self._since_s > (_POWER_UP_S if wanted else self._cutoff_s):
                return Cause.POWER_ABSENT if wanted else Cause.CUTOFF_FAILED
        elif now_s - self._wrong_s >= _STEADY_S:
            self._step += 1
            self._since_s = self._wrong_s = now_s
        return None
