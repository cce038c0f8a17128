"""Sub-band energy and entropy from the Daubechies 3 wavelet, and a two-layer network."""

import math

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.kernels.compiled import kernel
from edge_decoder.kernels.linear import dot

LEVELS = 3
PER_FILTER = 2 * (LEVELS + 1)
"""The log energy and the entropy of each level's details, and then of what is left."""

_A = math.sqrt(10)
_B = math.sqrt(5 + 2 * _A)
_LOW_PASS = np.array(
    [
        1 + _A + _B,
        5 + _A + 3 * _B,
        10 - 2 * _A + 2 * _B,
        10 - 2 * _A - 2 * _B,
        5 + _A - 3 * _B,
        1 + _A - _B,
    ]
) / (16 * math.sqrt(2))


@kernel
def _describe(band: Floats, length: int, out: Floats, at: int) -> None:
    energy, entropy = dot(band, band, length) + 1e-9, 0.0
    for n in range(length):
        share = band[n] ** 2 / energy
        entropy -= share * math.log(share + 1e-30)
    out[at], out[at + 1] = math.log(energy), entropy


@kernel
def sub_bands(window: Floats, filters: Floats, scratch: Floats, out: Floats) -> None:
    """Write the log energy and the entropy of each sub-band, for each spatial filter.

    `window` is (samples, channels), and is taken as periodic.

    `scratch` is (3, samples).
    """
    for n in range(len(filters)):
        length = len(window)
        for at in range(length):
            scratch[0, at] = dot(window[at], filters[n], window.shape[1])
        for level in range(LEVELS):
            for half in range(length // 2):
                smooth, detail = 0.0, 0.0
                for tap in range(6):
                    value = scratch[0, (2 * half + tap - 2 + length) % length]
                    smooth += _LOW_PASS[tap] * value
                    detail += (-1) ** tap * _LOW_PASS[5 - tap] * value
                scratch[1, half], scratch[2, half] = smooth, detail
            length //= 2
            _describe(scratch[2], length, out, n * PER_FILTER + 2 * level)
            for half in range(length):
                scratch[0, half] = scratch[1, half]
        _describe(scratch[0], length, out, n * PER_FILTER + 2 * LEVELS)


@kernel
def network(x: Floats, hidden: Floats, output: Floats) -> float:
    """One layer of tanh units. The last entry of each row of weights is its bias."""
    total = output[-1]
    for unit in range(len(hidden)):
        total += output[unit] * math.tanh(dot(hidden[unit], x, len(x)) + hidden[unit, -1])
    return math.tanh(total / 2)
