"""Events from a column or a channel that has a value for every sample."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_decoder.recordings.formats import emotiv, limits
from edge_decoder.recordings.formats.assembly import listing
from edge_decoder.recordings.recording import Event, event_code
from edge_decoder.recordings.timeline import SampleTimeline

_NOTHING = ("", "0", "nan", "n/a", "na", "null", "#n/a")
_LONGEST_PULSE_S = 0.25
_STEP = 100_000


class MarkerTrack:
    """Turns a column or a channel of markers into events.

    An event begins where the value changes. A value that is held has a duration, and a pulse has
    none.
    """

    def __init__(self, label: str, wired: bool = False, per_row: float = 1.0) -> None:
        """A `wired` trigger input may rest at another level than zero.

        `per_row` is for a channel at another rate than the EEG: its samples to each row.
        """
        self.label, self._wired, self._per_row = label, wired, per_row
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
        self, timeline: SampleTimeline, rate_hz: float, warnings: list[str]
    ) -> tuple[list[Event], list[Event]]:
        """The events; and, if they are held, the stretches of zero between them."""
        if len(self._starts) > min(max(self._rows / 4, 1000), 2 * limits.EVENTS):
            warnings.append(f"its {self.label} changes too often to be markers, and is left out")
            return [], []
        edges = np.array([*self._starts, self._rows])
        firsts = timeline.places_of(edges[:-1] / self._per_row)
        lengths = timeline.places_of((edges[1:] - 1) / self._per_row) + 1 - firsts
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


def track_of(
    label: str, codes: Callable[[int, int], NDArray[Any]], rows: int, wired: bool = True
) -> MarkerTrack:
    """Follow a channel whose `codes` can be read from any row up to any other."""
    track = MarkerTrack(label, wired)
    for start in range(0, rows, _STEP):
        track.feed(np.nan_to_num(codes(start, min(start + _STEP, rows))))
    return track


def marker_events(
    tracks: Sequence[MarkerTrack], timeline: SampleTimeline, rate_hz: float, warnings: list[str]
) -> tuple[list[Event], list[Event]]:
    """Return the events of all of a file's marker channels, and those that stay unlisted."""
    found: dict[str, list[Event]] = {}
    unlisted: list[Event] = []
    for track in tracks:
        events, zeros = track.events(timeline, rate_hz, warnings)
        found.setdefault(track.label, []).extend(events)
        unlisted += zeros if not emotiv.is_bookkeeping(track.label) else []
    found = emotiv.emotiv_events(found, warnings)
    uses = Counter(code for events in found.values() for code in {e.code for e in events})
    if shared := [code for code, count in uses.items() if count > 1]:
        named = [e for label, events in found.items() for e in qualified(label, events)]
        example = next(e.code for e in named if e.code.endswith(f"/{shared[0]}"))
        warnings.append(
            f"several marker channels use the code(s) {listing(shared)}; to tell them apart, "
            f"give --class a code such as {example}"
        )
        unlisted += named
    return [event for events in found.values() for event in events], unlisted


def qualified(label: str, events: Sequence[Event]) -> list[Event]:
    """Put the name of their channel before the events' codes."""
    return [event._replace(code=f"{label}/{event.code}") for event in events]


def without_doubles(marked: Sequence[Event], noted: Sequence[Event], rate_hz: float) -> list[Event]:
    """Leave out each event of a trigger channel that the file also has as an annotation."""
    known = {(round(event.onset_s * rate_hz), event.code) for event in noted}
    return [e for e in marked if (round(e.onset_s * rate_hz), e.code) not in known]
