"""Turns samples into decisions."""

import math
from collections import deque
from collections.abc import Iterable
from functools import partial

import numpy as np
from msgspec.structs import replace

from edge_decoder.arrays import Flags, Floats
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decision import Decision
from edge_decoder.decoding.adaptation import CueAgreement, TrialSelector
from edge_decoder.decoding.hops import HopStream
from edge_decoder.decoding.quality import SignalInfo
from edge_decoder.methods.base import WINDOWS_PER_TRIAL, Task
from edge_decoder.methods.catalogue import find_method
from edge_decoder.methods.cued.changes import Hop
from edge_decoder.methods.cued.scorer import CueScorer
from edge_decoder.model import StoredModel
from edge_decoder.therapy.scoring import Block
from edge_decoder.trigger.catalogue import make_rule
from edge_decoder.trigger.rule import CueTracker, DecisionRule, class_index
from edge_decoder.trigger.within_cues import WithinCues


class StreamDecoder:
    """Turns a stream of samples into one decision for each hop, live or in replay.

    It serves a model at any rate, because its filters are designed anew and its features are in
    microvolts.
    """

    def __init__(
        self,
        model: StoredModel,
        rate_hz: float,
        quality: QualityConfig,
        full_scale_uv: float = math.inf,
        cues: Iterable[Block] = (),
        within_cues: bool = False,
        rule: DecisionRule | None = None,
    ) -> None:
        """An adaptive method learns from `cues`, in memory. The model itself never changes.

        With `within_cues`, the trigger is off outside the cues of `open_cue`, and comes on at most
        once in each. A `rule` takes the place of the one that the model names.
        """
        method, task = find_method(model.method), Task(model.channels, list(model.classes))
        self._model, self._labels = model, task.classes
        self._twin = partial(StreamDecoder, model, rate_hz, quality, full_scale_uv)
        self._stream = HopStream(
            method, task, SignalInfo(model.channels, rate_hz, full_scale_uv), quality, model.levels
        )
        self.quality = self._stream.conditioner
        """Its verdict is current between hops too."""
        self._calibrated = partial(method.scorer, model.parameters, task)
        self._scorer, self._agreement = self._calibrated(), CueAgreement()
        self._rule, self._cues = rule or make_rule(model.trigger, method.hop_s), CueTracker()
        if within_cues:
            self._rule = WithinCues(self._rule)
        cued = model.trigger and model.trigger.cued
        self._cue_scorer = CueScorer(model.parameters, task) if cued else None
        known = [cue for cue in cues if cue.name in model.classes]
        self._trials = TrialSelector(known, method.window_s, WINDOWS_PER_TRIAL)
        self._retunings: deque[tuple[float, int]] = deque()
        size = len(method.extractor(task, rate_hz).features())
        self._windows = np.zeros((WINDOWS_PER_TRIAL, size))

    @property
    def hop_end(self) -> int:
        """How many samples will have been pushed at the next decision."""
        return self._stream.hop_end

    def warm_up(self) -> None:
        """Compile every kernel now, on a twin, so that none compiles while armed."""
        twin = self._twin()
        noise = np.random.default_rng(0).normal(0, 10, (300, len(self._model.channels)))
        twin.push(noise, np.zeros(len(noise), np.bool_))
        twin._windows[:] = twin._stream.extractor.features()
        twin._scorer.score(twin._windows[0])
        twin._scorer.learn(twin._windows[:1], 0)
        if twin._cue_scorer:
            twin._cue_scorer.warm_up(twin._windows[0])

    def push(self, samples_uv: Floats, lost: Flags) -> list[Decision]:
        """`samples_uv` is (n, channels), in the model's order. `lost` marks missing rows."""
        return [self._decide(time_s) for time_s in self._stream.push(samples_uv, lost)]

    def open_cue(self, start_s: float, end_s: float) -> None:
        """Tell the rule of a cue to try or to rest, before the samples from `start_s` come.

        Give cues in time order. One that teaches needs `expect` as well.
        """
        self._cues.open(start_s, end_s)

    def cut_cue(self, at_s: float) -> None:
        """Tell the rule that the latest cue ends early, before the samples from `at_s` come.

        One that teaches needs `withdraw` as well.
        """
        self._cues.cut(at_s)

    def expect(self, cue: Block) -> None:
        """Add a cue to learn from. It must begin after the samples pushed so far."""
        self._trials.expect(cue)

    def withdraw(self, cue: Block) -> None:
        """Learn nothing from the latest cue, because it was cut short."""
        if self._trials.withdraw(cue):
            self._agreement.forget_trial()

    def retune(self, from_s: float, sensitivity: int) -> None:
        """Change the rule's sensitivity from `from_s` on. Give changes in time order."""
        self._retunings.append((from_s, sensitivity))

    def adapted(self) -> StoredModel:
        """Return the model with what it has learned. The calibration's validation is dropped."""
        parameters = self._model.parameters | self._scorer.adapted()
        return replace(self._model, parameters=parameters, validation=None)

    def _learn(self, label: int, windows: int) -> None:
        """Learn from a trial that has ended.

        While the scores do not follow the cues, a model with a trigger goes back to its calibration
        instead.
        """
        agreement, followed = self._agreement, self._agreement.following
        agreement.end_trial(label)
        if agreement.following or not self._model.trigger:
            if windows:
                self._scorer.learn(self._windows[:windows], label)
        elif followed:
            self._scorer = self._calibrated()

    def _decide(self, time_s: float) -> Decision:
        if trial := self._trials.finished(time_s):
            self._learn(self._labels.index(trial[0]), trial[1])
        scorer, rule, problem = self._scorer, self._rule, self.quality.problem
        features = self._stream.extractor.features()
        score: float | None = None
        if self.quality.usable:
            score = _finite(scorer.score(features))
            problem = problem or scorer.warning
        else:
            scorer.reset()
        while self._retunings and self._retunings[0][0] <= time_s:
            rule.retune(self._retunings.popleft()[1])
        cue, in_cue = self._cues.at(time_s), None
        if self._cue_scorer:
            signal = self.quality
            hop = Hop(time_s, features, signal.usable, signal.steady, not problem, signal.log_gain)
            in_cue = self._cue_scorer.step(hop, cue)
        if in_cue:
            _finite(in_cue.score)
        score = rule.step(score, not problem, scorer.choice, time_s, cue, in_cue)
        choice = in_cue.choice if in_cue else scorer.choice
        if cued := self._trials.cued(time_s):
            if score is not None:
                self._agreement.note(score, choice, self._labels.index(cued))
            place = self._trials.wants(time_s, not problem, rule.undisturbed)
            if place is not None:
                self._windows[place] = features
        label = "" if score is None else self._labels[class_index(score, choice)]
        return Decision(time_s, label, score or 0.0, rule.on, problem)


def _finite(score: float) -> float:
    if not math.isfinite(score):
        raise FloatingPointError("the score is not a number (NaN)")
    return score
