"""Measures how long this computer keeps the emulated rig and the product from running."""

import contextlib
import threading
import time
from collections.abc import Iterable
from pathlib import Path

_EVERY_S = 0.01
_LEAST_S = 0.004


class StallWatch:
    """Notes when its own thread wakes late, and when the kernel makes a watched thread wait.

    A process that is frozen on purpose is not waiting for a processor, so that never counts.
    """

    def __init__(self) -> None:
        self._pids: tuple[int, ...] = ()
        self._stalls: list[tuple[float, float]] = []
        self._looked_s = time.monotonic()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._thread.start()

    def follow(self, pids: Iterable[int]) -> None:
        self._pids = tuple(pids)

    def between(self, from_s: float, to_s: float) -> list[float]:
        """Gives the length of each stall that overlaps this time."""
        now_s = time.monotonic()
        while self._looked_s < now_s and self._thread.is_alive():  # a stall shows once it is over
            time.sleep(_EVERY_S)
        return [
            length_s
            for seen_s, length_s in self._stalls
            if seen_s > from_s and seen_s - length_s - _EVERY_S < to_s
        ]

    def close(self) -> None:
        self._ended.set()
        self._thread.join()

    def _watch(self) -> None:
        before: dict[Path, float] = {}
        while not self._ended.wait(_EVERY_S):
            woke_s, waited = time.monotonic(), _waited_s(self._pids)
            lengths_s = [waited[thread] - before[thread] for thread in waited.keys() & before]
            now_s, before = time.monotonic(), waited
            length_s = max([woke_s - self._looked_s - _EVERY_S, now_s - woke_s, *lengths_s])
            if length_s >= _LEAST_S:
                self._stalls.append((now_s, length_s))
            self._looked_s = now_s


def _waited_s(pids: Iterable[int]) -> dict[Path, float]:
    """Gives how long each thread has waited for a processor so far, where the kernel tells that."""
    waited = {}
    for pid in pids:
        with contextlib.suppress(OSError, IndexError):
            for thread in Path(f"/proc/{pid}/task").iterdir():
                waited[thread] = int((thread / "schedstat").read_bytes().split()[1]) / 1e9
    return waited
