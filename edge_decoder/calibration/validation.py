"""Validates in time order: each part is scored by a model trained only on what came before."""

import itertools
import math
import statistics
from bisect import bisect_left
from collections.abc import Callable, Sequence
from typing import NamedTuple

from scipy.special import stdtrit

from edge_decoder.calibration.runs import FeatureSeries
from edge_decoder.calibration.training import Trainer, split
from edge_decoder.model import Validation
from edge_decoder.therapy.contingency import CueCounts, count_cues
from edge_decoder.therapy.scoring import REST, Outcome, Span, judge
from edge_decoder.trigger.fit import ScoredHops, apply_rule
from edge_decoder.trigger.rule import class_index

_PARTS, _FIRST_TESTED = 6, 2
FOLDS = _PARTS - _FIRST_TESTED


class ValidatedPart(NamedTuple):
    """Holds a part of a recording, as scored by a model trained on what came before it."""

    run: FeatureSeries
    scored: ScoredHops
    threshold: float | None
    spans: list[Span]


class _BlockResult(NamedTuple):
    accuracy: float
    windows: float
    """How many windows, of a second at least, fit into the block without overlapping."""


def walk_forward(
    trainer: Trainer, runs: Sequence[FeatureSeries], done: Callable[[], None]
) -> list[ValidatedPart]:
    parts = split(runs, _PARTS)
    tested = []
    for fold in range(_FIRST_TESTED, _PARTS):
        earlier = [run for part in parts[:fold] for run in part]
        if parts[fold] and not trainer.scarce_class([*trainer.idle, *earlier]):
            parameters, trigger = trainer.train(earlier)
            for run in parts[fold]:
                scored = trainer.score(parameters, run)
                scores, spans = apply_rule(scored, trigger, trainer.method.hop_s)
                scored = scored._replace(scores=scores)
                tested.append(
                    ValidatedPart(run, scored, trigger.threshold if trigger else None, spans)
                )
        done()
    return tested


def summarise(trainer: Trainer, tested: Sequence[ValidatedPart]) -> Validation | None:
    """Sum up the validation, in which an unusable hop counts as wrong.

    Return None unless each class was tested in two blocks or more.
    """
    results: dict[str, list[_BlockResult]] = {name: [] for name in trainer.task.classes}
    chosen: dict[str, list[_BlockResult]] = {name: [] for name in trainer.task.classes[1:]}
    for run, scored, _, _ in tested:
        for block in run.blocks:
            label, hops = trainer.task.classes.index(block.name), run.hops_of(block)
            said = zip(scored.scores[hops], scored.choices[hops], strict=True)
            if right := [s is not None and class_index(s, choice) == label for s, choice in said]:
                windows = max(
                    len(right) * trainer.method.hop_s / max(trainer.method.window_s, 1), 1
                )
                results[block.name].append(_BlockResult(statistics.fmean(right), windows))
                if label:
                    share = statistics.fmean(choice == label for choice in scored.choices[hops])
                    chosen[block.name].append(_BlockResult(share, windows))
    if any(len(blocks) < 2 for blocks in results.values()):
        return None
    accuracy, margin = _estimate(list(results.values()))
    triggered = [part for part in tested if part.threshold is not None]
    fitting = [_of_the_cued_class(part, trainer.task.classes) for part in triggered]
    judged = (judge(p.run.blocks, spans) for p, spans in zip(triggered, fitting, strict=True))
    outcome = sum(judged, Outcome())
    return Validation(
        accuracy=accuracy,
        interval=(max(accuracy - margin, 0.0), min(accuracy + margin, 1.0)),
        blocks=sum(map(len, results.values())),
        attempts=outcome.attempts,
        hits=outcome.hits,
        false_starts=outcome.false_starts,
        rest_s=outcome.rest_s,
        delay_s=outcome.delay_s,
        confused=_confused(chosen),
        chance=1 / len(results),
        wrong_starts=sum(len(part.spans) for part in triggered) - sum(map(len, fitting)),
    )


def count_tested_cues(
    trainer: Trainer, runs: Sequence[FeatureSeries], tested: Sequence[ValidatedPart]
) -> CueCounts:
    """Count what the self-paced trigger did in the tested cues of runs that have cues to rest."""
    cues = {run.start_s: run.cues.blocks for run in runs if run.cues and run.cues.to_rest}
    counts = CueCounts()
    for part in tested:
        own_starts_s = {block.start_s for block in part.run.blocks}
        blocks = [b for b in cues.get(part.run.start_s, ()) if b.start_s in own_starts_s]
        spans = _of_the_cued_class(part, trainer.task.classes)
        counts += count_cues(blocks, [on_s for on_s, _ in spans])
    return counts


def _confused(chosen: dict[str, list[_BlockResult]]) -> list[str]:
    """Return two movement classes that were not told apart, if there are such.

    Telling rest from the others is enough to beat chance overall, so each pair is tested too.
    """
    for pair in itertools.combinations(chosen, 2):
        accuracy, margin = _estimate([chosen[name] for name in pair])
        if accuracy - margin <= 0.5:
            return list(pair)
    return []


def _of_the_cued_class(part: ValidatedPart, classes: Sequence[str]) -> list[Span]:
    """Return the trigger's spans, less those that began one class's action in another's cue."""

    def wrong(start_s: float) -> bool:
        name = classes[part.scored.choices[bisect_left(part.scored.times_s, start_s)]]
        return any(a <= start_s < b and cued not in (REST, name) for a, b, cued in part.run.blocks)

    return [span for span in part.spans if not wrong(span[0])]


def _estimate(classes: Sequence[Sequence[_BlockResult]]) -> tuple[float, float]:
    """Balanced accuracy and the half-width of its 90 % Welch interval.

    The unit is the block, because hops overlap. A few blocks can agree by luck, so their variance
    is taken as no smaller than that of a count over their independent windows.
    """
    means, variances = [], []
    for blocks in classes:
        accuracies = [block.accuracy for block in blocks]
        mean, windows = statistics.fmean(accuracies), sum(block.windows for block in blocks)
        share = (mean * windows + 1) / (windows + 2)
        means.append(mean)
        variances.append(
            max(statistics.variance(accuracies) / len(blocks), share * (1 - share) / windows)
        )
    freedom = sum(variances) ** 2 / sum(
        variance**2 / (len(blocks) - 1) for variance, blocks in zip(variances, classes, strict=True)
    )
    error = math.sqrt(sum(variances)) / len(classes)
    return statistics.fmean(means), float(stdtrit(freedom, 0.95)) * error
