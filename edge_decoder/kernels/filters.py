"""Common average reference, IIR filtering and DFT band power.

Channels are the innermost axis everywhere, so that the loops over them vectorise.
"""

from edge_decoder.arrays import Floats, Ints
from edge_decoder.kernels.compiled import kernel


@kernel
def common_average(row: Floats) -> None:
    """Subtract the mean over electrodes from one sample, in place (Nakatani, equation 1)."""
    mean = 0.0
    for value in row:
        mean += value
    mean /= len(row)
    for channel in range(len(row)):
        row[channel] -= mean


@kernel
def filter_row(sections: Floats, state: Floats, row: Floats) -> None:
    """Pass one sample through second-order sections, in place. `state`: (sections, 2, channels)."""
    for n in range(len(sections)):
        b0, b1, b2 = sections[n, 0], sections[n, 1], sections[n, 2]
        a1, a2 = sections[n, 4], sections[n, 5]
        for channel in range(len(row)):
            x = row[channel]
            y = b0 * x + state[n, 0, channel]
            state[n, 0, channel] = b1 * x - a1 * y + state[n, 1, channel]
            state[n, 1, channel] = b2 * x - a2 * y
            row[channel] = y


@kernel
def feed_window(
    samples: Floats, sections: Floats, state: Floats, window: Floats, oldest: Ints
) -> None:
    """Re-reference and filter `samples` (n, channels) into the ring `window` (length, channels)."""
    for n in range(len(samples)):
        row = window[oldest[0]]
        for channel in range(len(row)):
            row[channel] = samples[n, channel]
        common_average(row)
        filter_row(sections, state, row)
        oldest[0] = (oldest[0] + 1) % len(window)


@kernel
def band_amplitude(
    window: Floats, oldest: Ints, basis: Floats, scratch: Floats, out: Floats
) -> None:
    """The square root of each channel's power in the band of `basis`, into `out` (channels)."""
    length, channels = window.shape
    out[:] = 0.0
    for wave in range(len(basis)):
        scratch[:] = 0.0
        at = oldest[0]
        for n in range(length):
            weight = basis[wave, n]
            for channel in range(channels):
                scratch[channel] += weight * window[at, channel]
            at = at + 1 if at + 1 < length else 0
        for channel in range(channels):
            out[channel] += scratch[channel] ** 2
    for channel in range(channels):
        out[channel] = out[channel] ** 0.5
