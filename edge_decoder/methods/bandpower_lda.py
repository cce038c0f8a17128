"""`bandpower-lda`: Fisher's discriminant on the features of `iir-rls`, with no memory."""

from collections.abc import Sequence

import numpy as np

from edge_decoder.methods import beta_power
from edge_decoder.methods.base import Method, Parameters, Task, TrainingHops

_LOADING = 1e-3  # keeps the scatter invertible when two electrodes say the same


def fit(stretches: Sequence[TrainingHops], task: Task) -> Parameters:
    """Fit with equal priors, and scale like a least-squares fit to -1 and +1, so scores compare."""
    features, labels = beta_power.labelled(stretches)
    mean, scale = beta_power.centre_and_scale(features)
    first, second = (((features - mean) / scale)[labels == label] for label in (0, 1))
    within = (np.cov(first.T, bias=True) + np.cov(second.T, bias=True)) / 2
    half_gap = (second.mean(axis=0) - first.mean(axis=0)) / 2
    weights = np.linalg.solve(within + _LOADING * np.eye(len(mean)), half_gap)
    weights /= 1 + weights @ half_gap
    intercept = -weights @ (first.mean(axis=0) + half_gap)
    theta = [*weights.tolist(), float(intercept)]
    return {"mean": mean.tolist(), "scale": scale.tolist(), "theta": theta}


METHOD = Method(
    "bandpower-lda",
    beta_power.HOP_S,
    beta_power.WINDOW_S,
    beta_power.BetaAmplitude,
    fit,
    beta_power.Discriminant,
    shared_trigger=False,
)
