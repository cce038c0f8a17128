"""The newest samples, for the console to draw."""

import math
from collections import deque

import numpy as np
from msgspec import Struct

from edge_decoder.messages import Batch, Streaming
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS

_FASTEST_HZ, _MOST_CHANNELS = 250, 16
_KEPT_CHUNKS = 1000


class TracePiece(Struct):
    """Holds the samples that have come since the last frame."""

    rate_hz: float
    rows_uv: list[list[int]]


class Traces:
    """Thins samples out for drawing. One thread adds them, and another takes them."""

    def __init__(self, stream: Streaming, channels: int) -> None:
        self._channels, self._uv_per_count = channels, stream.full_scale_uv / FULL_SCALE_COUNTS
        self._every = math.ceil(stream.rate_hz / _FASTEST_HZ)
        self._rate_hz = stream.rate_hz / self._every
        self._chunks: deque[bytes] = deque(maxlen=_KEPT_CHUNKS)
        self._odd = b""

    def add(self, batch: Batch) -> None:
        self._chunks.extend(data for _, data in batch.chunks)

    def take(self) -> TracePiece:
        data = self._odd + b"".join(self._chunks.popleft() for _ in range(len(self._chunks)))
        whole = len(data) - len(data) % (4 * self._channels * self._every)
        self._odd = data[whole:]
        counts = np.frombuffer(data[:whole], np.int32).reshape(-1, self._every, self._channels)
        rows_uv = counts[:, :, :_MOST_CHANNELS].mean(axis=1) * self._uv_per_count
        return TracePiece(self._rate_hz, rows_uv.round().astype(int).tolist())
