"""Decides which hops of a cued run an adaptive method may learn from."""

from collections import deque
from collections.abc import Iterable

from edge_decoder.therapy.scoring import SETTLE_S, Block

# The scores' gap between the classes, in their own unit, and each trial's share in its mean.
_AT_FIRST, _LOST, _BACK, _PACE = 0.6, 0.2, 0.45, 0.2


class TrialSelector:
    """Picks the hops of each cued trial that an adaptive method may learn from.

    A trial is learned only once it is over, so that its label never helps to score it.
    """

    def __init__(self, cues: Iterable[Block], window_s: float, most_windows: int) -> None:
        self._cues = deque(cues)
        self._window_s, self._most = window_s, most_windows
        self._taken, self._due_s, self._spoiled = 0, 0.0, False

    def expect(self, cue: Block) -> None:
        self._cues.append(cue)

    def withdraw(self, cue: Block) -> bool:
        """Forget a cue as if it had never come. Return True if it was under way."""
        self._cues.remove(cue)
        if not self._cues:
            self._taken, self._spoiled = 0, False
        return not self._cues

    def finished(self, time_s: float) -> tuple[str, int] | None:
        """The class of a trial that has just ended, and how many windows it gave: 0 if spoiled."""
        result = None
        while self._cues and time_s >= self._cues[0].end_s:
            result = self._cues.popleft().name, 0 if self._spoiled else self._taken
            self._taken, self._spoiled = 0, False
        return result

    def cued(self, time_s: float) -> str | None:
        """The class of this hop, once the patient has had time to follow its cue."""
        cues = self._cues
        return cues[0].name if cues and time_s >= cues[0].start_s + SETTLE_S else None

    def wants(self, time_s: float, steady: bool, undisturbed: bool) -> int | None:
        """Where among the trial's windows this hop belongs, if it does."""
        if not self.cued(time_s):
            return None
        cue = self._cues[0]
        self._spoiled = self._spoiled or not steady
        if not undisturbed or self._taken == self._most or (self._taken and time_s < self._due_s):
            return None
        self._due_s = time_s + max(
            self._window_s, (cue.end_s - time_s) / (self._most - self._taken)
        )
        self._taken += 1
        return self._taken - 1


class CueAgreement:
    """Tracks whether the scores still follow the cues.

    Learning must stop when they do not: a dozing patient would teach that rest is an attempt.
    """

    def __init__(self) -> None:
        self.following = True
        self._margins = [_AT_FIRST / 2] * 2  # of the first class's trials, and of the others'
        self._sum, self._hops = 0.0, 0

    def note(self, score: float, choice: int, label: int) -> None:
        self._sum += -score if label == 0 else score if choice == label else -abs(score)
        self._hops += 1

    def end_trial(self, label: int) -> None:
        if self._hops:
            side = 1 if label > 0 else 0
            self._margins[side] += _PACE * (self._sum / self._hops - self._margins[side])
            self.following = sum(self._margins) > (_LOST if self.following else _BACK)
        self.forget_trial()

    def forget_trial(self) -> None:
        self._sum, self._hops = 0.0, 0
