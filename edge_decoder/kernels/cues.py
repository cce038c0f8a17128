"""What the cued scorer does with each hop's log powers. Every array is flat."""

import math

from edge_decoder.arrays import Floats
from edge_decoder.kernels.compiled import kernel

_LEAST_SHARE = 0.02  # keeps the logarithm finite if the power has fallen faster than it can


@kernel
def follow_means(
    features: Floats, near: Floats, near_pace: float, far: Floats, pace: float
) -> None:
    """Move two running means towards `features`, each at its own pace."""
    for n in range(len(near)):
        near[n] += near_pace * (features[n] - near[n])
        far[n] += pace * (features[n] - far[n])


@kernel
def renewed_change(
    features: Floats, earlier: Floats, left: float, baseline: Floats, out: Floats
) -> None:
    """Write each log power, as if its running mean had begun after `earlier`, less its baseline.

    `left` is the share of the earlier hop's power that the running mean still holds.
    """
    for n in range(len(out)):
        own = 1.0 - left * math.exp(earlier[n] - features[n])
        out[n] = features[n] + math.log(max(own / (1.0 - left), _LEAST_SHARE)) - baseline[n]
