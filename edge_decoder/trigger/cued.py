"""The rule for cues: it sums the evidence from a cue on, and starts the limb at most once."""

import math

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.trigger.rule import CueScore, CueSpan
from edge_decoder.trigger.self_paced import SelfPacedRule
from edge_decoder.trigger.settings import SENSITIVITIES, STAGES, TriggerSettings

FIRST_EVIDENCE_S = 1.0
"""Before this time the EEG shows the response to the cue itself, and hardly the attempt."""
LAST_START_S = 5.0
"""No start comes later in a cue, so that a long cue has no more unasked starts than a short one."""
MOST_SCORE = 3.0
"""A larger score counts as this, so that no single twitch is evidence enough."""

_STAGE_S = (LAST_START_S - FIRST_EVIDENCE_S) / STAGES
_STAGE_LIKENESS_S, _LEAST_LIKENESS = 1.0, 0.015
# The sum must pass a limit that widens as this power of the time. At 0.5, starts come sooner and
# fewer attempts are noticed. At 0 it is the other way round.
_WIDENING = 0.35
_DWELL_S = 0.35  # it outlasts the time that the quality checks take to notice lost power
# What is reported for a cue's hops, on the scale of the self-paced scores.
NO_EVIDENCE, _NEARLY, _PER_DEVIATION = -0.6, 0.99, 0.25


def stage_at(since_s: float) -> int:
    """Return which of a cue's stages this time is in. The last one goes on until the cue ends."""
    return min(max(int((since_s - FIRST_EVIDENCE_S) / _STAGE_S), 0), STAGES - 1)


def stage_likeness() -> Floats:
    """Return how much each stage may borrow from each other one; shape (stages, stages)."""
    apart_s = _STAGE_S * np.subtract.outer(range(STAGES), range(STAGES))
    return np.asarray(np.exp(-((apart_s / _STAGE_LIKENESS_S) ** 2) / 2) + _LEAST_LIKENESS)


class Evidence:
    """Sums the scores of one cue, each less what a cue to rest would give at that stage."""

    def __init__(self, resting: list[float], release: float, hop_s: float) -> None:
        self._resting, self._release, self._hop_s = resting, release, hop_s
        self._sum = self._above_s = 0.0
        self._choice = 1
        self.excess = 0.0
        """How far the latest score lay above that of rest."""
        self.level = 0.0
        """The sum so far, in the unit of the limit."""

    def add(self, score: float, since_s: float, clean: bool = True, choice: int = 1) -> bool:
        """Take one hop, and return whether a level above the limit may start the limb now."""
        self.excess = excess = score - self._resting[stage_at(since_s)]
        if clean:
            self._sum += min(max(excess, -MOST_SCORE), MOST_SCORE) * self._hop_s
        self.level = self._sum / (since_s - FIRST_EVIDENCE_S + self._hop_s) ** _WIDENING
        above = clean and excess > 0 and choice == self._choice
        self._above_s = self._above_s + self._hop_s if above else 0.0
        self._choice = choice
        return self._above_s >= _DWELL_S and excess > self._release and since_s < LAST_START_S

    def interrupt(self) -> None:
        """Take a hop that has no score."""
        self._above_s = 0.0

    def distrust(self) -> None:
        """Drop what spoke for an attempt, because a failing electrode looks like one at first."""
        self._sum, self._above_s = min(self._sum, 0.0), 0.0


class CuedRule:
    """Starts at most once in each cue, and is the self-paced rule outside cues.

    In a cue it decides by the cued scores, and reports the evidence on the self-paced scale:
    the reported score reaches the trigger's threshold when the trigger switches on.
    """

    def __init__(self, settings: TriggerSettings, hop_s: float) -> None:
        assert settings.cued
        self._settings, self._cued, self._hop_s = settings, settings.cued, hop_s
        self._self_paced = SelfPacedRule(settings, hop_s)
        self._sensitivity = 0
        self._cue: CueSpan | None = None
        self._evidence = self._no_evidence()
        self._started_choice: int | None = None
        self.on = False
        self.let_go = False
        """Whether the self-paced trigger switched off in the latest step."""

    @property
    def undisturbed(self) -> bool:
        return self._self_paced.undisturbed and self._started_choice is None

    def retune(self, sensitivity: int) -> None:
        self._sensitivity = sensitivity
        self._self_paced.retune(sensitivity)

    def step(
        self,
        raw: float | None,
        steady: bool,
        choice: int,
        time_s: float,
        cue: CueSpan | None,
        cued: CueScore | None = None,
    ) -> float | None:
        if cue != self._cue:
            self._cue, self._evidence = cue, self._no_evidence()
            self._started_choice, self.on = None, False
            self._self_paced.step(None)  # nothing is carried into a cue, or out of it
        was_on = self._self_paced.on
        score = self._self_paced.step(raw, steady, choice)
        self.let_go = was_on and not self._self_paced.on
        if cue is None:
            self.on = self._self_paced.on
            return score
        if raw is None:
            self._evidence.distrust()
            self.on = False
            return None
        if self.let_go or (cued and cued.lets_go):  # it never lets go later than that trigger does
            self.on = False
        if cued:
            self._decide(cued, time_s - cue.start_s, steady)
        else:
            self._evidence.interrupt()
        return self._reported()

    def _decide(self, cued: CueScore, since_s: float, steady: bool) -> None:
        evidence, choice = self._evidence, cued.choice
        may_start = evidence.add(cued.score, since_s, cued.clean, choice) and steady
        if self._started_choice is not None:
            holds = choice == self._started_choice and evidence.excess > self._cued.release
            self.on = self.on and holds
        elif may_start and evidence.level > self._cued.limit_at(self._sensitivity):
            self._started_choice, self.on = choice, True

    def _reported(self) -> float:
        threshold = self._settings.threshold * SENSITIVITIES[self._sensitivity]
        if self.on:
            return threshold + _PER_DEVIATION * (self._evidence.excess - self._cued.release)
        if self._started_choice is not None:
            return NO_EVIDENCE
        share = min(self._evidence.level / self._cued.limit_at(self._sensitivity), _NEARLY)
        return max(NO_EVIDENCE + share * (threshold - NO_EVIDENCE), -1.0)

    def _no_evidence(self) -> Evidence:
        return Evidence(self._cued.resting, self._cued.release, self._hop_s)


def level_after(excess: float, since_s: float) -> float:
    """Return the level that a steady excess over rest has reached by this time in a cue."""
    return excess * math.pow(since_s - FIRST_EVIDENCE_S, 1 - _WIDENING)


def peak_level(path: Floats, resting: list[float], release: float, hop_s: float) -> float:
    """Return the highest limit at which these scores would have started the limb, or 0.

    `path` has a score for each hop from FIRST_EVIDENCE_S on, and NaN where there was none.
    """
    evidence, peak = Evidence(resting, release, hop_s), 0.0
    for hop, score in enumerate(path.tolist()):
        since_s, clean = FIRST_EVIDENCE_S + (hop + 0.5) * hop_s, not math.isnan(score)
        if evidence.add(score if clean else 0.0, since_s, clean):
            peak = max(peak, evidence.level)
    return peak
