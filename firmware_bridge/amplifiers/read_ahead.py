"""The buffer that an ADS1299 lacks: a thread reads each frame before the next replaces it."""

import sys
import threading

import numpy as np

from firmware_bridge.amplifiers.base import AmplifierDriver, Chunk, Identity
from firmware_bridge.errors import DeviceError
from firmware_bridge.priority import ask_for_real_time

_PRIORITY = 35  # under the guard's
_SWITCH_S = 0.0002  # by default, a busy thread keeps the interpreter for 5 ms: a whole frame
_MOST_UNREAD_S = 30


class ReadAheadAmplifier:
    """Reads another driver on a thread, and keeps its samples until they are asked for."""

    outage = ""

    def __init__(self, inner: AmplifierDriver) -> None:
        self.rate_hz, self.full_scale_uv = inner.rate_hz, inner.full_scale_uv
        self._inner = inner
        self._ready = threading.Condition()
        self._unread: list[Chunk] = []
        self._failure: Exception | None = None
        self._thread: threading.Thread | None = None
        self._wanted = False

    def start(self, self_test: bool = False) -> Identity:
        self._stop()
        identity = self._inner.start(self_test)
        self._resume()
        return identity

    def excite(self, channel: int | None) -> None:
        self._stop()
        self._inner.excite(channel)
        self._resume()

    def read(self, timeout_s: float) -> list[Chunk]:
        with self._ready:
            self._ready.wait_for(lambda: self._unread or self._failure, timeout_s)
            chunks, self._unread = self._unread, []
            if self._failure and not chunks:
                raise self._failure
        return _joined(chunks) if len(chunks) > 1 else chunks

    def close(self) -> None:
        self._stop()
        self._inner.close()

    def _resume(self) -> None:
        sys.setswitchinterval(_SWITCH_S)
        self._unread, self._failure, self._wanted = [], None, True
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _stop(self) -> None:
        self._wanted = False
        if self._thread:
            self._thread.join(2.0)

    def _work(self) -> None:
        ask_for_real_time(_PRIORITY)
        try:
            while self._wanted:
                if chunks := self._inner.read(0.05):
                    with self._ready:
                        self._unread += chunks
                        self._ready.notify()
                if len(self._unread) > _MOST_UNREAD_S * self.rate_hz:
                    raise DeviceError("The amplifier's samples went unread. Restart the device.")
        except Exception as error:
            with self._ready:
                self._failure = error
                self._ready.notify()


def _joined(chunks: list[Chunk]) -> list[Chunk]:
    runs: list[list[Chunk]] = []
    for chunk in chunks:
        if chunk.lost_before or not runs:
            runs.append([])
        runs[-1].append(chunk)
    return [
        Chunk(np.concatenate([c.counts for c in run]), run[0].lost_before, run[-1].sampled_s)
        for run in runs
    ]
