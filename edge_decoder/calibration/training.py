"""Fits a method and its trigger, making every choice inside the data that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_decoder.calibration.runs import FeatureSeries
from edge_decoder.methods.base import Method, Parameters, Task
from edge_decoder.therapy.scoring import REST
from edge_decoder.trigger.fit import ScoredHops, fit_trigger, shared_trigger
from edge_decoder.trigger.settings import TriggerSettings

FEWEST_HOPS = 4  # of each class
_TRIGGER_FOLDS = 5


def split(runs: Sequence[FeatureSeries], parts: int) -> list[list[FeatureSeries]]:
    """Consecutive parts with equal numbers of whole blocks. With few blocks, some are empty."""
    total = sum(len(run.blocks) for run in runs)
    out: list[list[FeatureSeries]] = [[] for _ in range(parts)]
    before = 0
    for run in runs:
        for n, part in enumerate(out):
            first, end = (max(edge * total // parts - before, 0) for edge in (n, n + 1))
            if blocks := run.blocks[first:end]:
                part.append(run.only(blocks))
        before += len(run.blocks)
    return out


@dataclass(frozen=True)
class Trainer:
    """Fits one method, and then its trigger, on the runs that it is given."""

    method: Method
    task: Task
    false_starts_per_min: float
    idle: Sequence[FeatureSeries] = ()
    """Uncued rest, which joins every training set."""

    def scarce_class(self, runs: Sequence[FeatureSeries]) -> str | None:
        """Return a class with too few usable hops to learn from, if there is one."""
        labels = [run.stretch(self.task.classes).labels for run in runs]
        for index, name in enumerate(self.task.classes):
            if sum(int(np.sum(some == index)) for some in labels) < FEWEST_HOPS:
                return name
        return None

    def train(self, runs: Sequence[FeatureSeries]) -> tuple[Parameters, TriggerSettings | None]:
        parameters = self._fit([*self.idle, *runs])
        if REST not in self.task.classes:
            return parameters, None
        # A model is too sure of its own training data, so the trigger is set on held-out scores.
        cued, idle = split(runs, _TRIGGER_FOLDS), split(self.idle, _TRIGGER_FOLDS)
        scored: list[ScoredHops] = []
        for fold in range(_TRIGGER_FOLDS):
            others = [r for parts in (idle, cued) for r in _without(parts, fold)]
            held_out = parameters if self.scarce_class(others) else self._fit(others)
            scored += [self.score(held_out, run)._replace(idle=True) for run in idle[fold]]
            scored += [self.score(held_out, run) for run in cued[fold]]
        asked = (scored, self.method.hop_s, self.false_starts_per_min, self.method.rule)
        if self.method.shared_trigger:
            return parameters, shared_trigger(*asked, self.method.shared_start)
        return parameters, fit_trigger(*asked)

    def score(self, parameters: Parameters, run: FeatureSeries) -> ScoredHops:
        scorer = self.method.scorer(parameters, self.task)
        scores: list[float | None] = []
        choices, steady = [], run.steady.tolist()
        for hop, usable in enumerate(run.usable.tolist()):
            if not usable:
                scorer.reset()
            scores.append(scorer.score(run.features[hop]) if usable else None)
            choices.append(scorer.choice)
            steady[hop] = steady[hop] and not scorer.warning
        return ScoredHops(run.times_s.tolist(), scores, steady, run.blocks, choices)

    def _fit(self, runs: Sequence[FeatureSeries]) -> Parameters:
        stretches = [run.stretch(self.task.classes, self.method.learns_from_s) for run in runs]
        return self.method.fit(stretches, self.task)


def _without(parts: Sequence[Sequence[FeatureSeries]], left_out: int) -> list[FeatureSeries]:
    return [run for n, part in enumerate(parts) if n != left_out for run in part]
