"""Picks labelled hops to learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge_decoder.arrays import Flags, Floats, Ints
from edge_decoder.methods.base import WINDOWS_PER_TRIAL, TrainingHops


class Examples(NamedTuple):
    """Holds labelled hops to learn from, in time order."""

    features: Floats
    labels: Ints
    trials: Ints
    """Each block's number, from 0."""
    since_cue_s: Floats

    def where(self, keep: Flags | Ints) -> "Examples":
        return Examples(
            self.features[keep], self.labels[keep], self.trials[keep], self.since_cue_s[keep]
        )

    def by_trial(self) -> list[Ints]:
        """The places of each trial's examples."""
        return np.split(np.arange(len(self.trials)), np.flatnonzero(np.diff(self.trials)) + 1)

    def windows(self) -> "Examples":
        """Keep only as many examples of each trial, evenly spread, as live adaptation takes."""
        spread = np.linspace(0, 1, WINDOWS_PER_TRIAL)
        picks = [
            at[np.unique(np.round(spread * (len(at) - 1)).astype(int))] for at in self.by_trial()
        ]
        return self.where(np.concatenate(picks))

    def folds(self, count: int) -> list[Flags]:
        """Return a mask of the held-out examples for each of `count` consecutive folds.

        A fold that would leave a class with nothing to learn from is skipped.
        """
        part = self.trials * count // (self.trials[-1] + 1)
        classes = len(np.unique(self.labels))
        held = (part == n for n in range(count))
        return [out for out in held if out.any() and len(np.unique(self.labels[~out])) == classes]


def examples(stretches: Sequence[TrainingHops], every: int = 1) -> Examples:
    """Pick one labelled hop in `every` from each trial, since neighbours say nearly the same."""
    parts: list[tuple[Floats, Ints, Ints, Floats]] = []
    for stretch in stretches:
        for block, cue_s in zip(stretch.blocks, stretch.cues_s, strict=True):
            hops = np.arange(block.start, block.stop)
            if len(hops := hops[stretch.labels[block] >= 0][::every]):
                trial, since_s = np.full(len(hops), len(parts)), stretch.times_s[hops] - cue_s
                parts.append((stretch.features[hops], stretch.labels[hops], trial, since_s))
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def balanced_accuracy(labels: Ints, guesses: Ints | Flags) -> float:
    return float(np.mean([np.mean(guesses[labels == k] == k) for k in np.unique(labels)]))
