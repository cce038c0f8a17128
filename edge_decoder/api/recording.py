"""Recordings, for users of the API."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from edge_decoder.api.arguments import PathLike, listed_names
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings import recording as stored
from edge_decoder.recordings.readers import open_recording


class Recording:
    """Gives a recording's facts, and reads its samples on demand. `read_recording` opens one."""

    def __init__(self, opened: stored.RecordingFile) -> None:
        self._opened = opened

    @property
    def channels(self) -> tuple[str, ...]:
        """The electrodes' names."""
        return self._opened.channels

    @property
    def rate_hz(self) -> float:
        """The sampling rate."""
        return self._opened.rate_hz

    @property
    def duration_s(self) -> float:
        """The length in seconds, including any gaps."""
        return self._opened.duration_s

    @property
    def range_uv(self) -> float:
        """The amplifier's range, or infinity where the file does not tell."""
        return self._opened.full_scale_uv

    @property
    def events(self) -> list[tuple[float, float, str]]:
        """The events, each as its onset in seconds, its duration in seconds, and its code."""
        return [(event.onset_s, event.duration_s, event.code) for event in self._opened.events]

    def read(self, channels: Sequence[str] | None = None) -> Floats:
        """Read every sample, as (samples, channels) in microvolts. A lost one is a row of NaN."""
        nothing = np.empty((0, len(self._columns(channels))))
        return np.concatenate([nothing, *self._pieces(self._columns(channels), None)])

    def chunks(self, samples: int, channels: Sequence[str] | None = None) -> Iterator[Floats]:
        """What `read` gives, so many samples at a time. The last chunk may be shorter."""
        if not isinstance(samples, int | np.integer) or samples < 1:
            raise InputError(f"samples must be a whole number of 1 or more, not {samples!r}.")
        return self._pieces(self._columns(channels), samples)

    def __repr__(self) -> str:
        size = f"{len(self.channels)} channels, {self.duration_s:g} s at {self.rate_hz:g} Hz"
        return f"<Recording {self._opened.path.name}: {size}>"

    def _columns(self, channels: Sequence[str] | None) -> list[int]:
        if channels is None:
            return list(range(len(self.channels)))
        return self._opened.columns(listed_names(channels, "channels"))

    def _pieces(self, columns: list[int], step: int | None) -> Iterator[Floats]:
        for microvolts, lost in self._opened.stream(columns, step=step):
            yield np.where(lost[:, None], np.nan, microvolts)


def read_recording(
    path: PathLike,
    *,
    names: Sequence[str] | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    stream: str | None = None,
    events: PathLike | None = None,
) -> Recording:
    """Open a recording in any format that the commands take, or raise InputError.

    `names` are the electrodes in column order; further columns are dropped. They, `rate_hz` and
    `unit` are for files that lack them. `stream` chooses within XDF, and `events` is a BIDS table.
    What had to be assumed is raised as a UserWarning.
    """
    given = None if names is None else listed_names(names, "names")
    table = None if events is None else Path(events)
    opened = open_recording(Path(path), given, rate_hz, unit=unit, stream=stream, events=table)
    for warning in opened.warnings:
        warnings.warn(f"{path}: {warning}.", stacklevel=2)
    return Recording(opened)
