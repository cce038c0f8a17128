"""Writes the recording from a thread of its own, so that a slow disk holds nothing else up."""

import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_decoder.recordings.bdf_writer import BdfWriter

_SYNC_EVERY_S = 0.4  # with a record of 0.2 s, a power cut loses well under a second
_SLOW_S, _STALLED_S = 1.0, 10.0


class Recorder:
    """Queues samples and notes for a writer, and watches whether the disk keeps up."""

    def __init__(
        self, path: Path, writer: BdfWriter, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._path, self._writer, self._clock = path, writer, clock
        self._jobs: queue.SimpleQueue[tuple[float, Callable[[], None]] | None] = queue.SimpleQueue()
        self._behind_since_s: float | None = None
        self._error: str | None = None
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def slow(self) -> bool:
        return self._behind_s() > _SLOW_S

    @property
    def failure(self) -> str | None:
        if self._error is None and self._behind_s() > _STALLED_S:
            self._fail(f"the disk has not kept up for {_STALLED_S:g} s")
        return self._error

    def append(self, counts: NDArray[np.int32], lost_before: int) -> None:
        self._put(partial(self._writer.append, counts, lost_before))

    def note(self, onset_s: float, text: str, duration_s: float = 0.0) -> None:
        self._put(partial(self._writer.note, onset_s, text, duration_s))

    def also(self, job: Callable[[], None]) -> None:
        """Has another file of the run written in turn. If that fails, so does the recording."""
        self._put(job)

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join(0.1 if self.failure else _STALLED_S)
        if self._thread.is_alive():
            self._fail("the disk has stalled")

    def _put(self, job: Callable[[], None]) -> None:
        if not self.failure:
            self._jobs.put((self._clock(), job))

    def _behind_s(self) -> float:
        since_s = self._behind_since_s
        return 0.0 if since_s is None else self._clock() - since_s

    def _fail(self, why: str | None) -> None:
        self._error = self._error or (
            f"Cannot write the recording {self._path}: {why}. Free some space, or change the disk."
        )

    def _work(self) -> None:
        synced_s = self._clock()
        try:
            while item := self._jobs.get():
                self._behind_since_s, job = item
                job()
                if self._clock() - synced_s >= _SYNC_EVERY_S:
                    self._writer.sync()
                    synced_s = self._clock()
                self._behind_since_s = None
            self._writer.close()
        except Exception as error:
            self._fail(getattr(error, "strerror", None) or repr(error))
            self._writer.abandon()
