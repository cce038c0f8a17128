"""`iir-rls`: a spatial and a temporal filter, fitted together by recursive least squares."""

from collections.abc import Sequence

import numpy as np

from edge_decoder.kernels import discriminator
from edge_decoder.methods import beta_power
from edge_decoder.methods.base import Method, Parameters, Task, TrainingHops


def fit(
    stretches: Sequence[TrainingHops],
    task: Task,
    order: int = 1,
    forgetting: float = 1.0,
    passes: int = 3,
) -> Parameters:
    """Targets are -1 and +1. Each class gets half of the total weight, however rare it is.

    The paper makes one pass. Its early steps see the past outputs of a filter that is still far
    from the final one; further passes outweigh them.
    """
    features, labels = beta_power.labelled(stretches)
    mean, scale = beta_power.centre_and_scale(features)
    weights = len(labels) / (2 * np.bincount(labels))
    size = len(mean) + 1 + order
    theta, inverse, scratch = np.zeros(size), np.eye(size), np.zeros(size)
    for stretch in list(stretches) * passes:
        regressor = np.zeros(size)
        for row, usable, label in zip(
            stretch.features, stretch.usable, stretch.labels.tolist(), strict=True
        ):
            if not usable:
                regressor[:] = 0.0
                continue
            discriminator.load_features(row, mean, scale, regressor)
            if label >= 0:
                target, weight = 2.0 * label - 1, weights[label]
                discriminator.rls_update(
                    theta, inverse, regressor, target, weight, forgetting, order, scratch
                )
            discriminator.advance(theta, regressor, order)
    return {"mean": mean.tolist(), "scale": scale.tolist(), "theta": theta.tolist()}


METHOD = Method(
    "iir-rls",
    beta_power.HOP_S,
    beta_power.WINDOW_S,
    beta_power.BetaAmplitude,
    fit,
    beta_power.Discriminant,
    shared_trigger=False,
)
