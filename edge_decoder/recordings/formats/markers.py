"""Events from a column or a channel that has a value for every sample."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.recording import Event, event_code
from edge_decoder.recordings.timeline import SampleTimeline

_NOTHING = ("", "0", "nan", "n/a", "na", "null", "#n/a")
_LONGEST_PULSE_S = 0.25


class MarkerTrack:
    """Turns a column or a channel of markers into events.

    An event begins where the value changes. A value that is held has a duration, and a pulse has
    none.
    """

    def __init__(self, label: str, wired: bool = False) -> None:
        """A `wired` trigger input may rest at another level than zero."""
        self._label, self._wired = label, wired
        self._starts: list[int] = []
        self._codes: list[str] = []
        self._rows = 0

    def feed(self, values: NDArray[Any]) -> None:
        if len(values) and len(self._starts) <= 2 * limits.EVENTS:
            for row in [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist()]:
                code = event_code(str(values[row]))
                code = "0" if code.casefold() in _NOTHING else code
                if self._codes[-1:] != [code]:
                    self._starts.append(self._rows + row)
                    self._codes.append(code)
        self._rows += len(values)

    def events(
        self, timeline: SampleTimeline, rate_hz: float, warnings: list[str], per_row: float = 1.0
    ) -> tuple[list[Event], list[Event]]:
        """The events; and, if they are held, the stretches of zero between them.

        `per_row` is for a channel at another rate than the EEG: its samples to each row.
        """
        if len(self._starts) > min(max(self._rows / 4, 1000), 2 * limits.EVENTS):
            warnings.append(f"{self._label} changes too often to be markers, and is left out")
            return [], []
        edges = np.array([*self._starts, self._rows])
        firsts = timeline.places_of(edges[:-1] / per_row)
        lengths = timeline.places_of((edges[1:] - 1) / per_row) + 1 - firsts
        held: Counter[str] = Counter()
        for code, length in zip(self._codes, np.diff(edges).tolist(), strict=True):
            held[code] += length
        first = self._codes[0] if self._codes else "0"
        resting = ("0", first) if self._wired and held[first] > self._rows / 2 else ("0",)
        longest_pulse = _LONGEST_PULSE_S * rate_hz
        spans = [
            Event(start / rate_hz, length / rate_hz if length > longest_pulse else 0.0, code)
            for start, length, code in zip(
                firsts.tolist(), lengths.tolist(), self._codes, strict=True
            )
        ]
        events = [span for span in spans if span.code not in resting]
        between = [span for span in spans if span.code == "0" and span.duration_s]
        return events, between if any(event.duration_s for event in events) else []
