"""Estimates how the signal's size has changed since calibration, and which changes are faults.

Sizes are natural logarithms of amplitudes. A gain is read from the anchor bands, which lie below
and above the motor rhythms, so that neither a long attempt nor a long rest is taken for one.
"""

import math
from enum import IntEnum

from edge_decoder.arrays import Floats
from edge_decoder.kernels.compiled import kernel


class Change(IntEnum):
    """Names a slow change that cannot be corrected."""

    NONE = 0
    ALL_FADED = 1
    ALL_GROWN = 2
    ONE_FADED = 3
    ONE_GROWN = 4
    SWAPPED = 5


ANCHORS = 2
# Entries of `doubt`, the covariance of a Kalman filter's level and slope.
OF_LEVEL, OF_BOTH, OF_SLOPE, DOUBTS = range(4)
# With its slope, the filter follows a steady fade without lag. It answers in about this time.
RESPONSE_S = 10.0
_MOST_UNCONFIRMED = 0.1
_SPILL = 0.3  # an attempt moves the anchors by this share of what it moves the rhythms more
_FEWEST_TO_TELL_A_SWAP = 5
_LEAST_REVERSAL, _MOST_UNEXPLAINED, _AS_LIKELY = 0.1, 0.25, 0.7


@kernel
def median(values: Floats, scratch: Floats) -> float:
    for n in range(len(values)):
        at = n
        while at and scratch[at - 1] > values[n]:
            scratch[at] = scratch[at - 1]
            at -= 1
        scratch[at] = values[n]
    middle: float = (scratch[(len(values) - 1) // 2] + scratch[len(values) // 2]) / 2
    return middle


@kernel
def unspilled(anchored: float, rhythm: float) -> float:
    """Correct the anchor bands' change for the little that they share in the rhythms' own."""
    return anchored - _SPILL * (rhythm - anchored)


@kernel
def common_gain(wired: Floats, averaged: Floats, rhythm: float) -> float:
    """Return the gain of all channels, from each band's change in the median channel.

    It shows best against the reference (`wired`), where an electrode's own noise counts least.
    Whatever else adds power would pass for a gain, and undoing that would look like an attempt.
    So each band must nearly confirm it, against drowsiness and muscle. So must the channels
    against their average, which noise under the reference does not reach.
    """
    most = min(wired[0], wired[1], (averaged[0] + averaged[1]) / 2) + _MOST_UNCONFIRMED
    return unspilled(min((wired[0] + wired[1]) / 2, most), rhythm)


@kernel
def follow(seen: Floats, level: Floats, slope: Floats, doubt: Floats, step_s: float) -> None:
    """Take one step of a Kalman filter for each of the values `seen`, which share one `doubt`."""
    doubt[OF_LEVEL] += step_s * (2 * doubt[OF_BOTH] + step_s * doubt[OF_SLOPE])
    doubt[OF_BOTH] += step_s * doubt[OF_SLOPE]
    doubt[OF_SLOPE] += step_s / RESPONSE_S**4
    spread = doubt[OF_LEVEL] + 1 / step_s
    to_level, to_slope = doubt[OF_LEVEL] / spread, doubt[OF_BOTH] / spread
    doubt[OF_SLOPE] -= to_slope * doubt[OF_BOTH]
    doubt[OF_BOTH] *= 1 - to_level
    doubt[OF_LEVEL] *= 1 - to_level
    for n in range(len(seen)):
        level[n] += step_s * slope[n]
        surprise = seen[n] - level[n]
        level[n] += to_level * surprise
        slope[n] += to_slope * surprise


@kernel
def _at(first: int, second: int) -> int:
    """The place of a pair in a packed lower triangle, whose diagonal holds the channels."""
    high = max(first, second)
    return high * (high + 1) // 2 + min(first, second)


@kernel
def shared_sizes(sizes: Floats, powers: Floats, out: Floats) -> None:
    """Write the size of what each electrode shares with the others, from the packed `sizes`.

    It changes with the electrode's gain, but not with noise of its own. `powers` is scratch.
    """
    for n in range(len(sizes)):
        powers[n] = math.exp(2 * sizes[n])
    for i in range(len(out)):
        own, total = powers[_at(i, i)], 0.0
        for j in range(len(out)):
            if j != i:
                other = powers[_at(j, j)]
                total += (own + other - powers[_at(i, j)]) / (2 * math.sqrt(other))
        # Against an average reference the sum is negative, and follows the gain just as well.
        out[i] = math.log(abs(total) + 1e-9)


@kernel
def take_off_median(values: Floats, scratch: Floats) -> float:
    """Subtract the median from the values, and return it."""
    middle = median(values, scratch)
    for n in range(len(values)):
        values[n] -= middle
    return middle


@kernel
def agreed(first: float, second: float) -> float:
    """Return as much of a change as both estimates show."""
    return max(min(first, second), 0.0) + min(max(first, second), 0.0)


@kernel
def _swap_evidence(
    sizes: Floats, usual: Floats, channels: int, i: int, j: int, ease: float
) -> float:
    """Return how much better a swap of two electrodes explains the sizes, or 0 if it does not."""
    now = then = now_squared = then_squared = product = 0.0
    for other in range(channels):
        if other != i and other != j:
            a = sizes[_at(i, other)] - sizes[_at(j, other)]
            b = usual[_at(i, other)] - usual[_at(j, other)]
            now, then, product = now + a, then + b, product + a * b
            now_squared, then_squared = now_squared + a * a, then_squared + b * b
    as_wired = now_squared + then_squared - 2 * product
    as_swapped = now_squared + then_squared + 2 * product
    # Noise in one electrode enlarges all its pairs, so the reversal leaves out the mean.
    others = channels - 2
    spread = math.sqrt(max(then_squared - then * then / others, 1e-9) * others)
    reversal = (now * then / others - product) / spread
    if reversal * ease > _LEAST_REVERSAL and as_swapped < ease * _MOST_UNEXPLAINED * as_wired:
        return as_wired - as_swapped
    return 0.0


@kernel
def find_swap(sizes: Floats, usual: Floats, channels: int, ease: float, out: Floats) -> bool:
    """Look for two electrodes of which each stands to the others as the other one did.

    Near electrodes differ little and far ones much, so the pairs' sizes are a map of the cap. A
    shifted cap or a noisy electrode blurs that map, and only a swap reverses a part of it. An
    `ease` above 1 asks for less evidence.

    If there is such a pair, `out` gets it, and then another that is nearly as likely, or -1 twice.
    A map does not show its own mirror image, so two pairs can explain the same change.
    """
    if channels < _FEWEST_TO_TELL_A_SWAP:
        return False
    best = second = (0.0, -1, -1)
    for i in range(channels):
        for j in range(i):
            found = (_swap_evidence(sizes, usual, channels, i, j, ease), j, i)
            if found[0] > best[0]:
                best, second = found, best
            elif found[0] > second[0]:
                second = found
    if best[0] == 0.0:
        return False
    if second[0] < _AS_LIKELY * best[0]:
        second = (0.0, -1, -1)
    out[0], out[1], out[2], out[3] = best[1], best[2], second[1], second[2]
    return True
