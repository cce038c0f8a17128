"""Lets a model go on learning from later runs, unless that would make it worse.

Only its cued part learns. A run is first scored by weights that have never seen it, and those
scores decide whether it is fit to learn from.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from edge_decoder.arrays import Flags, Floats
from edge_decoder.calibration.classes import Classes, check_interval, find_blocks
from edge_decoder.calibration.cue_trials import gather_trials, recorded_cues
from edge_decoder.calibration.experience import Experience, deciding_by, score_trial
from edge_decoder.calibration.runs import FeatureReader
from edge_decoder.config.keys import QualityConfig
from edge_decoder.errors import InputError
from edge_decoder.methods.base import Task
from edge_decoder.methods.catalogue import find_method
from edge_decoder.methods.cued.changes import Hop
from edge_decoder.methods.cued.sums import CueSums, CueTrial
from edge_decoder.methods.cued.weights import CueWeights, feature_count, fit_weights
from edge_decoder.methods.pair_power import HOP_S
from edge_decoder.model import MOST_SOURCES, Memory, StoredModel
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.trigger.cued import MOST_SCORE

_MEMORY_CUES = 500.0  # a patient changes as they recover, so the oldest cues slowly fade
_FEWEST_ATTEMPTS, _MUCH_LEFT_OUT = 2, 0.25
_KEPT_OF_REST_BETWEEN = 0.2  # of its weight, once there are cues to rest
# In standard errors. Refusing one run costs little, so less evidence is needed for it.
_REVERSED, _FOUND, _FALLEN, _CLEARLY_WORSE = 1.3, 1.65, 2.0, 2.33
# A loss matters only beyond so many standard deviations, and this share of the gap.
_LEAST_LOSS, _LEAST_LOST_SHARE = 0.25, 0.2
_USUAL_SPREAD, _USUAL_SPREAD_CUES = 0.7, 4  # of a cue's mean score, for when cues are few


class Lesson(StrEnum):
    """Names what came of a run."""

    LEARNED = auto()
    NOTHING = auto()
    KEPT = auto()
    """Learning would have made the model worse, so it decides as before."""
    WENT_BACK = auto()
    """What was last learned has proved worse, so the model from before it is back."""


class Learning(NamedTuple):
    """Holds the model to use from now on, and says how it came about."""

    model: StoredModel
    lesson: Lesson
    words: str


class _Gap(NamedTuple):
    """Holds how far the attempts' mean lies above that of the rests, with its standard error."""

    size: float
    error: float


def learn(
    model: StoredModel,
    recordings: Sequence[RecordingFile],
    quality: QualityConfig,
    classes: Classes | None = None,
    interval_s: tuple[float, float] | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Learning:
    """Learn from later recordings, together. `classes` are the model's unless they are given."""
    check_can_learn(model)
    assert model.memory
    task = Task(model.channels, list(model.classes))
    known = Experience.read(model.memory.experience, task)
    classes = classes or model.classes
    _check_classes(model, classes)
    check_interval(interval_s)
    total_s = sum(recording.duration_s for recording in recordings)
    reader = FeatureReader(
        find_method(model.method), task, quality, lambda s: progress(s / max(total_s, 1.0))
    )
    found = {r.signature(model.channels): r for r in recordings}
    fresh = {key: r for key, r in found.items() if key not in model.memory.sources}
    if not fresh:
        return _unchanged(model, Lesson.NOTHING, "It has already learned from this run")
    cues = {
        key: recorded_cues(r, find_blocks(r, classes, interval_s, cut_short=True), classes)
        for key, r in fresh.items()
    }
    if not any(each.blocks for each in cues.values()):
        codes = ", ".join(code for listed in classes.values() for code in listed)
        return _unchanged(model, Lesson.NOTHING, f"The run has none of the events {codes}")
    to_rest = known.to_rest or any(each.to_rest for each in cues.values())
    sources = [key for key, each in cues.items() if each.to_rest == to_rest]
    if not sources:
        return _unchanged(model, Lesson.NOTHING, "The run had no cues to rest, mixed in at random")
    trials = [
        trial
        for key in sources
        for trial in gather_trials(_hops(reader, fresh[key], model, task), cues[key], task)
    ]
    attempts = sum(trial.label > 0 for trial in trials)
    if attempts < _FEWEST_ATTEMPTS or attempts == len(trials):
        why = "Too few cues had over a second of clean signal"
        if reader.problems.total() * HOP_S > _MUCH_LEFT_OUT * total_s:
            why += reader.commonest_problem()
        return _unchanged(model, Lesson.NOTHING, why)
    if to_rest and not known.to_rest:
        known = Experience(known.sums.with_rest_faded(_KEPT_OF_REST_BETWEEN), [], [], True)
    return _weigh(model, known, trials, sources, task)


def going_back(model: StoredModel) -> Learning:
    """Give the model as it was before its latest learning, which it must have had."""
    memory, trigger = model.memory, model.trigger
    assert memory
    assert memory.earlier
    assert trigger
    assert trigger.cued
    restored = deciding_by(model, memory.earlier, trigger.cued.unasked_share)
    return Learning(
        replace(restored, memory=Memory(memory.earlier, memory.sources)),
        Lesson.WENT_BACK,
        "What the model last learned made it worse on this run, so that is taken back.",
    )


def check_can_learn(model: StoredModel) -> None:
    if not model.learns:
        raise InputError(
            f"This {model.method} model cannot go on learning. That needs the method auto and a "
            "class called rest: calibrate anew, without --from."
        )


def _check_classes(model: StoredModel, classes: Classes) -> None:
    if set(classes) != set(model.classes):
        raise InputError(
            f"The model's classes are {', '.join(model.classes)}. "
            "Give --class for each of them, or for none."
        )


def _weigh(
    model: StoredModel, known: Experience, trials: list[CueTrial], sources: list[str], task: Task
) -> Learning:
    memory, trigger = model.memory, model.trigger
    assert memory
    assert trigger
    assert trigger.cued
    share, tries = trigger.cued.unasked_share, np.array([trial.label > 0 for trial in trials])
    weights = CueWeights.stored(model.parameters, task)
    paths = [score_trial(weights, trial)[0] for trial in trials]
    present = _means(paths)
    if memory.earlier:
        earlier = fit_weights(Experience.read(memory.earlier, task).sums, task)
        before = _scored(earlier, trials)
        if _shows_attempts(before, tries) and _clearly_worse(present, before, tries):
            return going_back(model)
    learned = _if_learned(known.sums, trials, task)
    if doubt := _doubt(known, present, learned, tries):
        return _unchanged(model, Lesson.KEPT, doubt)
    sums = known.sums.faded(math.exp(-len(trials) / _MEMORY_CUES)) + _sums(trials, task)
    grown = Experience(sums, known.rests, known.attempts, known.to_rest).with_paths(trials, paths)
    stored, sources = grown.stored(), [*memory.sources, *sources][-MOST_SOURCES:]
    count = int(np.sum(~tries))
    rests = ("{} cue{} to rest" if known.to_rest else "{} rest{} between cues").format(
        count, "s" if count > 1 else ""
    )
    return Learning(
        replace(
            deciding_by(model, stored, share), memory=Memory(stored, sources, memory.experience)
        ),
        Lesson.LEARNED,
        f"The model has learned from {tries.sum()} attempts and {rests}.",
    )


def _doubt(known: Experience, present: Floats, learned: Floats, tries: Flags) -> str:
    """Say why the run should not be learned from, if there is a reason."""
    gap = _gap(present, tries)
    if gap.size < -_REVERSED * gap.error:
        return "In this run, rest looked more like an attempt than the attempts did"
    if known.rests and known.attempts:
        kinds = np.repeat([False, True], [len(known.rests), len(known.attempts)])
        usual = _gap(_means([*known.rests, *known.attempts]), kinds)
        fallen = usual.size - gap.size > _FALLEN * math.hypot(usual.error, gap.error)
        # After a real change in the EEG, the run's own halves can still predict each other.
        if fallen and not (_shows_attempts(present, tries) or _shows_attempts(learned, tries)):
            return "In this run, the attempts could not be told from rest as they usually can"
    if _clearly_worse(learned, present, tries):
        return "Learning from this run would have made the model worse"
    return ""


def _if_learned(known: CueSums, trials: Sequence[CueTrial], task: Task) -> Floats:
    """Return each trial's mean score by weights that have learned the other half of the run."""
    halves = trials[: len(trials) // 2], trials[len(trials) // 2 :]
    return np.concatenate(
        [
            _scored(fit_weights(known + _sums(other, task), task), half)
            for half, other in (halves, halves[::-1])
        ]
    )


def _sums(trials: Sequence[CueTrial], task: Task) -> CueSums:
    return CueSums.of(trials, len(task.classes), feature_count(task.channels))


def _scored(weights: CueWeights, trials: Sequence[CueTrial]) -> Floats:
    return _means([score_trial(weights, trial)[0] for trial in trials])


def _means(paths: Sequence[Floats]) -> Floats:
    return np.array([np.nanmean(np.clip(p, -2 * MOST_SCORE, 2 * MOST_SCORE)) for p in paths])


def _gap(means: Floats, tries: Flags, usual_spread: float = _USUAL_SPREAD) -> _Gap:
    trying, resting = means[tries], means[~tries]
    squares = trying.var() * len(trying) + resting.var() * len(resting)
    squares += _USUAL_SPREAD_CUES * usual_spread**2
    variance = squares / (len(means) - 2 + _USUAL_SPREAD_CUES)
    error = math.sqrt(variance * (1 / len(trying) + 1 / len(resting)))
    return _Gap(float(trying.mean() - resting.mean()), error)


def _shows_attempts(means: Floats, tries: Flags) -> bool:
    gap = _gap(means, tries)
    return gap.size > _FOUND * gap.error


def _clearly_worse(means: Floats, other_means: Floats, tries: Flags) -> bool:
    """Compare two sets of weights on the same cues."""
    loss = _gap(other_means - means, tries, _USUAL_SPREAD / 2)
    least = max(_LEAST_LOSS, _LEAST_LOST_SHARE * _gap(other_means, tries).size)
    return loss.size > max(_CLEARLY_WORSE * loss.error, least)


def _unchanged(model: StoredModel, lesson: Lesson, why: str) -> Learning:
    return Learning(model, lesson, f"{why}, so the model is kept as it was.")


def _hops(
    reader: FeatureReader, recording: RecordingFile, model: StoredModel, task: Task
) -> Iterator[Hop]:
    """Yield the hops as the live decoder meets them: a scorer's warning makes one unsteady."""
    method = find_method(model.method)
    scorer = method.scorer(model.parameters, task)
    for time_s, stream in reader.hops(method, recording, model.levels):
        features, quality = stream.extractor.features(), stream.conditioner
        if quality.usable:
            scorer.score(features)
        else:
            scorer.reset()
        steady = quality.steady and not scorer.warning
        yield Hop(time_s, features, quality.usable, quality.steady, steady, quality.log_gain)
