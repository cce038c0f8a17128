"""The events in OpenViBE's CSV files, where one row can hold several, joined by colons."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.recording import Event, event_code
from edge_decoder.recordings.timeline import SampleTimeline

_ID, _DATE, _DURATION = "event id", "event date", "event duration"


def event_columns(header: Sequence[str]) -> dict[str, int]:
    """Return the columns of the codes, the dates and the durations, if this is OpenViBE's table."""
    names = [label.casefold().replace("_", " ") for label in header]
    found = {
        heading: names.index(heading) for heading in (_ID, _DATE, _DURATION) if heading in names
    }
    return found if _ID in found and (_DATE in found or names[0].startswith("time:")) else {}


class JoinedEvents:
    """Gathers events from the columns that give their codes, dates and durations."""

    def __init__(self, headings: Sequence[str], first_s: float) -> None:
        """`first_s` is the time of the first row, on the clock of the dates, or else NaN."""
        self._headings, self._first_s = headings, first_s
        self._found: list[tuple[int, str, float, float]] = []
        self._rows = 0

    def feed(self, cells: NDArray[Any]) -> None:
        for row in np.flatnonzero(cells[:, 0] != "").tolist():
            parts = dict(zip(self._headings, cells[row], strict=True))
            codes, dates, durations = (parts.get(h, "").split(":") for h in (_ID, _DATE, _DURATION))
            for n, code in enumerate(map(event_code, codes)):
                if code not in ("", "0", "nan") and len(self._found) <= limits.EVENTS:
                    times = (_seconds(dates, n), _seconds(durations, n))
                    self._found.append((self._rows + row, code, *times))
        self._rows += len(cells)

    def events(self, timeline: SampleTimeline, rate_hz: float) -> list[Event]:
        """An event's date is exact, whereas its row may only be the first of its chunk."""
        places = timeline.places_of([row for row, *_ in self._found]).tolist()
        events = []
        for place, (_, code, date_s, duration_s) in zip(places, self._found, strict=True):
            onset_s = date_s - self._first_s
            onset_s = place / rate_hz if math.isnan(onset_s) else onset_s
            events.append(Event(onset_s, 0.0 if math.isnan(duration_s) else duration_s, code))
        return events


def _seconds(parts: list[str], n: int) -> float:
    """Read a time with either decimal mark, since a spreadsheet converts only the unjoined ones."""
    try:
        value = float(parts[n].replace(",", "."))
    except (IndexError, ValueError):
        return math.nan
    return value if 0 <= value < 1e10 else math.nan
