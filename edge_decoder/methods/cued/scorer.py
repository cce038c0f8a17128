"""Scores the hops of a cue, without knowing its kind."""

import math

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.kernels import classifiers
from edge_decoder.methods.base import Stored, Task
from edge_decoder.methods.cued.changes import CueChanges, Hop
from edge_decoder.methods.cued.weights import CueWeights
from edge_decoder.trigger.cued import FIRST_EVIDENCE_S, stage_at
from edge_decoder.trigger.rule import CueScore, CueSpan


class ChangeScorer:
    """Scores the changes of one cue, and chooses the movement that they speak for so far."""

    def __init__(self, weights: CueWeights) -> None:
        self._weights = weights
        self._origin = np.zeros(weights.weights.shape[2])
        self._scores, self._support = (np.zeros(weights.gaps.shape[1]) for _ in range(2))
        self.choice = 1

    def score(self, change: Floats, since_s: float) -> float:
        """Return a score in standard deviations, which is about 0 for the baseline."""
        stage, (weights, gaps, middles) = stage_at(since_s), self._weights
        classifiers.linear_scores(weights[stage], self._origin, change, self._scores)
        if len(self._scores) > 1:
            # This is each movement's log likelihood against rest.
            self._support += gaps[stage] * (self._scores - middles[stage])
            self.choice = 1 + int(self._support.argmax())
        return self._scores.item(self.choice - 1)

    def begin_cue(self) -> None:
        self._support[:] = 0.0


class CueScorer:
    """Takes every hop of a stream, and scores those that lie in a cue."""

    def __init__(self, parameters: Stored, task: Task) -> None:
        weights = CueWeights.stored(parameters, task)
        self._changes, self._scorer = CueChanges(weights.weights.shape[2]), ChangeScorer(weights)
        self._cue: CueSpan | None = None

    def warm_up(self, features: Floats) -> None:
        """Run every kernel once. The scorer is of no further use afterwards."""
        self.step(Hop(0.0, features, True, True, True), None)
        self.step(Hop(2 * FIRST_EVIDENCE_S, features, True, True, True), CueSpan(0.1, math.inf))

    def step(self, hop: Hop, cue: CueSpan | None) -> CueScore | None:
        """Return this hop's score, or None if it holds no evidence."""
        if cue and cue != self._cue:
            self._changes.begin_cue(cue.start_s)
            self._scorer.begin_cue()
        self._cue = cue
        since_s = hop.time_s - cue.start_s if cue else None
        change = self._changes.step(hop, since_s)
        if change is None or since_s is None or since_s < FIRST_EVIDENCE_S:
            return None
        return CueScore(self._scorer.score(change, since_s), self._scorer.choice, hop.clean)
