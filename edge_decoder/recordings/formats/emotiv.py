"""What Emotiv's programs store beside the EEG, in tables and in EDF files alike."""

import re
from collections.abc import Iterable

from edge_decoder.recordings.recording import Event

_INTERPOLATED, _INDEX, _VALUE = "interpolated", "markerindex", "markervalueint"
MARKING = (_INTERPOLATED, _INDEX, _VALUE, "marker", "markers", "markerhardware")
"""The columns that are followed as markers. MarkerType tells only how a marker was made."""
_AS_STREAMED = {"interpolate": _INTERPOLATED, "hardwaremarker": "markerhardware"}


def column_key(label: str) -> str:
    """Spell a label in one way: `EEG.MarkerHardware` and `MARKER_HARDWARE` are the same column."""
    key = re.sub(r"^eeg\W|[\W_]", "", label[:200].casefold())
    return _AS_STREAMED.get(key, key)


def is_emotiv(labels: Iterable[str]) -> bool:
    keys = set(map(column_key, labels))
    return {"counter", _INTERPOLATED} <= keys or _VALUE in keys


def is_bookkeeping(label: str) -> bool:
    return column_key(label) in (_INTERPOLATED, _INDEX)


def emotiv_events(found: dict[str, list[Event]], warnings: list[str]) -> dict[str, list[Event]]:
    """Keep the markers among the events of the marking columns, which are given by label."""
    labels = {column_key(label): label for label in found}
    found = dict(found)
    if filled := found.pop(labels.get(_INTERPOLATED, "\0"), []):
        warnings.append(
            f"its recorder lost samples {len(filled)} time(s) and interpolated them, first at "
            f"{filled[0].onset_s:.1f} s"
        )
    if _VALUE in labels:
        indices = found.pop(labels.get(_INDEX, "\0"), [])
        found[labels[_VALUE]] = _with_ends(found[labels[_VALUE]], indices)
    return found


def _with_ends(markers: list[Event], indices: list[Event]) -> list[Event]:
    """Give each interval marker its duration. Its end has the negative of its index."""
    index_at = {index.onset_s: index.code for index in indices}
    ends_s = {index.code[1:]: index.onset_s for index in indices if index.code.startswith("-")}
    events = []
    for marker in markers:
        index = index_at.get(marker.onset_s, "")
        if ends_s.get(index, -1.0) > marker.onset_s:
            events.append(marker._replace(duration_s=ends_s[index] - marker.onset_s))
        elif not index.startswith("-"):
            events.append(marker)
    return events
