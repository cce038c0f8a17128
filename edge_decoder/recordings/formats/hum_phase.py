"""Places losses to the sample by the mains hum, where the time stamps are too rough for that.

Strong hum is a clock that every sample carries: its phase jumps where samples are missing. A jump
that is left in the signal makes the notch filters ring, which spoils about a second of decoding.
"""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from edge_decoder.arrays import Floats

_MAINS_HZ = (50.0, 60.0)
_WINDOW_S = 0.2  # whole cycles of both
_LEAST_SHARE = 0.7  # of a channel's power, after differencing, that must be hum
_LEAST_JUMP = 0.3  # the sine of half the angle
_MOST_UNSEEN = 6  # samples in a loss that the stamps did not show
_NEAR_S = 0.6  # how far from its place the stamps may have put a loss
_FEWEST = 4  # samples on each side of a jump
_FIT = 0.3  # radians


def refine_losses(losses: dict[int, int], values: NDArray[Any], rate_hz: float) -> dict[int, int]:
    """Correct the places and sizes of losses by the jumps in the hum's phase.

    `losses` and the result both map a row to the number of samples lost just before it.
    """
    window = round(_WINDOW_S * rate_hz)
    if rate_hz < 2.05 * min(_MAINS_HZ) or len(values) < 20 * window:
        return losses
    if (found := _strongest_hum(values, rate_hz, window)) is None:
        return losses
    samples, turn = found
    jumps, turn = _phase_jumps(samples, turn, window)
    refined = {row: n for row, angle in jumps.items() if (n := _count(angle, turn, 0))}
    rows = np.array(list(jumps), np.int64)

    def about(row: int) -> list[int]:
        reach = np.searchsorted(rows, [row - _NEAR_S * rate_hz, row + _NEAR_S * rate_hz])
        return sorted(rows[slice(*reach)].tolist(), key=lambda other: abs(other - row))

    stamped: Counter[int] = Counter()
    for row, lost in losses.items():
        if near := about(row):
            stamped[near[0]] += lost
        else:
            refined[row] = lost
    for nearest, lost in stamped.items():
        own = lost - sum(refined.get(row, 0) for row in about(nearest) if row not in stamped)
        if own > _MOST_UNSEEN or (own > 0 and nearest not in refined):
            refined[nearest] = _count(jumps[nearest], turn, own) or own
    return dict(sorted(refined.items()))


def _count(angle: float, turn: float, about: int) -> int:
    """The number of samples near `about` whose loss turns the hum by `angle`; 0 if none does."""
    counts = np.arange(max(about - 3, 1), max(about + 4, _MOST_UNSEEN + 1))
    misfit = np.abs(np.angle(np.exp(1j * (angle - turn * counts))))
    best = int(np.argmin(misfit + 0.02 * np.abs(counts - about)))
    return int(counts[best]) if misfit[best] < _FIT else 0


def _strongest_hum(
    values: NDArray[Any], rate_hz: float, window: int
) -> tuple[Floats, float] | None:
    """The channel that is most nearly pure hum, and the hum's radians per sample."""
    starts = np.linspace(0, len(values) - window - 1, 60).astype(int)
    steps = np.diff(_tame(values[starts[:, None] + np.arange(window + 1)]), axis=1)
    turns = 2 * np.pi * np.array([hz for hz in _MAINS_HZ if 2.05 * hz <= rate_hz]) / rate_hz
    waves = np.exp(-1j * np.outer(turns, np.arange(window)))
    power = 2 * np.abs(waves @ steps) ** 2 / window
    shares = np.quantile(power / (np.sum(steps**2, axis=1, keepdims=True) + 1e-30), 0.75, axis=0)
    mains, channel = np.unravel_index(np.argmax(shares), shares.shape)
    if shares[mains, channel] < _LEAST_SHARE:
        return None
    return _tame(values[:, channel]), float(turns[mains])


def _tame(values: NDArray[Any]) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nan_to_num(values.astype(np.float64)).clip(-1e12, 1e12))


def _phase_jumps(samples: Floats, turn: float, window: int) -> tuple[dict[int, float], float]:
    """The angle of each jump, by the row after it; and the hum's true radians per sample."""
    steps = np.diff(samples, prepend=samples[0])
    sums = np.cumsum(steps * np.exp(-1j * turn * np.arange(len(steps))))
    phasors = sums[window:] - sums[:-window]
    before, after = phasors[:-window], phasors[window:]
    drift = float(np.median(np.angle(after * before.conj())))
    after = after * np.exp(-1j * drift)
    turn += drift / window
    size = float(np.quantile(np.abs(phasors), 0.75))
    # A pure tone follows from its last two values. Where the hum is strong, a jump stands out.
    surprise = np.abs(np.convolve(steps, [1, -2 * np.cos(turn), 1])[: len(steps)])
    least, amplitude = 7 * float(np.median(surprise)), size / window / np.sin(turn / 2)
    if least < amplitude / 2:
        rows = np.flatnonzero(surprise > max(least, amplitude / 4))
        rows = rows[np.diff(rows, prepend=-window) > 3]
    else:
        change = np.abs(after - before) / (2 * size + 1e-30)
        peaks = (change > _LEAST_JUMP) & (change == maximum_filter1d(change, window))
        rows = np.flatnonzero(peaks) + window + 1
    jumps, edges = {}, [0, *rows.tolist(), len(samples)]
    for earlier, near, later in zip(edges, edges[1:], edges[2:], strict=False):
        first, end = max(near - window, earlier), min(near + window, later - 1)
        if jump := _jump(samples[first:end], near - first, turn):
            jumps[first + jump[0]] = jump[1]
    return dict(sorted(jumps.items())), turn


def _jump(samples: Floats, near: int, turn: float) -> tuple[int, float] | None:
    """Its place and its angle; None unless the same hum is on both sides."""
    at = np.arange(len(samples))
    basis = np.column_stack([np.cos(turn * at), -np.sin(turn * at), np.ones(len(at))])
    best: tuple[float, int, complex, complex] | None = None
    for split in range(max(near - 3, _FEWEST), min(near + 3, len(samples) - _FEWEST) + 1):
        sides = [slice(0, split), slice(split, None)]
        fits = [np.linalg.lstsq(basis[side], samples[side])[0] for side in sides]
        error = sum(
            float(np.sum((basis[side] @ fit - samples[side]) ** 2))
            for side, fit in zip(sides, fits, strict=True)
        )
        if best is None or error < best[0]:
            best = (error, split, complex(*fits[0][:2]), complex(*fits[1][:2]))
    if best is None:
        return None
    error, place, before, after = best
    smaller, larger = sorted((abs(before), abs(after)))
    if smaller <= 0.75 * larger or error / len(samples) > 0.15 * smaller**2:
        return None
    angle = float(np.angle(after / before))
    return (place, angle) if abs(np.sin(angle / 2)) > _LEAST_JUMP else None
