"""Conditions a signal as `condition` does, and brings it back to its size at calibration.

A slow fade would otherwise read as an attempt. The limits of the quick checks move with the gain,
so that they catch a sudden loss of power in a faded signal as they do in a fresh one.
"""

import math

from edge_decoder.arrays import Flags, Floats, Ints
from edge_decoder.kernels import conditioning as quick
from edge_decoder.kernels.bank import FLOOR_UV2
from edge_decoder.kernels.compiled import kernel
from edge_decoder.kernels.conditioning import Damage, condition
from edge_decoder.kernels.filters import filter_row
from edge_decoder.kernels.gains import (
    ANCHORS,
    OF_LEVEL,
    Change,
    agreed,
    common_gain,
    find_swap,
    follow,
    shared_sizes,
    take_off_median,
    unspilled,
)
from edge_decoder.kernels.slips import mend_slip

# Rows of `each`, which has a column for each channel. OWN_GAIN is against the other channels.
LAST, OUT, ROW, OWN_GAIN, UNDO_OWN, UNDO, SHARED, USUAL_SHARED, USUAL_MUSCLE, ROWS = range(10)
# Rows of `sizes`. Its columns are the packed pairs and channels in the rhythm band; then for each
# anchor band, each channel's own change; and last for each of LAYERS, each band's common change.
SEEN, LATELY, LEVEL, SLOPE, USUAL, SCRATCH, SIZE_ROWS = range(7)
# Layers of `anchors` (ANCHORS, channels): powers against the reference, and against the average.
AS_WIRED, AVERAGED, LAYERS = range(3)
# Entries of `setup`. A STEP_LENGTH of 0 means that there is no calibration to compare with.
STEP_LENGTH, STEP_S, RING_LENGTH, WAIT_LENGTH, SLIP_LENGTH, ANCHOR_PACE = range(6)
WEAK_SHARE, ALIKE_SHARE, LEAST_MUSCLE, SETUPS = range(6, 10)
# Entries of `status`. CHANGE is the latest change that was a fault; its channels begin at NAMED.
USUAL_ERROR, STEPS, COMMON_GAIN, HELD_S, LAST_HELD, CHANGE, NAMED = range(7)
STATUSES = NAMED + 4

FIRST_DOUBT = 2.0  # the calibration's size counts as much as half a second of signal
_DOUBT_PER_S = 0.1  # while the signal is bad, somebody may be mending an electrode
_MOST_COMMON, _MOST_OWN = -math.log(0.3), -math.log(0.4)
_OWN_NOISE = 0.1  # an own gain under this is mostly error, or the trace of a long attempt
_LARGEST_RISE = 0.5
_SUDDEN_DROP, _LATELY_S = 0.2, 0.7
_USUAL_WANDER = 1.3  # a gain within this factor leaves the limit on muscle where it is
_FIRST_JUDGED_S, _HOLD_S = 2.0, 3.0
_EASE = 1.3  # a fault must clearly have gone before the pause ends
_STEPS_PER_JUDGEMENT = 4


@kernel
def _size(power: float) -> float:
    return 0.5 * math.log(power + FLOOR_UV2)


@kernel
def _follow_anchors(
    sample: Floats, bands: Floats, state: Floats, each: Floats, anchors: Floats, pace: float
) -> None:
    row = each[ROW]
    for band in range(ANCHORS):
        for channel in range(len(row)):
            row[channel] = sample[channel]
        filter_row(bands[band], state[band], row)
        mean = 0.0
        for channel in range(len(row)):
            power = row[channel] ** 2
            anchors[AS_WIRED, band, channel] += pace * (power - anchors[AS_WIRED, band, channel])
            row[channel] *= each[UNDO_OWN, channel]
            mean += row[channel]
        mean /= len(row)
        for channel in range(len(row)):
            power = (row[channel] - mean) ** 2
            anchors[AVERAGED, band, channel] += pace * (power - anchors[AVERAGED, band, channel])


@kernel
def _measure(
    work: Floats, pairs: Floats, anchors: Floats, usual_anchors: Floats, each: Floats, sizes: Floats
) -> None:
    channels, seen, at = each.shape[1], sizes[SEEN], 0
    for i in range(channels):
        for j in range(i):
            seen[at + j] = _size(pairs[quick.POWER, i, j])
        seen[at + i] = _size(work[quick.RHYTHM, i])
        at += i + 1
    for layer in range(LAYERS):
        for band in range(ANCHORS):
            changes = seen[at + band * channels : at + (band + 1) * channels]
            changes = changes if layer == AS_WIRED else sizes[SCRATCH, :channels]
            for n in range(channels):
                changes[n] = _size(anchors[layer, band, n]) - usual_anchors[layer, band, n]
            place = (layer - LAYERS) * ANCHORS + band
            # A blink or a cough may count only so much.
            most = sizes[LEVEL, place] + _LARGEST_RISE
            seen[place] = min(take_off_median(changes, each[ROW]), most)


@kernel
def _find_gains(sizes: Floats, each: Floats, status: Floats) -> None:
    """Find the common gain, and each electrode's own, of which three estimates must all show half.

    An attempt changes what the electrode shares with the others, but not its anchor bands. Noise
    changes its anchor bands, but not what it shares. A gain changes them all.
    """
    level, channels = sizes[LEVEL], each.shape[1]
    packed = channels * (channels + 1) // 2
    shared_sizes(level[:packed], sizes[SCRATCH], each[SHARED])
    for n in range(channels):
        each[SHARED, n] -= each[USUAL_SHARED, n]
    rhythm = take_off_median(each[SHARED], each[ROW])
    status[COMMON_GAIN] = common_gain(level[-2 * ANCHORS : -ANCHORS], level[-ANCHORS:], rhythm)
    for n in range(channels):
        low, high = level[packed + n], level[packed + channels + n]
        least = agreed(agreed(low, high), each[SHARED, n])
        own = agreed(unspilled((low + high) / 2, each[SHARED, n]), 2 * least)
        each[OWN_GAIN, n] = own**3 / (own**2 + _OWN_NOISE**2)


@kernel
def _set_corrections(common: float, each: Floats) -> None:
    """Set what undoes each gain, up to the limits beyond which a gain is a fault."""
    common = min(max(common, -_MOST_COMMON), _MOST_COMMON)
    for n in range(each.shape[1]):
        each[UNDO_OWN, n] = math.exp(-min(max(each[OWN_GAIN, n], -_MOST_OWN), _MOST_OWN))
        each[UNDO, n] = each[UNDO_OWN, n] * math.exp(-common)


@kernel
def _move_limits(sizes: Floats, each: Floats, work: Floats, pairs: Floats, setup: Floats) -> None:
    """Move the limits of the quick checks with the gains. A weak signal's limit never rises."""
    at = 0
    for i in range(each.shape[1]):
        gain = 1 / each[UNDO, i]
        beyond = min(max(gain / _USUAL_WANDER, 1.0), gain * _USUAL_WANDER)
        most = each[USUAL_MUSCLE, i] * beyond**2
        work[quick.MOST_MUSCLE, i] = max(most, setup[LEAST_MUSCLE])
        for j in range(i + 1):
            undo = max(each[UNDO, i], each[UNDO, j], 1.0)
            power = math.exp(2 * sizes[USUAL, at + j]) / undo**2
            if j < i:
                pairs[quick.LEAST_POWER, i, j] = setup[ALIKE_SHARE] * power
            else:
                work[quick.LEAST_RHYTHM, i] = setup[WEAK_SHARE] * power
        at += i + 1


@kernel
def _judge(sizes: Floats, each: Floats, status: Floats) -> None:
    ease = _EASE if status[HELD_S] > 0 else 1.0
    channel, common = 0, status[COMMON_GAIN]
    for n in range(each.shape[1]):
        if abs(each[OWN_GAIN, n]) > abs(each[OWN_GAIN, channel]):
            channel = n
    own = each[OWN_GAIN, channel]
    if ease * abs(own) > _MOST_OWN:
        status[CHANGE] = Change.ONE_FADED.value if own < 0 else Change.ONE_GROWN.value
        status[NAMED] = channel
    elif ease * abs(common) > _MOST_COMMON:
        status[CHANGE] = Change.ALL_FADED.value if common < 0 else Change.ALL_GROWN.value
        status[NAMED] = 0
    elif find_swap(sizes[LEVEL], sizes[USUAL], each.shape[1], ease, status[NAMED:]):
        status[CHANGE] = Change.SWAPPED.value
    else:
        return
    status[HELD_S] = _HOLD_S


@kernel
def _dropped(sizes: Floats, step_s: float) -> bool:
    """Tell whether both anchor bands have fallen faster than they are being followed.

    They must also be under their size at calibration, which the end of a noisy spell is not.
    """
    dropped = True
    for place in range(-2 * ANCHORS, -ANCHORS):
        sizes[LATELY, place] += step_s / _LATELY_S * (sizes[SEEN, place] - sizes[LATELY, place])
        if sizes[LATELY, place] > min(sizes[LEVEL, place], 0.0) - _SUDDEN_DROP:
            dropped = False
    return dropped


@kernel
def _is_clean(tally: Floats, setup: Floats) -> bool:
    """Tell whether sizes may be measured now.

    A signal that is small from the start often dips under the limit, until that has followed it.
    Such dips leave no filter ringing, so the wait after them is short.
    """
    dipped = tally[quick.KIND] == Damage.ALIKE.value or tally[quick.KIND] == Damage.WEAK.value
    wait = setup[RING_LENGTH] if dipped else setup[WAIT_LENGTH]
    clean: bool = tally[quick.SEEN] - tally[quick.LAST_BAD] > wait
    return clean and tally[quick.SEEN] > setup[WAIT_LENGTH]


@kernel
def track(
    samples: Floats,
    lost: Flags,
    sections: Floats,
    state: Floats,
    work: Floats,
    pairs: Floats,
    runs: Ints,
    tally: Floats,
    limits: Floats,
    bands: Floats,
    band_states: Floats,
    anchors: Floats,
    usual_anchors: Floats,
    each: Floats,
    sizes: Floats,
    doubt: Floats,
    setup: Floats,
    status: Floats,
    out: Floats,
) -> tuple[float, float]:
    """Do what `condition` does, with the same first arguments, and undo the gains in `out`.

    `bands` is (ANCHORS, 4, 6). `band_states` is (ANCHORS + 1, 4, 2, channels), of which the last
    is scratch. A change that is a fault counts as damage in the result.
    """
    notches, longest, step = sections[:2], int(setup[SLIP_LENGTH]), int(setup[STEP_LENGTH])
    for n in range(len(samples)):
        if not lost[n]:
            mend_slip(samples[n], notches, state, work, longest, band_states[-1], each[ROW], status)
        one = slice(n, n + 1)
        condition(
            samples[one], lost[one], sections, state, work, pairs, runs, tally, limits, out[one]
        )
        _follow_anchors(out[n], bands, band_states, each, anchors, setup[ANCHOR_PACE])
        for channel in range(out.shape[1]):
            # Steps are scaled, and not values: a new gain times a drifted offset would be a jump.
            each[OUT, channel] += each[UNDO, channel] * (out[n, channel] - each[LAST, channel])
            each[LAST, channel], out[n, channel] = out[n, channel], each[OUT, channel]
        if step and int(tally[quick.SEEN]) % step == 0:
            clean = _is_clean(tally, setup)
            if not clean or status[HELD_S] > 0:
                doubt[OF_LEVEL] = min(doubt[OF_LEVEL] + _DOUBT_PER_S * setup[STEP_S], FIRST_DOUBT)
            if clean:
                _measure(work, pairs, anchors, usual_anchors, each, sizes)
                if _dropped(sizes, setup[STEP_S]):
                    doubt[OF_LEVEL] = FIRST_DOUBT
                follow(sizes[SEEN], sizes[LEVEL], sizes[SLOPE], doubt, setup[STEP_S])
                _find_gains(sizes, each, status)
                _set_corrections(status[COMMON_GAIN], each)
                _move_limits(sizes, each, work, pairs, setup)
                status[STEPS] += 1
                status[HELD_S] -= setup[STEP_S]
                due = status[STEPS] % _STEPS_PER_JUDGEMENT == 0
                if due and status[STEPS] * setup[STEP_S] >= _FIRST_JUDGED_S:
                    _judge(sizes, each, status)
        if status[HELD_S] > 0:
            status[LAST_HELD] = tally[quick.SEEN]
    last_bad = max(tally[quick.LAST_BAD], status[LAST_HELD])
    return tally[quick.SEEN] - last_bad, tally[quick.SEEN] - tally[quick.LAST_STRAIN]
