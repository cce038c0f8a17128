"""The facts that `inspect` reports."""

from collections import Counter
from collections.abc import Callable

import numpy as np
from msgspec import Struct

from edge_decoder.recordings.recording import RecordingFile


class Gap(Struct):
    """Holds where a run of lost samples begins, and how long it is."""

    start_s: float
    samples: int


class Survey(Struct):
    """Holds the facts about a recording that `inspect` reports."""

    format: str
    channels: list[str]
    rate_hz: float
    samples: int
    """The number of rows that the file stores."""
    duration_s: float
    """The length in seconds, including the gaps."""
    lost_samples: int
    gaps: list[Gap]
    repeated_counters: int
    backward_counters: int
    events: dict[str, int]
    std_uv: list[float]
    warnings: list[str]


def survey(recording: RecordingFile, progress: Callable[[float], None]) -> Survey:
    """Gather a recording's facts, going through every stored sample unfiltered."""
    timeline = recording.stored.timeline if recording.stored else None
    gaps = [
        Gap(round(recording.recorder_s(first / recording.rate_hz), 6), end - first)
        for first, end in recording.gaps.tolist()
    ]
    return Survey(
        recording.format,
        list(recording.channels),
        recording.rate_hz,
        recording.stored_length,
        recording.recorder_s(recording.length / recording.rate_hz),
        sum(gap.samples for gap in gaps),
        gaps,
        timeline.repeated if timeline else 0,
        timeline.backward if timeline else 0,
        dict(sorted(Counter(event.code for event in recording.events).items())),
        _deviations_uv(recording, progress),
        list(recording.warnings),
    )


def _deviations_uv(recording: RecordingFile, progress: Callable[[float], None]) -> list[float]:
    """Return each channel's standard deviation, leaving out NaN.

    Pieces are pooled about their own means, which keeps precision.
    """
    count, mean, squares = np.zeros((3, len(recording.channels)))
    for piece in recording.stream_stored(range(len(recording.channels))):
        known = ~np.isnan(piece)
        more = known.sum(axis=0)
        own_mean = np.sum(piece, axis=0, where=known) / np.maximum(more, 1)
        share = more / np.maximum(count + more, 1)
        squares += np.sum(np.square(piece - own_mean), axis=0, where=known)
        squares += np.square(own_mean - mean) * count * share
        mean += (own_mean - mean) * share
        count += more
        progress(len(piece) / recording.stored_length)
    return list(np.sqrt(squares / np.maximum(count, 1)).tolist())
