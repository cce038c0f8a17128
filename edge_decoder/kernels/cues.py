"""What the cued scorer does with each hop's log powers."""

import math

from edge_decoder.arrays import Floats
from edge_decoder.kernels.compiled import kernel

_LEAST_SHARE = 0.02  # keeps the logarithm finite if the power has fallen faster than it can


@kernel
def shifted(features: Floats, shift: float, out: Floats) -> None:
    """Fill `out` with the first features, each raised by `shift`."""
    for n in range(len(out)):
        out[n] = features[n] + shift


@kernel
def keep_and_follow(features: Floats, ring: Floats, place: int, mean: Floats, pace: float) -> None:
    """Copy `features` into one row of `ring`, and move a running mean towards them."""
    for n in range(len(mean)):
        ring[place, n] = features[n]
        mean[n] += pace * (features[n] - mean[n])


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
