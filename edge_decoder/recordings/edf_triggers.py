"""The trigger channels of EDF and BDF files, and BioSemi's note of a pause."""

from collections.abc import Iterator

import numpy as np

from edge_decoder.arrays import Ints
from edge_decoder.recordings.edf_header import EdfHeader, SignalHeader
from edge_decoder.recordings.formats.markers import MarkerTrack
from edge_decoder.recordings.formats.records import RecordFile

_TRIGGER_BITS = 0xFFFF  # above them, BioSemi keeps the state of its amplifier
_RESUMED_BIT = 1 << 16
_MOST_CODES = 1024
_STEP = 100_000


def read_triggers(
    data: RecordFile, header: EdfHeader, signal: SignalHeader, records: int, length: int
) -> tuple[MarkerTrack, list[int]]:
    """Follow a trigger channel, and return the EEG's rows at which it says that saving resumed.

    `length` is the number of the EEG's samples in a record.
    """

    def pieces() -> Iterator[Ints]:
        stored, total = [header.stored(signal)], records * signal.length
        for start in range(0, total, _STEP):
            yield data.read(stored, start, min(start + _STEP, total), [0])[:, 0].astype(np.int64)

    is_bdf = header.sample_bytes == 3
    is_status = is_bdf and signal.label.casefold() == "status"
    says_bits = is_bdf and (signal.unit == "Boolean" or "Status" in signal.fields["transducer"])
    as_counts = says_bits or (
        (is_status or _shares_range(header, signal)) and _codes_are_counts(pieces(), signal)
    )
    gain, offset = (1.0, 0.0) if as_counts else signal.scaling()
    track = MarkerTrack(signal.label, wired=True, per_row=signal.length / length)
    resumed: list[int] = []
    at, before = 0, _RESUMED_BIT
    for counts in pieces():
        codes = np.round(counts * gain + offset).clip(-1e15, 1e15).astype(np.int64)
        track.feed(codes & _TRIGGER_BITS if is_bdf else codes)
        if is_status and len(resumed) <= records:
            # A small negative code has every high bit set, and is no pause.
            flags = np.where(codes >> 16 == -1, 0, codes & _RESUMED_BIT)
            resumed += (at + np.flatnonzero(np.diff(flags, prepend=before) > 0)).tolist()
            at, before = at + len(codes), int(flags[-1])
    # Another maker's amplifier may use the bit for something that happens more often.
    is_pause = len(resumed) <= records * header.record_s / 2
    return track, [row * length // signal.length for row in resumed] if is_pause else []


def _shares_range(header: EdfHeader, signal: SignalHeader) -> bool:
    ends = [f"{kind} {end}" for kind in ("physical", "digital") for end in ("minimum", "maximum")]
    others = (other for other in header.signals if other is not signal)
    return any(all(other.fields[end] == signal.fields[end] for end in ends) for other in others)


def _codes_are_counts(pieces: Iterator[Ints], signal: SignalHeader) -> bool:
    """Tell whether the header's scaling was only copied from the EEG, and is not meant for codes.

    Scaled codes are whole numbers, to within one count, and no two of them round to the same.
    """
    seen: set[int] = set()
    changes = samples = 0
    for piece in pieces:
        seen.update(np.unique(piece).tolist())
        changes += int(np.count_nonzero(np.diff(piece & _TRIGGER_BITS)))
        samples += len(piece)
        # This is an analog input, whose noise the rounding removes.
        if len(seen) > _MOST_CODES or changes > max(samples / 4, 100):
            return False
    gain, offset = signal.scaling()
    values = np.array(list(seen)) * gain + offset
    merged = len(np.unique(np.round(values))) < len(values)
    return merged or bool(np.any(np.abs(values - np.round(values)) > 1.01 * abs(gain)))
