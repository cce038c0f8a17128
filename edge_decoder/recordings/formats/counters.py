"""Follows a text file's counter or time column, piece by piece, to find what was lost."""

from array import array

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.recordings.timeline import SampleTimeline

_COUNTS = 256
_MOST_BACKWARD = 16  # a packet that is further out of order than this is a gap instead
_WINDOW = 500  # rows; some of so many arrive on time, however the rest are bunched


class CounterTracker:
    """Counts a file's rows and takes them as unbroken. Its subclasses find the gaps."""

    def __init__(self) -> None:
        self.breaks, self.jumps = array("q"), array("q")
        self.rows = 0

    def feed(self, columns: Floats) -> None:
        self.rows += len(columns)

    def finish(self, warnings: list[str]) -> SampleTimeline:
        return SampleTimeline(self.rows, self.breaks, self.jumps)


def counter_stride(counter: Floats) -> int | None:
    """Return the step, 1 or 2, of a column that counts as a Cyton does; otherwise None."""
    counter = counter[np.isfinite(counter)]
    if not len(counter) or np.mean((counter >= 0) & (counter < _COUNTS)) < 0.9:
        return None
    steps = np.diff(counter) % _COUNTS
    ones, twos = int(np.sum(steps == 1)), int(np.sum(steps == 2))
    if max(ones, twos) < 0.5 * len(steps) or np.sum(steps == 0) > 0.4 * len(steps):
        return None
    return 2 if twos > ones else 1


def wraps_after(counter: Floats) -> int | None:
    """Return after how many counts a column wraps, if it counts as Emotiv's headsets do."""
    counter = counter[np.isfinite(counter)]
    counts = int(counter.max()) + 1 if len(counter) > 1 and counter.min() >= 0 else 0
    if counts not in (128, 129) or np.mean(np.diff(counter) % counts == 1) < 0.5:
        return None
    return counts


def arrival_rate_hz(stamps_s: Floats) -> float | None:
    """Estimate the rate at which rows arrived. It is rough, since they arrive in bunches."""
    stamps_s = stamps_s[np.isfinite(stamps_s)]
    apart = min(len(stamps_s) // 2, 250)
    if apart < 100:
        return None
    span_s = float(np.quantile(stamps_s[apart:] - stamps_s[:-apart], 0.25))
    return apart / span_s if span_s > 0 else None


class ByteCounter(CounterTracker):
    """Finds gaps from the Cyton's one-byte counter, which wraps every second or so.

    Arrival times never make a gap. Where the counter breaks, they tell how often it wrapped.
    """

    def __init__(self, stride: int, rows_per_stamp: float | None, counts: int = _COUNTS) -> None:
        """Feed it the counter, and then the stamps if `rows_per_stamp` gives their scale."""
        super().__init__()
        self._stride, self._period = stride, counts // stride
        self._scale = rows_per_stamp
        self._counts = np.empty(0, np.int64)
        self._lags = np.empty(0)  # arrival less place, in samples
        self._next = 1  # the first held row that is not judged yet
        self._lost = self._strays = 0

    def feed(self, columns: Floats) -> None:
        known = np.abs(columns) < 1e15
        columns = np.where(known, columns, 0.0)
        places = self.rows + self._lost + np.arange(len(columns))
        lags = np.where(known[:, -1], columns[:, -1] * (self._scale or 0.0) - places, 1e18)
        counts = columns[:, 0].astype(np.int64) // self._stride % self._period
        for row in np.flatnonzero(~known[:, 0]).tolist():  # taken as following the one before
            before = counts[row - 1 : row] if row else self._counts[-1:]
            counts[row] = (before[0] + 1 if len(before) else counts[1:2].sum() - 1) % self._period
        self._counts = np.concatenate([self._counts, counts])
        self._lags = np.concatenate([self._lags, lags])
        self.rows += len(columns)
        self._judge(len(self._counts) - _WINDOW)
        done = max(self._next - _WINDOW, 0)
        self._counts, self._lags = self._counts[done:], self._lags[done:]
        self._next -= done

    def finish(self, warnings: list[str]) -> SampleTimeline:
        self._judge(len(self._counts))
        if self._strays:
            warnings.append(f"{self._strays} row(s) have a stray counter, and keep their place")
        return super().finish(warnings)

    def _judge(self, end: int) -> None:
        counts, period, first = self._counts, self._period, self._next
        steps = np.diff(counts[first - 1 : max(end, first)]) % period
        for at in (first + np.flatnonzero(steps != 1)).tolist():
            step = int(counts[at] - counts[at - 1]) % period
            resumes = at + 1 < len(counts) and (counts[at + 1] - counts[at - 1]) % period == 2
            if resumes and _MOST_BACKWARD < step < period - _MOST_BACKWARD:
                counts[at] = counts[at - 1] + 1
                self._strays += 1
            elif step != 1:
                jump = step + period * self._wraps(at, step)
                self.breaks.append(self.rows - len(counts) + at)
                self.jumps.append(jump)
                self._lags[at:] -= jump - 1
                self._lost += jump - 1
        self._next = max(end, first)

    def _wraps(self, at: int, step: int) -> int:
        if self._scale is None:
            return -1 if step >= self._period - _MOST_BACKWARD else 0
        delay = self._lags[at : at + _WINDOW].min() - self._lags[max(at - _WINDOW, 0) : at].min()
        wraps = round((float(delay) + 1 - step) / self._period) if abs(delay) < 1e11 else 0
        return max(wraps, -1 if step > self._period / 2 else 0)


def steady_step(times: Floats) -> float | None:
    """The step of a column that rises evenly, but for rounding and for gaps."""
    steps = np.diff(times)
    steps = steps[np.isfinite(steps)]
    if not len(steps) or (usual := np.median(steps)) <= 1e-30:
        return None
    even = (steps > 0.45 * usual) & (steps < 1.5 * usual)
    if even.mean() < 0.75 or np.sum(steps <= 0.45 * usual) > 0.005 * len(steps):
        return None
    return float(steps[even].mean())


class SteadyColumn(CounterTracker):
    """Finds gaps from a time or an index that was written for each sample."""

    def __init__(self, step: float) -> None:
        super().__init__()
        self._step, self._last = step, np.empty(0)
        self._even_sum, self._even_count, self._disorder = 0.0, 0, 0

    def feed(self, columns: Floats) -> None:
        known = np.where(np.abs(columns[:, 0]) < 1e30, columns[:, 0], np.nan)
        times = np.concatenate([self._last, known])
        steps = np.nan_to_num(np.diff(times) / self._step, nan=1.0)
        for at in np.flatnonzero(steps >= 1.5).tolist():
            self.breaks.append(self.rows + at + 1 - len(self._last))
            self.jumps.append(round(min(steps[at], 1e11)))
        even = steps[(steps > 0.4) & (steps < 1.5)]
        self._even_sum += float(even.sum())
        self._even_count += len(even)
        self._disorder += int(np.sum(steps <= 0.4))
        self._last = times[-1:]
        self.rows += len(columns)

    @property
    def step(self) -> float:
        """The column's mean step between unbroken rows, over the whole file."""
        return self._step * self._even_sum / self._even_count if self._even_count else self._step

    def finish(self, warnings: list[str]) -> SampleTimeline:
        if self._disorder:
            warnings.append(
                f"its time repeats or goes backward {self._disorder} time(s); "
                "the rows are taken in their order"
            )
        return super().finish(warnings)
