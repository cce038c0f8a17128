"""Filter banks, and the running powers, covariances and windows that follow them.

A covariance is packed: entries (0,0), (1,0), (1,1), (2,0) and so on, in one row.
`sections` is (bands, sections, 6), and `state` (bands, sections, 2, channels).
"""

import math

from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels.compiled import kernel
from edge_decoder.kernels.filters import filter_row

FLOOR_UV2 = 1e-4  # keeps the logarithm of a dead channel finite


@kernel
def _copy(source: Floats, target: Floats) -> None:
    for n in range(len(target)):
        target[n] = source[n]


@kernel
def feed_pairs(
    samples: Floats,
    front: Floats,
    front_state: Floats,
    sections: Floats,
    state: Floats,
    pairs: Ints,
    pace: float,
    rows: Floats,
    power: Floats,
    weight: Floats,
) -> None:
    """Follow the power of each pair's difference in each band: `power` is (bands, pairs).

    Every sample first passes `front`. `weight` follows what a signal of 1 would give.
    """
    for n in range(len(samples)):
        _copy(samples[n], rows[0])
        filter_row(front, front_state, rows[0])
        weight[0] += pace * (1.0 - weight[0])
        for band in range(len(sections)):
            _copy(rows[0], rows[1])
            filter_row(sections[band], state[band], rows[1])
            for pair in range(len(pairs)):
                difference = rows[1, pairs[pair, 0]] - rows[1, pairs[pair, 1]]
                power[band, pair] += pace * (difference * difference - power[band, pair])


@kernel
def log_powers(power: Floats, weight: Floats, out: Floats) -> None:
    """Write the logarithm of each power, scaled up by `weight`, to `out`. Both arrays are flat."""
    gain = 1.0 / max(weight[0], 1e-9)
    for n in range(len(out)):
        out[n] = math.log(power[n] * gain + FLOOR_UV2)


@kernel
def feed_products(
    samples: Floats, sections: Floats, state: Floats, row: Floats, sums: Floats
) -> None:
    """Add each band's outer products to the flat `sums`. Its last entry counts the samples."""
    for n in range(len(samples)):
        at = 0
        for band in range(len(sections)):
            _copy(samples[n], row)
            filter_row(sections[band], state[band], row)
            for i in range(len(row)):
                for j in range(i + 1):
                    sums[at + j] += row[i] * row[j]
                at += i + 1
        sums[at] += 1.0


@kernel
def close_hop(sums: Floats, hops: Floats, oldest: Ints, out: Floats) -> None:
    """Move `sums` into the ring `hops`, and give the covariances over the whole ring."""
    _copy(sums, hops[oldest[0]])
    oldest[0] = (oldest[0] + 1) % len(hops)
    sums[:] = 0.0
    out[:] = 0.0
    count = 0.0
    for hop in range(len(hops)):
        count += hops[hop, len(out)]
        for n in range(len(out)):
            out[n] += hops[hop, n]
    for n in range(len(out)):
        out[n] /= max(count, 1.0)


@kernel
def feed_ring(samples: Floats, sections: Floats, state: Floats, ring: Floats, oldest: Ints) -> None:
    """Filter `samples` through one band into `ring` (length, channels)."""
    for n in range(len(samples)):
        _copy(samples[n], ring[oldest[0]])
        filter_row(sections, state, ring[oldest[0]])
        oldest[0] = (oldest[0] + 1) % len(ring)


@kernel
def resample_ring(ring: Floats, oldest: Ints, firsts: Ints, taps: Floats, out: Floats) -> None:
    """Row n of `out` is `taps[n]` applied to the ring's samples from age `firsts[n]` on."""
    out[:] = 0.0
    for n in range(len(out)):
        for tap in range(taps.shape[1]):
            at = (oldest[0] + firsts[n] + tap) % len(ring)
            for channel in range(out.shape[1]):
                out[n, channel] += taps[n, tap] * ring[at, channel]
