"""Fits the cued part of a model, and measures contingency on cues that the fit has not seen."""

import functools
import math
import operator
from collections.abc import Sequence

from msgspec.structs import replace

from edge_decoder.arrays import Floats
from edge_decoder.calibration.cue_trials import gather_trials
from edge_decoder.calibration.experience import Experience, deciding_by, score_trial
from edge_decoder.calibration.runs import FeatureSeries
from edge_decoder.calibration.training import Trainer
from edge_decoder.methods.base import Parameters, Task
from edge_decoder.methods.cued.changes import Hop
from edge_decoder.methods.cued.sums import CueSums, CueTrial
from edge_decoder.methods.cued.weights import feature_count, fit_weights
from edge_decoder.methods.pair_power import HOP_S
from edge_decoder.model import MOST_SOURCES, Memory, StoredModel
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.trigger.catalogue import make_rule
from edge_decoder.trigger.rule import CueScore, CueSpan
from edge_decoder.trigger.settings import TriggerSettings

_FOLDS = 5


class CuedFit:
    """Cuts the trials into consecutive folds, and scores each by the weights of the others.

    A model is too sure of its own training data, so only such scores may set its limit.
    """

    def __init__(self, trials: Sequence[CueTrial], task: Task, to_rest: bool) -> None:
        self.to_rest = to_rest
        """Whether the rests are cues to rest, without which there is no contingency."""
        classes, size = len(task.classes), feature_count(task.channels)
        edges = [len(trials) * fold // _FOLDS for fold in range(_FOLDS + 1)]
        folds = [trials[edges[fold] : edges[fold + 1]] for fold in range(_FOLDS)]
        sums = [CueSums.of(fold, classes, size) for fold in folds]
        self._unscored = Experience(functools.reduce(operator.add, sums), [], [], to_rest)
        self._held_out: list[list[tuple[CueTrial, Floats, list[int]]]] = []
        for n, fold in enumerate(folds):
            others = functools.reduce(operator.add, sums[:n] + sums[n + 1 :])
            if fold and others.complete:
                weights = fit_weights(others, task)
                self._held_out.append([(trial, *score_trial(weights, trial)) for trial in fold])

    @property
    def complete(self) -> bool:
        """Whether every class has a trial. Nothing else may be called otherwise."""
        return self._unscored.sums.complete

    def added_to(self, model: StoredModel, unasked_share: float, sources: list[str]) -> StoredModel:
        """Return the model with its cued part, and the memory that it needs to go on learning."""
        stored = self._experience().stored()
        memory = Memory(stored, sources[-MOST_SOURCES:])
        return replace(deciding_by(model, stored, unasked_share), memory=memory)

    def validated(self, trigger: TriggerSettings) -> CueCounts:
        """Run the cued rule over each fold, with weights and a limit that the others gave."""
        assert trigger.cued
        counts = CueCounts()
        for n, fold in enumerate(self._held_out):
            cued = self._experience(without=n).settings(trigger.cued.unasked_share)
            for trial, path, choices in fold:
                started = _started(replace(trigger, cued=cued), trial, path, choices)
                if trial.label:
                    counts += CueCounts(attempts=1, hits=int(started == trial.label))
                else:
                    counts += CueCounts(rests=1, unasked=int(started is not None))
        return counts

    def _experience(self, without: int | None = None) -> Experience:
        scored = [each for n, fold in enumerate(self._held_out) if n != without for each in fold]
        return self._unscored.with_paths([each[0] for each in scored], [each[1] for each in scored])


def fit_cues(
    trainer: Trainer, parameters: Parameters, runs: Sequence[FeatureSeries]
) -> CuedFit | None:
    """Fit to the runs' cues. Return None if some class has none that can be used.

    The rest between cues differs from an attempt by the cue itself. So where any run has cues to
    rest, the runs that have none are left out.
    """
    to_rest = any(run.cues and run.cues.to_rest for run in runs)
    trials = []
    for run in runs:
        if run.cues and run.cues.to_rest == to_rest:
            steady = trainer.score(parameters, run).steady  # it knows of closed eyes too
            flags = (run.usable.tolist(), run.steady.tolist(), steady)
            hops = map(Hop, run.times_s.tolist(), run.features, *flags, run.log_gains)
            trials += gather_trials(hops, run.cues, trainer.task)
    fit = CuedFit(trials, trainer.task, to_rest) if trials else None
    return fit if fit and fit.complete else None


def _started(
    trigger: TriggerSettings, trial: CueTrial, path: Floats, choices: list[int]
) -> int | None:
    """Return the class whose limb the rule would have started, if any."""
    rule, cue = make_rule(trigger, HOP_S), CueSpan(0.0, math.inf)
    hops = zip(trial.since_s.tolist(), path.tolist(), trial.usable.tolist(), choices, strict=True)
    for since_s, score, usable, choice in hops:
        steady = not math.isnan(score)
        cued = CueScore(score, choice) if steady else None
        rule.step(0.0 if usable else None, steady, 1, since_s, cue, cued)
        if rule.on:
            return choice
    return None
