"""The facts that `inspect` reports."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from msgspec import Struct

from edge_decoder.storage import notes
from edge_decoder.storage.recording import Recording


class Survey(Struct):
    format: str
    channels: list[str]
    rate_hz: float
    samples: int
    duration_s: float
    lost_samples: int
    events: dict[str, int]
    std_uv: list[float]


def survey(recording: Recording, progress: Callable[[float], None]) -> Survey:
    """Covers every sample that the file stores, unfiltered."""
    columns = range(len(recording.channels))
    origin = recording.read(0, 1, columns)[0]  # sums about it keep their precision
    total, squares = np.zeros(len(columns)), np.zeros(len(columns))
    for samples in recording.stream(columns, recording.length):
        centred = samples.microvolts - origin
        total += centred.sum(axis=0)
        squares += np.square(centred).sum(axis=0)
        progress(len(centred) / recording.length)
    variance = squares / recording.length - (total / recording.length) ** 2
    lost_s = sum(event.duration_s for event in recording.events if event.code == notes.LOST)
    return Survey(
        recording.format,
        list(recording.channels),
        recording.rate_hz,
        recording.length,
        recording.length / recording.rate_hz,
        round(lost_s * recording.rate_hz),
        dict(sorted(Counter(event.code for event in recording.events).items())),
        np.sqrt(np.maximum(variance, 0)).tolist(),
    )
