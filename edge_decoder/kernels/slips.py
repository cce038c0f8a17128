"""Keeps the mains notches in step when samples are lost and nobody says so.

Such a slip makes the hum's phase jump. The notches would ring, which reads as muscle and costs
about a second of decoding. All channels slip alike, so one sample is enough to recognise it.
"""

import math

from edge_decoder.arrays import Floats
from edge_decoder.kernels.compiled import kernel
from edge_decoder.kernels.conditioning import CLEAN, MAINS, OFFSET
from edge_decoder.kernels.filters import filter_row

# Both are ratios of squared errors: against the usual one, and against that after the best skip.
_SURPRISE, _EXPLAINED = 8.0, 3.0
_LEAST_HUM_UV = 100.0  # RMS; under this, a sharp wave of the EEG itself could pass for a slip
_USUAL_PACE = 0.02


@kernel
def _expect(notches: Floats, state: Floats, work: Floats, out: Floats) -> None:
    """Write the input that would leave the notches' output where it is."""
    direct = notches[0, 0] * notches[1, 0]
    for channel in range(len(out)):
        pending = notches[1, 0] * state[0, 0, channel] + state[1, 0, channel]
        out[channel] = (work[CLEAN, channel] - pending) / direct


@kernel
def _error(sample: Floats, work: Floats, expected: Floats) -> float:
    total = 0.0
    for channel in range(len(sample)):
        total += (sample[channel] - work[OFFSET, channel] - expected[channel]) ** 2
    return total


@kernel
def mend_slip(
    sample: Floats,
    notches: Floats,
    state: Floats,
    work: Floats,
    longest: int,
    trial: Floats,
    row: Floats,
    usual: Floats,
) -> None:
    """Skip the notches ahead by up to `longest` samples, if only that explains the next `sample`.

    `state` and `work` are those of `condition`. `trial`, like `state`, and `row` are scratch,
    and `usual[0]` follows the usual squared error.
    """
    _expect(notches, state, work, row)
    error = _error(sample, work, row)
    if not math.isfinite(error):
        return
    hum = 0.0
    for channel in range(len(row)):
        hum += work[MAINS, channel] / len(row)
    surprising = error > _SURPRISE * usual[0] and hum > _LEAST_HUM_UV**2
    usual[0] += _USUAL_PACE * (min(error, 2 * usual[0] + 1.0) - usual[0])
    if not surprising:
        return
    for section in range(2):
        for channel in range(len(row)):
            trial[section, 0, channel] = state[section, 0, channel]
            trial[section, 1, channel] = state[section, 1, channel]
    skips, least = 0, error / _EXPLAINED
    for skip in range(1, longest + 1):
        filter_row(notches, trial, row)
        _expect(notches, trial, work, row)
        error = _error(sample, work, row)
        if error < least:
            skips, least = skip, error
    for _ in range(skips):
        _expect(notches, state, work, row)
        filter_row(notches, state, row)
