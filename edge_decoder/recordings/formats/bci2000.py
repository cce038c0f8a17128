"""BCI2000's .dat files, read in pieces. MNE is not used, because it applies no gain."""

from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edge_decoder.arrays import Ints
from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input
from edge_decoder.recordings.formats.assembly import check_channels, listing, settle_rate
from edge_decoder.recordings.formats.bci2000_header import (
    Bci2000Header,
    StateField,
    quantity,
    read_bci2000_header,
)
from edge_decoder.recordings.formats.channels import FileChannel, FileContents, from_contents
from edge_decoder.recordings.formats.markers import MarkerTrack, qualified
from edge_decoder.recordings.formats.records import RecordFile, StoredSignal
from edge_decoder.recordings.hints import Hints, microvolts_in
from edge_decoder.recordings.recording import Event, RecordingFile
from edge_decoder.recordings.timeline import SampleTimeline

_CUE_STATES = ("StimulusCode", "TargetCode")
_CLOCK, _RUNNING = "SourceTime", "Running"
_HOUSEKEEPING = (_CLOCK, _RUNNING, "StimulusTime", "Recording")
_MOST_VALUES = 256  # A state with more is a measurement, such as the cursor's place.
_CLOCK_MS = 65_536
_SHORTEST_PAUSE_S, _CATCHING_UP_S = 0.25, 5.0


def read_bci2000(path: Path, hints: Hints) -> RecordingFile:
    warnings: list[str] = []
    with open_input(path, "recording") as file:
        try:
            header = read_bci2000_header(file)
            check_channels(path, header.channels)
            channels, signals = _channels(header)
            rate_hz = settle_rate(path, _rate_hz(header), hints)
        except ValueError as error:
            raise InputError(
                f"Cannot read {path} as BCI2000: {error}. Copy it again, or correct its header."
            ) from error
    data = RecordFile(path, header.size, header.channels * signals[0].width + header.state_bytes)
    rows, spare = data.count()
    if spare:
        warnings.append("it is cut short inside its last sample, which is ignored")
    states = _States(header)
    for piece in data.pieces(rows):
        states.feed(piece[:, data.record_bytes - header.state_bytes :])
    events, unlisted = states.events(rate_hz, warnings) if rows else ([], [])
    read, pauses = partial(data.read, signals), states.pauses(rate_hz)
    contents = FileContents("BCI2000", channels, rate_hz, rows, read, events, unlisted, pauses)
    return from_contents(path, contents, hints, warnings)


def _rate_hz(header: Bci2000Header) -> float | None:
    if (text := header.value("SamplingRate")) in ("", "auto"):
        return None
    number, unit = quantity(text, "SamplingRate")
    return 1000 * number if unit.casefold() == "khz" else number


def _channels(header: Bci2000Header) -> tuple[list[FileChannel], list[StoredSignal]]:
    """A value is its count less the offset, times the gain. A bare gain is in microvolts."""
    gains, offsets = (_per_channel(header, name) for name in ("SourceChGain", "SourceChOffset"))
    names = header.values("ChannelNames") + [""] * header.channels
    channels, signals = [], []
    for n in range(header.channels):
        gain, unit = gains[n] if gains else (1.0, "none")
        offset = offsets[n][0] if offsets else 0.0
        channels.append(FileChannel(names[n], microvolts_in(unit or "uV")))
        signals.append(StoredSignal(n * int(header.kind[2:]), header.kind, 1, gain, -offset * gain))
    return channels, signals


def _per_channel(header: Bci2000Header, name: str) -> list[tuple[float, str]]:
    if (values := header.values(name)) in ([], ["auto"]):
        return []
    if len(values) < header.channels:
        raise ValueError(f"its {name} has {len(values)} values for {header.channels} channels")
    return [quantity(value, name) for value in values[: header.channels]]


def _values(vectors: NDArray[np.uint8], state: StateField) -> Ints:
    """Take one state out of each sample's state vector, whose low bits come first."""
    values = np.zeros(len(vectors), np.uint64)
    for byte in range(state.first_bit // 8, -(-(state.first_bit + state.bits) // 8)):
        part, shift = vectors[:, byte].astype(np.uint64), 8 * byte - state.first_bit
        values |= part << np.uint64(shift) if shift >= 0 else part >> np.uint64(-shift)
    return (values & np.uint64(2**state.bits - 1)).astype(np.int64)


class _States:
    """Follows the states through the file, for its events and its pauses."""

    def __init__(self, header: Bci2000Header) -> None:
        self._fields = {s.name: s for s in header.states if s.bits <= 64 and s.name[:2] != "__"}
        self._tracks = {n: MarkerTrack(n) for n in self._fields if n not in _HOUSEKEEPING}
        self._seen: dict[str, set[int]] = {name: set() for name in self._tracks}
        self._changes = {name: [np.empty((0, 2), np.int64)] for name in (_CLOCK, _RUNNING)}
        self._rows = 0

    def feed(self, vectors: NDArray[np.uint8]) -> None:
        for name in list(self._tracks):
            values = _values(vectors, self._fields[name])
            if name not in _CUE_STATES:
                self._seen[name].update(np.unique(values).tolist())
            if len(self._seen[name]) > _MOST_VALUES:
                del self._tracks[name]
            else:
                self._tracks[name].feed(values)
        for name in self._changes.keys() & self._fields:
            values = _values(vectors, self._fields[name])
            rows = np.flatnonzero(np.diff(values, prepend=-1))
            self._changes[name].append(np.column_stack([self._rows + rows, values[rows]]))
        self._rows += len(vectors)

    def events(self, rate_hz: float, warnings: list[str]) -> tuple[list[Event], list[Event]]:
        """The cues' state gives plain codes. Every state also gives codes such as `Feedback/1`."""
        timeline = SampleTimeline(self._rows)
        found = {
            name: track.events(timeline, rate_hz, warnings if name in _CUE_STATES else [])
            for name, track in self._tracks.items()
            if name in _CUE_STATES or len(self._seen[name]) > 1
        }
        named = {name: qualified(name, events) for name, (events, _) in found.items() if events}
        every = [event for events in named.values() for event in events]
        if not (cues := next((name for name in _CUE_STATES if name in named), None)):
            return every, []
        if others := [name for name in named if name != cues]:
            warnings.append(
                f"its events are the values of {cues}; --class also takes those of "
                f"{listing(others)}, as in {named[others[0]][0].code}"
            )
        return found[cues][0], [*found[cues][1], *every]

    def pauses(self, rate_hz: float) -> dict[int, int | None]:
        """Find where the run was resumed, and where the clock jumped for good."""
        rows, running = self._history(_RUNNING)
        pauses: dict[int, int | None] = dict.fromkeys(rows[running > 0][1:].tolist())
        # The first block's time can be left over from before the run.
        rows, clock_ms = (column[1:] for column in self._history(_CLOCK))
        # The clock wraps, and a step of nearly a whole turn is a small step back.
        steps_s = ((np.diff(clock_ms) + 500) % _CLOCK_MS - 500) / 1000
        due_s = np.diff(rows) / rate_hz
        if not len(due_s) or not 0.5 < np.median(steps_s / due_s) < 1.5:
            return pauses
        lags_s = np.cumsum([0.0, *(steps_s - due_s)])
        for n in np.flatnonzero(steps_s - due_s > _SHORTEST_PAUSE_S).tolist():
            end = np.searchsorted(rows, rows[n + 1] + _CATCHING_UP_S * rate_hz)
            # A block that only came late is followed by others that make up for it.
            if (lost_s := lags_s[n + 1 : end].min() - lags_s[n]) > _SHORTEST_PAUSE_S:
                pauses[int(rows[n + 1])] = round(lost_s * rate_hz)
        return pauses

    def _history(self, name: str) -> tuple[Ints, Ints]:
        """Return the rows at which a state took a new value, and those values."""
        rows, values = np.concatenate(self._changes[name]).T
        new = np.diff(values, prepend=-1) != 0
        return rows[new], values[new]
