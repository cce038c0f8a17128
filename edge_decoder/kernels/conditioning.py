"""Removes offsets and mains, bridges short gaps, and judges the signal sample by sample.

Everything after this stage sees a signal that starts at zero and never jumps far, whatever the
electrodes do. So no later filter rings for long, and none meets a NaN.
"""

import math
from enum import IntEnum

from edge_decoder.arrays import Flags, Floats, Ints
from edge_decoder.kernels.compiled import kernel
from edge_decoder.kernels.filters import filter_row


class Damage(IntEnum):
    """Names what makes the signal unusable.

    Where several kinds apply, the highest is the likeliest cause of the others.
    """

    NONE = 0
    ALIKE = 1
    WEAK = 2
    MUSCLE = 3
    SPIKE = 4
    MAINS = 5
    BRIDGED = 6
    FLAT = 7
    RAILED = 8
    NOT_A_NUMBER = 9
    GAP = 10


# Rows of `work`. It has a column for each channel, and a last one for their common average.
OFFSET, RAW, CLEAN, ROW, MAINS, MUSCLE, RHYTHM, MOST_MUSCLE, LEAST_RHYTHM, ROWS = range(10)
# Entries of `limits`. A length is in samples; a pace is the newest sample's share in a mean.
RAIL_UV, FLAT_UV, SPIKE_UV, MAINS_UV, BRIDGE_LENGTH, FLAT_LENGTH, PAIR_LENGTH = range(7)
POWER_PACE, LOSS_PACE, MOST_LOSS, SETTLE_LENGTH, LIMITS = range(7, 12)
# Entries of `tally`. KIND, CHANNEL and PARTNER describe the worst recent damage.
SEEN, LAST_BAD, LOST_RUN, LOSS, KIND, CHANNEL, PARTNER, KIND_SEEN = range(8)
LAST_STRAIN, STRAINED_CHANNEL, TALLIES = range(8, 11)
_STRAIN_TO_DAMAGE = 4.0  # in power: muscle at twice the limit's amplitude
# Layers of `pairs`, which describe the difference of each two channels.
LOW, HIGH, POWER, LEAST_POWER, LAYERS = range(5)


@kernel
def _report(tally: Floats, limits: Floats, kind: int, channel: int, partner: int) -> None:
    if kind > tally[KIND] or tally[SEEN] - tally[KIND_SEEN] > limits[SETTLE_LENGTH]:
        tally[KIND], tally[CHANNEL], tally[PARTNER] = kind, channel, partner
    if kind == tally[KIND] and channel == tally[CHANNEL]:
        tally[KIND_SEEN] = tally[SEEN]
    tally[LAST_BAD] = tally[SEEN]


@kernel
def _admit(
    raw: float, expected: float, channel: int, work: Floats, tally: Floats, limits: Floats
) -> float:
    """Return one sample less its offset. The offset takes up any jump beyond the spike limit."""
    if not math.isfinite(raw):
        _report(tally, limits, Damage.NOT_A_NUMBER.value, channel, -1)
        return expected
    if abs(raw) >= limits[RAIL_UV]:
        _report(tally, limits, Damage.RAILED.value, channel, -1)
    if math.isnan(work[OFFSET, channel]):
        work[OFFSET, channel] = raw
    work[RAW, channel] = raw
    value: float = raw - work[OFFSET, channel]
    if abs(value - expected) > limits[SPIKE_UV]:
        _report(tally, limits, Damage.SPIKE.value, channel, -1)
        value = expected + math.copysign(limits[SPIKE_UV], value - expected)
        work[OFFSET, channel] = raw - value
    return value


@kernel
def _find_stillness(work: Floats, pairs: Floats, runs: Ints, tally: Floats, limits: Floats) -> None:
    """Report electrodes that are flat or bridged.

    A flat electrode stays in a narrow span, and so does the difference of two bridged ones.
    """
    for i in range(len(runs)):
        for j in range(i + 1):
            value = work[RAW, i] - (work[RAW, j] if j < i else 0.0)
            low, high = min(pairs[LOW, i, j], value), max(pairs[HIGH, i, j], value)
            if high - low > limits[FLAT_UV]:
                low, high, runs[i, j] = value, value, 0
            pairs[LOW, i, j], pairs[HIGH, i, j] = low, high
            runs[i, j] += 1
            if i == j and runs[i, j] >= limits[FLAT_LENGTH]:
                _report(tally, limits, Damage.FLAT.value, i, -1)
            elif runs[i, j] >= limits[PAIR_LENGTH]:
                _report(tally, limits, Damage.BRIDGED.value, j, i)


@kernel
def _follow_power(work: Floats, power: int, pace: float) -> None:
    for column in range(work.shape[1]):
        work[power, column] += pace * (work[ROW, column] ** 2 - work[power, column])


@kernel
def _judge_bands(
    sections: Floats, state: Floats, work: Floats, tally: Floats, limits: Floats
) -> None:
    channels = work.shape[1] - 1
    mean = 0.0
    for channel in range(channels):
        mean += work[CLEAN, channel] / channels
    # Muscle shows best against the common average. Muscle under the reference shows only in it.
    for channel in range(channels):
        work[ROW, channel] = work[CLEAN, channel] - mean
    work[ROW, channels] = mean
    filter_row(sections[2:4], state[2:4], work[ROW])
    _follow_power(work, MUSCLE, limits[POWER_PACE])
    for channel in range(channels):
        work[ROW, channel] = work[CLEAN, channel]
    work[ROW, channels] = 0.0
    filter_row(sections[4:], state[4:], work[ROW])
    _follow_power(work, RHYTHM, limits[POWER_PACE])
    loudest, damaged = -1, False
    for column in range(channels + 1):
        if work[MAINS, column] > limits[MAINS_UV] ** 2:
            _report(tally, limits, Damage.MAINS.value, column, -1)
        if work[RHYTHM, column] < work[LEAST_RHYTHM, column]:
            _report(tally, limits, Damage.WEAK.value, column, -1)
        if work[MUSCLE, column] > work[MOST_MUSCLE, column] and (
            loudest < 0 or work[MUSCLE, column] > work[MUSCLE, loudest]
        ):
            loudest = column
        damaged |= work[MUSCLE, column] > _STRAIN_TO_DAMAGE * work[MOST_MUSCLE, column]
    if loudest >= 0:
        tally[LAST_STRAIN], tally[STRAINED_CHANNEL] = tally[SEEN], loudest
    if damaged:
        _report(tally, limits, Damage.MUSCLE.value, loudest, -1)


@kernel
def _judge_pairs(work: Floats, pairs: Floats, tally: Floats, limits: Floats) -> None:
    """Report bridged electrodes that have noise of their own, by their difference's lost power."""
    for i in range(pairs.shape[1]):
        for j in range(i):
            difference = work[ROW, i] - work[ROW, j]
            pairs[POWER, i, j] += limits[POWER_PACE] * (difference**2 - pairs[POWER, i, j])
            if pairs[POWER, i, j] < pairs[LEAST_POWER, i, j]:
                _report(tally, limits, Damage.ALIKE.value, j, i)


@kernel
def condition(
    samples: Floats,
    lost: Flags,
    sections: Floats,
    state: Floats,
    work: Floats,
    pairs: Floats,
    runs: Ints,
    tally: Floats,
    limits: Floats,
    out: Floats,
) -> tuple[float, float]:
    """Clean `samples` (n, channels) into `out`. A `lost` sample's values are ignored.

    Gives the number of samples since the last damage, and since the last strain.

    `sections` (6, 6) holds two each for the mains notches, the muscle band and the rhythm band.
    `state` is (6, 2, channels + 1), `runs` (channels, channels), and `pairs` LAYERS of those.
    """
    channels = len(runs)
    direct = sections[0, 0] * sections[1, 0]
    for n in range(len(samples)):
        tally[SEEN] += 1
        tally[LOST_RUN] = tally[LOST_RUN] + 1 if lost[n] else 0
        # Only what is bridged counts here. A longer gap is damage, and is waited out as that.
        bridged = 0 < tally[LOST_RUN] <= limits[BRIDGE_LENGTH]
        tally[LOSS] += limits[LOSS_PACE] * (bridged - tally[LOSS])
        if tally[LOST_RUN] > limits[BRIDGE_LENGTH] or tally[LOSS] > limits[MOST_LOSS]:
            _report(tally, limits, Damage.GAP.value, -1, -1)
        for channel in range(channels):
            # The input that would leave the notches' output where it is. Standing in for a lost
            # sample, it carries the mains hum across the gap.
            pending = sections[1, 0] * state[0, 0, channel] + state[1, 0, channel]
            value = (work[CLEAN, channel] - pending) / direct
            if not lost[n]:
                value = _admit(samples[n, channel], value, channel, work, tally, limits)
            work[ROW, channel] = work[CLEAN, channel] = value
        filter_row(sections[:2], state[:2], work[CLEAN])
        for channel in range(channels):
            out[n, channel] = work[CLEAN, channel]
            work[ROW, channel] -= work[CLEAN, channel]
        _follow_power(work, MAINS, limits[POWER_PACE])
        if not lost[n]:
            _find_stillness(work, pairs, runs, tally, limits)
        _judge_bands(sections, state, work, tally, limits)  # leaves the rhythm band in ROW
        _judge_pairs(work, pairs, tally, limits)
    return tally[SEEN] - tally[LAST_BAD], tally[SEEN] - tally[LAST_STRAIN]
