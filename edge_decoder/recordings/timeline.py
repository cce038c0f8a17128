"""Where a file's rows lie in time, when samples were lost or came twice."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edge_decoder.arrays import Floats, Ints

Read = Callable[[int, int, Sequence[int]], Floats]
"""Microvolts from a first sample up to a last one, for the channels at the given places."""


class SampleTimeline:
    """Maps a file's rows to their places in time, around lost and repeated samples.

    A place counts samples at the nominal rate. A row whose place is already past is left out.
    """

    def __init__(self, rows: int, breaks: ArrayLike = (), jumps: ArrayLike = ()) -> None:
        """Each row in `breaks` lies its entry of `jumps` places after the row before, not one."""
        firsts = np.concatenate([[0], np.asarray(breaks, np.int64)])
        steps = np.asarray(jumps, np.int64)
        places = firsts + np.concatenate([[0], np.cumsum(steps - 1)])
        ends = places + np.diff(firsts, append=rows)
        reached = np.concatenate([[0], np.maximum.accumulate(ends)[:-1]])
        late, kept = np.maximum(reached - places, 0), ends > reached
        self._rows, self._places = (firsts + late)[kept], (places + late)[kept]
        self._counts = ends[kept] - self._places
        self.rows = rows
        self.length = int(ends.max())
        self.repeated, self.backward = int(np.sum(steps == 0)), int(np.sum(steps < 0))
        self.left_out = rows - int(self._counts.sum())

    @property
    def gaps(self) -> Ints:
        """The first lost place of each gap, and the place after its last; shape (gaps, 2)."""
        spans = np.column_stack([(self._places + self._counts)[:-1], self._places[1:]])
        return spans[spans[:, 1] > spans[:, 0]]

    def places_of(self, rows: ArrayLike) -> Ints:
        return self._look_up(np.asarray(rows, np.int64), self._rows, self._places)

    def spread(self, read: Read) -> Read:
        """Turn a reader of rows into a reader of places. A gap holds the last value before it."""

        def by_place(start: int, stop: int, columns: Sequence[int]) -> Floats:
            if stop <= start:
                return np.empty((0, len(columns)))
            rows = self._look_up(np.arange(start, stop), self._places, self._rows)
            first = int(rows[0])
            return read(first, int(rows[-1]) + 1, columns)[rows - first]

        return read if self.length == self.rows and not self.left_out else by_place

    def _look_up(self, keys: Ints, starts: Ints, answers: Ints) -> Ints:
        run = np.searchsorted(starts, keys, side="right") - 1
        return np.asarray(answers[run] + np.minimum(keys - starts[run], self._counts[run] - 1))


class RecorderClock(NamedTuple):
    """Ties the samples' own time to the recorder's, where the two drift apart."""

    samples_s: Floats
    recorder_s: Floats

    def to_recorder(self, time_s: float) -> float:
        at = int(np.searchsorted(self.samples_s, time_s))
        near = slice(max(at - 1, 0), at + 1)
        ahead_s = self.recorder_s[near] - self.samples_s[near]
        return time_s + float(np.interp(time_s, self.samples_s[near], ahead_s))

    def to_samples(self, times_s: Floats) -> Floats:
        return times_s + np.interp(times_s, self.recorder_s, self.samples_s - self.recorder_s)
