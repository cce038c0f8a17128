"""The interface of a decision rule, and what a rule is told about cues."""

from collections import deque
from typing import NamedTuple, Protocol

_TIME_DIGITS = 6  # as a recording stores times, so that a replay meets the same ones


class CueSpan(NamedTuple):
    """Holds when a cue began and when it is due to end, on the samples' time.

    It leaves out the cue's kind on purpose: a rule that knew it could follow the cue instead of
    the patient.
    """

    start_s: float
    end_s: float


class CueScore(NamedTuple):
    """Holds what a model's cued part says of one hop in a cue."""

    score: float
    """In standard deviations. It is higher for an attempt than for rest."""
    choice: int
    """The class that the cue's hops so far speak for."""
    clean: bool = True
    """Whether the signal was free even of slight muscle. Only then is the score evidence."""
    lets_go: bool = False
    """Whether a movement must end, for a rule that is not given the self-paced scores."""


class DecisionRule(Protocol):
    """Turns each hop's score into a trigger that is on or off.

    A rule is built from a model's `TriggerSettings` and the length of a hop in seconds. It reads
    no clock and no file, so the same steps always give the same decisions. After an unusable
    signal, it must not come on for anything that it saw before.
    """

    @property
    def on(self) -> bool:
        """Whether the trigger is on after the latest step."""

    @property
    def undisturbed(self) -> bool:
        """Whether the EEG is free of the effects of a movement that this rule started."""

    def step(
        self,
        raw: float | None,
        steady: bool,
        choice: int,
        time_s: float,
        cue: CueSpan | None,
        cued: CueScore | None = None,
    ) -> float | None:
        """Take one hop, and return the score to report for it.

        `raw` is the method's score, or None while the signal is unusable. While the signal is not
        `steady`, the trigger may stay on but must not come on. `choice` is the class that a
        positive score stands for. `cue` is the cue to try or to rest that is under way, if any.
        `cued` is there if the model has a cued part, and that has scored this hop.
        """

    def retune(self, sensitivity: int) -> None:
        """Apply the therapist's sensitivity, from -2 to 2, to the steps that follow."""


class CueTracker:
    """Finds the cue under way at each hop. Cues may be announced any time before they begin."""

    def __init__(self) -> None:
        self._cues: deque[tuple[CueSpan, float]] = deque()  # each with the time it really ends

    def open(self, start_s: float, end_s: float) -> None:
        """Add a cue. Give cues in time order."""
        cue = CueSpan(round(start_s, _TIME_DIGITS), round(end_s, _TIME_DIGITS))
        self._cues.append((cue, cue.end_s))

    def cut(self, at_s: float) -> None:
        """End the latest cue early. Hops before `at_s` still see the end that was planned."""
        if self._cues:
            cue, until_s = self._cues[-1]
            self._cues[-1] = cue, min(until_s, round(at_s, _TIME_DIGITS))

    def at(self, time_s: float) -> CueSpan | None:
        """Return the cue under way. Ask in time order, because past cues are dropped."""
        cues = self._cues
        while cues:
            cue, until_s = cues[0]
            if time_s < until_s:
                return cue if time_s >= cue.start_s else None
            cues.popleft()
        return None


class LabelOnlyRule:
    """Passes scores on unchanged and never triggers. It serves whatever has no trigger settings."""

    on = False
    undisturbed = True

    def step(
        self,
        raw: float | None,
        steady: bool,
        choice: int,
        time_s: float,
        cue: CueSpan | None,
        cued: CueScore | None = None,
    ) -> float | None:
        return raw

    def retune(self, sensitivity: int) -> None:
        """There is no threshold to move."""


def class_index(score: float, choice: int) -> int:
    """Return the class that a score stands for: `choice` if it is positive, or else the first."""
    return choice if score > 0 else 0
