"""Which columns of a table are EEG, time, counter or markers."""

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import counters, limits
from edge_decoder.recordings.formats.labels import ColumnRole, role_of, roles_of, split_unit
from edge_decoder.recordings.formats.table_head import TableHead
from edge_decoder.recordings.formats.text_file import TextFile
from edge_decoder.recordings.hints import (
    COUNTER_NAME,
    MARKER_NAME,
    SKIPPED_NAME,
    TIME_NAME,
    Hints,
)

_CLOCKS = {TIME_NAME: ColumnRole.TIME, COUNTER_NAME: ColumnRole.COUNTER}
_FEWEST_ROWS, _MOST_CODES = 50, 16


def table_columns(
    text: TextFile, head: TableHead, hints: Hints, warnings: list[str]
) -> tuple[list[str], list[ColumnRole]]:
    """Each column's label and role."""
    first = head.numbers([0])[:, 0] if 0 in head.numeric else np.empty(0)
    counts = len(first) > 2 and bool(
        counters.steady_step(first) or (len(first) > 20 and counters.counter_stride(first))
    )
    header = [label[: limits.LABEL_LENGTH] for label in head.header]
    if header and len(header) <= max(head.numeric):
        if not counts or role_of(header[0]) in (ColumnRole.TIME, ColumnRole.COUNTER):
            raise InputError(
                f"The header of {text.path} names {len(header)} columns, and its rows have "
                f"{head.width}. Name every column."
            )
        header.insert(0, "")  # as R writes its row names
    header += [""] * (head.width - len(header))
    roles = []
    names, given = [split_unit(label)[0] for label in header], hints.names or [""]
    # The first column stays among the channels if --names speaks of it.
    is_named = len(hints.names or ()) >= head.width or given[0].casefold() in _CLOCKS
    for column, (label, name, role) in enumerate(zip(header, names, roles_of(names), strict=True)):
        if column == 0 and not label and counts and not is_named:
            role = ColumnRole.COUNTER
            if not head.header:
                warnings.append("its first column rises evenly, so it is taken as no channel")
        elif (
            role is ColumnRole.EEG and column not in head.numeric and not electrodes.position(name)
        ):
            role = ColumnRole.OTHER
            if column in head.worded:
                warnings.append(
                    f"column {label[:40] or column + 1} is not numbers, and is left out; "
                    "if it holds events, head it `marker`"
                )
        elif role in (ColumnRole.TIME, ColumnRole.COUNTER) and column not in head.numeric:
            role = ColumnRole.OTHER
        roles.append(role)
    placed = any(map(electrodes.position, names))
    if not placed and roles.count(ColumnRole.EEG) < 2 <= len(head.worded):
        return header, [ColumnRole.OTHER] * len(header)  # some other table, with a number in it
    return header, roles


def with_named_clocks(roles: list[ColumnRole], eeg: list[int], hints: Hints) -> list[ColumnRole]:
    """Return the roles once `--names` has said which of the listed channels keep the time."""
    named = dict(zip(eeg, hints.names or (), strict=False))
    return [_CLOCKS.get(named.get(n, "").casefold(), role) for n, role in enumerate(roles)]


def doubt_columns(labels: list[str], values: Floats, warnings: list[str]) -> None:
    """Warn of channels that have no electrode's name, and do not behave as EEG either."""
    doubts = [
        f"{label[:40] or n + 1} ({name})"
        for n, (label, column) in enumerate(zip(labels, values.T, strict=True))
        if not electrodes.position(label) and (name := _likeness(column[np.isfinite(column)]))
    ]
    if doubts:
        warnings.append(
            f"channel(s) {', '.join(doubts[:8])} do not look like EEG; in --names, call such a "
            f"channel {MARKER_NAME}, {TIME_NAME} or {COUNTER_NAME}, or {SKIPPED_NAME} to drop it"
        )


def _likeness(values: Floats) -> str:
    if len(values) < _FEWEST_ROWS:
        return ""
    steps = np.diff(values)
    if np.mean(steps == 1) > 0.9:
        return "a counter"
    if np.all(steps >= 0) and len(np.unique(values)) > _MOST_CODES:
        return "it only rises"
    if np.all(values == np.round(values)) and len(np.unique(values)) <= _MOST_CODES:
        return "a few whole numbers" if np.any(steps) else "it stands still"
    return ""
