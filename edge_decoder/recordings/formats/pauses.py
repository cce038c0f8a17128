"""Opens a gap at each place where a file joins two stretches that were not recorded in one go."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.formats.assembly import listing
from edge_decoder.recordings.recording import Event, RecordingFile
from edge_decoder.recordings.timeline import SampleTimeline

_UNKNOWN_S = 1.0  # far more than the decoder ever fills in
_JOIN = re.compile(r"(comment/)?((bad|edge)[ _])?boundary|new segment/?", re.IGNORECASE)


def noted_pauses(events: Sequence[Event], rate_hz: float) -> dict[int, int | None]:
    """Find the joins that EEGLAB, MNE and BrainVision note as events, in whatever format.

    The duration of EEGLAB's `boundary` is that of the signal that was cut out.
    """
    pauses: dict[int, int | None] = {}
    for event in (event for event in events if _JOIN.fullmatch(event.code)):
        # EEGLAB puts its note half a sample before the join.
        row, lost = math.floor(event.onset_s * rate_hz + 0.75), round(event.duration_s * rate_hz)
        known = lost if event.code == "boundary" and lost > 1 else 0
        pauses[row] = (pauses.get(row) or 0) + known or None
    return pauses


def with_pauses(recording: RecordingFile) -> RecordingFile:
    """Turn a recording's pauses into gaps, and move the later events along with their samples."""
    rows, rate_hz, stored = recording.length, recording.rate_hz, recording.stored
    pauses = {row: lost for row, lost in sorted(recording.pauses.items()) if 0 < row < rows}
    # A file that has gaps already keeps its own time.
    if not pauses or not stored or stored.timeline.rows != rows:
        return recording
    why = "is not stored"
    if sum(lost or 0 for lost in pauses.values()) > limits.GAPS_S * rate_hz:
        pauses, why = dict.fromkeys(pauses), "is too great to keep"
    losses = [lost or math.ceil(_UNKNOWN_S * rate_hz) for lost in pauses.values()]
    timeline = SampleTimeline(rows, list(pauses), [lost + 1 for lost in losses])
    joins, delays_s = np.array(list(pauses)), np.cumsum([0, *losses]) / rate_hz

    def moved(events: Sequence[Event]) -> list[Event]:
        spans = np.cumsum(np.array([event[:2] for event in events]).reshape(-1, 2), axis=1)
        firsts, ends = np.searchsorted(joins, spans * rate_hz + [0.25, -0.25]).T
        # The note of a join marks its place, whatever duration it states.
        ends = np.where([bool(_JOIN.fullmatch(e.code)) for e in events], firsts, ends).astype(int)
        longer_s = np.maximum(delays_s[ends] - delays_s[firsts], 0).tolist()
        return [
            Event(event.onset_s + later_s, event.duration_s + more_s, event.code)
            for event, later_s, more_s in zip(
                events, delays_s[firsts].tolist(), longer_s, strict=True
            )
        ]

    warnings = list(recording.warnings)
    starts = zip(timeline.gaps[:, 0].tolist(), pauses.values(), strict=True)
    if unknown := [f"{first / rate_hz:.1f} s" for first, lost in starts if not lost]:
        warnings.append(
            f"it has {len(unknown)} break(s) whose length {why}, at {listing(unknown)}; each "
            f"becomes a gap of {_UNKNOWN_S:g} s, which delays all later times"
        )
    return replace(
        recording,
        length=timeline.length,
        events=moved(recording.events),
        unlisted=moved(recording.unlisted),
        read=timeline.spread(stored.read),
        stored=stored._replace(timeline=timeline),
        warnings=tuple(warnings),
        pauses={},
    )
