"""What every reader does last: settle the rate and the unit, and make the recording."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from edge_decoder import electrodes
from edge_decoder.arrays import Floats
from edge_decoder.errors import InputError
from edge_decoder.recordings.formats import limits
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import Event, RecordingFile, StoredRows
from edge_decoder.recordings.timeline import Read, SampleTimeline


def settle_rate(path: Path, stated_hz: float | None, hints: Hints) -> float:
    if stated_hz is None:
        if hints.rate_hz is None:
            raise InputError(f"{path} does not state its sampling rate. Give it with --rate HZ.")
        return hints.rate_hz
    if not limits.SLOWEST_HZ <= stated_hz <= limits.FASTEST_HZ:
        raise InputError(
            f"{path} states {stated_hz:g} Hz, and {limits.SLOWEST_HZ:g} to "
            f"{limits.FASTEST_HZ:g} Hz can be read. Export it again."
        )
    if hints.rate_hz is not None and not math.isclose(hints.rate_hz, stated_hz, rel_tol=1e-4):
        raise InputError(f"{path} states {stated_hz:g} Hz. Leave out --rate {hints.rate_hz:g}.")
    return stated_hz


def settle_units(stated_uv: Sequence[float | None], hints: Hints, warnings: list[str]) -> Floats:
    """Microvolts in one stored unit, by channel. Files misstate theirs, so --unit overrules it."""
    if given := hints.unit_uv:
        if any(size not in (None, given) for size in stated_uv):
            warnings.append(f"it states another unit, which --unit {hints.unit} overrules")
        return np.full(len(stated_uv), given)
    if None in stated_uv[: len(hints.names or stated_uv)]:
        warnings.append("it states no unit, so it is taken as microvolts; if not, give --unit")
    return np.array([size or 1.0 for size in stated_uv])


def check_channels(path: Path, count: int) -> None:
    if count > limits.CHANNELS:
        raise InputError(
            f"{path} has {count} channels, and at most {limits.CHANNELS} can be read. "
            "Export fewer, with one row for each sample."
        )


def most_whole_bytes() -> int:
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min(limits.WHOLE_FILE_BYTES, memory // 3)


def check_memory(path: Path, what: str, remedy: str) -> None:
    """Refuse a file that must be read whole, if this machine cannot hold it."""
    if path.stat().st_size > (most := most_whole_bytes()):
        raise InputError(
            f"{path} is too large: {what} is read whole, and this machine can take "
            f"{most / 1e9:.1f} GB. {remedy}, which is read in pieces."
        )


def choose_length(
    signals: Sequence[tuple[str, int]], record_s: float, hints: Hints, warnings: list[str]
) -> int:
    """Choose among the rates of signals, each given as its label and its samples per record.

    That is the rate given, or else that of the most electrodes, or else that of the most signals.
    """
    counts = Counter(length for _, length in signals)
    placed = Counter(length for label, length in signals if electrodes.position(label))
    wanted = (hints.rate_hz or 0.0) * record_s
    chosen = max(
        counts, key=lambda n: (math.isclose(n, wanted, rel_tol=1e-4), placed[n], counts[n], n)
    )
    if others := [f"{label} ({n / record_s:g} Hz)" for label, n in signals if n != chosen]:
        warnings.append(f"other rates are left out, unless --rate chooses one: {listing(others)}")
    return chosen


def listing(names: Sequence[str], most: int = 8) -> str:
    listed = ", ".join(name[:40] for name in names[:most])
    return f"{listed}, ..." if len(names) > most else listed


def assemble(
    path: Path,
    format: str,
    labels: Sequence[str],
    rate_hz: float,
    timeline: SampleTimeline,
    read: Read,
    units_uv: Floats,
    events: Sequence[Event],
    warnings: Sequence[str],
) -> RecordingFile:
    """Check the limits, and build the recording. A channel with no label gets its number.

    `read` gives stored rows in stored units.
    """
    check_channels(path, len(labels))
    if timeline.length / rate_hz > limits.DURATION_S:
        raise InputError(f"{path} spans more than 30 days. Check its rate, or split it.")
    if len(events) > limits.EVENTS:
        raise InputError(f"{path} has more than {limits.EVENTS:,} events. Split it.")

    def microvolts(start: int, stop: int, columns: Sequence[int]) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            values = read(start, stop, columns) * units_uv[list(columns)]
            values[np.abs(values) > limits.LARGEST_UV] = np.nan
        return values

    if timeline.repeated or timeline.backward:
        warnings = [
            *warnings,
            f"its counter repeated {timeline.repeated} time(s) and went backward "
            f"{timeline.backward} time(s), so {timeline.left_out} row(s) are not decoded",
        ]
    return RecordingFile(
        path,
        format,
        tuple(electrodes.canonical(label) or str(n + 1) for n, label in enumerate(labels)),
        rate_hz,
        timeline.length,
        sorted(events, key=lambda event: event.onset_s),
        timeline.spread(microvolts),
        stored=StoredRows(timeline, microvolts, units_uv),
        warnings=tuple(warnings),
    )
