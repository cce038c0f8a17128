"""What a model has learned from cues, and the cued part of a model that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from edge_decoder.arrays import Floats
from edge_decoder.methods.base import Task, damaged
from edge_decoder.methods.cued.scorer import ChangeScorer
from edge_decoder.methods.cued.sums import CueSums, CueTrial
from edge_decoder.methods.cued.weights import CueWeights, feature_count, fit_weights
from edge_decoder.methods.pair_power import HOP_S
from edge_decoder.model import StoredExperience, StoredModel
from edge_decoder.trigger.cued_fit import fit_cued
from edge_decoder.trigger.settings import CUED, STAGES, CuedSettings

_KEPT_RESTS, _KEPT_ATTEMPTS = 40, 60
_STORED_TYPE = "<f4"


@dataclass(frozen=True)
class Experience:
    """Holds sums over all cues so far, and the scores of the latest ones.

    Each of those was scored by weights that had not learned from it, as a path of `cued_fit`.
    """

    sums: CueSums
    rests: Sequence[Floats]
    attempts: Sequence[Floats]
    to_rest: bool
    """Whether its rests were cues to rest."""

    def with_paths(self, trials: Sequence[CueTrial], paths: Sequence[Floats]) -> "Experience":
        rests = [path for trial, path in zip(trials, paths, strict=True) if not trial.label]
        attempts = [path for trial, path in zip(trials, paths, strict=True) if trial.label]
        return Experience(
            self.sums,
            [*self.rests, *rests][-_KEPT_RESTS:],
            [*self.attempts, *attempts][-_KEPT_ATTEMPTS:],
            self.to_rest,
        )

    def settings(self, unasked_share: float) -> CuedSettings:
        return fit_cued(self.rests, self.attempts, HOP_S, unasked_share)

    def stored(self) -> StoredExperience:
        sums = self.sums
        stored = StoredExperience(
            _packed(sums.counts),
            _packed(sums.sums),
            _packed(sums.products[np.tril_indices(len(sums.products))]),
            sums.product_count,
            [_packed(path) for path in self.rests],
            [_packed(path) for path in self.attempts],
            self.to_rest,
        )
        return replace(stored, checksum=stored.true_checksum)

    @classmethod
    def read(cls, stored: StoredExperience, task: Task) -> "Experience":
        """Raises InputError if it is damaged."""
        if stored.checksum != stored.true_checksum:
            raise damaged()
        size, classes = feature_count(task.channels), len(task.classes)
        products, (rows, columns) = np.zeros((size, size)), np.tril_indices(size)
        products[rows, columns] = products[columns, rows] = _unpacked(stored.products, len(rows))
        counts = _unpacked(stored.counts, classes, STAGES)
        totals = _unpacked(stored.sums, classes, STAGES, size)
        sums = CueSums(counts, totals, products, stored.product_count)
        rests, attempts = (
            [_unpacked(path, -1) for path in paths] for paths in (stored.rests, stored.attempts)
        )
        return cls(sums, rests, attempts, stored.to_rest)


def deciding_by(model: StoredModel, stored: StoredExperience, unasked_share: float) -> StoredModel:
    """Return the model with the cued weights and settings that this experience gives.

    It works from the stored form, so that going back to it later gives exactly the same model.
    """
    assert model.trigger
    task = Task(model.channels, list(model.classes))
    experience = Experience.read(stored, task)
    return replace(
        model,
        parameters=model.parameters | fit_weights(experience.sums, task).parameters(),
        trigger=replace(model.trigger, rule=CUED, cued=experience.settings(unasked_share)),
    )


def score_trial(weights: CueWeights, trial: CueTrial) -> tuple[Floats, list[int]]:
    """Return the trial's path, and the class that each of its scores is for."""
    scorer, path, choices = ChangeScorer(weights), [], []
    for since_s, change, clean in zip(
        trial.since_s.tolist(), trial.changes, trial.clean.tolist(), strict=True
    ):
        path.append(scorer.score(change, since_s) if clean else np.nan)
        choices.append(scorer.choice)
    return np.array(path), choices


def _packed(array: Floats) -> bytes:
    return array.astype(_STORED_TYPE).tobytes()


def _unpacked(data: bytes, *shape: int) -> Floats:
    try:
        return np.frombuffer(data, _STORED_TYPE).reshape(shape).astype(np.float64)
    except ValueError as error:
        raise damaged() from error
