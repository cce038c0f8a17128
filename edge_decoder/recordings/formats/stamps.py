"""Finds the gaps and the drift in a stream whose only clock is a time stamp on each sample.

A sample's lag is its stamp less its place. Jitter and bunching raise the lag for a while. A loss
raises it for good, so it shows as a step in the lag's floor.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from edge_decoder.arrays import Floats
from edge_decoder.recordings.formats.hum_phase import refine_losses
from edge_decoder.recordings.timeline import RecorderClock, SampleTimeline

_WINDOW_S = 5.0  # within which a delayed stream has caught up
_KNOT_S = 1.0
_ROUGH = 0.3  # samples of jitter, above which stamps cannot place a loss exactly


def follow_stamps(
    stamps_s: Floats, rate_hz: float, values: NDArray[Any] | None = None
) -> tuple[SampleTimeline, RecorderClock, float]:
    """The timeline, its clock against the stamps, and the rate that the stamps show.

    Losses too small to be told from the jitter are no gaps, unless the hum in `values` shows them.
    The clock takes them up.
    """
    window = max(round(_WINDOW_S * rate_hz), 2)
    period_s = _period_s(stamps_s, rate_hz, window)
    lags = (stamps_s - stamps_s[0]) / period_s - np.arange(len(stamps_s))
    floor = _floor(lags, window)
    rough = bool(np.quantile(lags - floor, 0.9) > _ROUGH)
    losses = _losses(lags, floor, window, 1.5 if rough else 0.5)
    if rough and values is not None:
        losses = refine_losses(losses, values, rate_hz)
    timeline = SampleTimeline(len(lags), list(losses), [lost + 1 for lost in losses.values()])
    places = timeline.places_of(np.arange(len(lags)))
    lags -= places - np.arange(len(lags))
    size = max(round(_KNOT_S * rate_hz), 1)
    edges = np.union1d(np.arange(0, len(lags), size), np.flatnonzero(np.diff(places) > size) + 1)
    ends = [*edges[1:], len(lags)]
    prompt = np.array([a + np.argmin(lags[a:b]) for a, b in zip(edges, ends, strict=True)])
    # The first and the last sample are knots too, with the lag of the nearest prompt one.
    knots = np.concatenate([[0], places[prompt], places[-1:]])
    times_s = stamps_s[0] + period_s * (knots + lags[[prompt[0], *prompt, prompt[-1]]])
    times_s = np.minimum.accumulate(times_s[::-1])[::-1]
    return timeline, RecorderClock(knots / rate_hz, times_s), 1 / period_s


def _floor(lags: Floats, window: int) -> Floats:
    """The least lag of each sample and those that follow it."""
    window = min(window, len(lags))
    return np.asarray(minimum_filter1d(lags, window, mode="nearest", origin=-(window // 2)))


def _period_s(stamps_s: Floats, rate_hz: float, window: int) -> float:
    steps_s = np.diff(stamps_s)
    if not len(steps_s):
        return 1 / rate_hz
    usual_s = float(np.median(steps_s))
    period_s = 1 / rate_hz
    if usual_s > 0.3 * period_s and np.mean(steps_s < 0.5 * usual_s) < 0.001:
        even = np.abs(steps_s - usual_s) < 0.5 * usual_s
        period_s = float(steps_s[even].mean()) if even.any() else usual_s
    elif len(stamps_s) > 3 * window:
        for _ in range(2):
            floor_s = _floor(stamps_s - period_s * np.arange(len(stamps_s)), window)[:-window]
            period_s += float(np.median(floor_s[window:] - floor_s[:-window])) / window
    return period_s if period_s > 1e-7 else 1 / rate_hz


def _losses(lags: Floats, floor: Floats, window: int, least: float) -> dict[int, int]:
    """How many samples were lost before each row that follows a gap."""
    rises = np.diff(floor, prepend=floor[0])
    # No loss lowers the floor, so its falls measure the noise.
    falls = np.add.reduceat(np.maximum(-rises, 0), np.arange(0, len(lags), window))
    least = max(least, 2 * float(np.quantile(falls, 0.9)))
    # At the very end, a delay has had no time to pass.
    least_at_end = max(least, 10 * float(np.quantile(lags - floor, 0.9)))
    losses: dict[int, int] = {}
    latest = 0
    for row in np.flatnonzero(rises > least / 2).tolist():
        before = lags[max(row - window // 5 - 1, latest) : row].min()
        lost = float(floor[row] - before)
        if lost > window / 5:  # a long stall can take longer to catch up
            lasting = float(lags[row : row + 12 * window].min() - before)
            if lasting < lost - window / 10:
                lost = lasting if lasting > window / 10 else 0.0
        if lost > (least if row + window // 5 < len(lags) else least_at_end):
            losses[row], latest = round(min(lost, 1e11)), row
    return losses
