"""Tells whether a stored file is plainly damaged. A changed sample or digit cannot be seen."""

from collections.abc import Iterator

import msgspec

from edge_decoder.backups.layout import MOST_JSON_BYTES
from edge_decoder.backups.work import Work
from edge_decoder.errors import InputError

_BDF_MARK = b"\xffBIOSEMI"
_HEADER_BYTES, _SAMPLE_BYTES, _BEFORE_COUNTS_BYTES = 256, 3, 216


def looks_sound(name: str, pieces: Iterator[bytes], share: float) -> Work[bool]:
    """It yields `share` as its progress."""
    try:
        if name.endswith(".bdf"):
            return (yield from _is_whole_recording(pieces, share))
        data = b""
        for piece in pieces:
            data += piece
            if len(data) > MOST_JSON_BYTES:
                return True
            yield share
        if name.endswith(".json"):
            return isinstance(msgspec.json.decode(data), dict)
        text = data.decode()
    except (InputError, OSError, ValueError, RecursionError):
        return False
    whole = text.rstrip().endswith("</html>") if name.endswith(".html") else text.endswith("\n")
    return whole and "\0" not in text


def _is_whole_recording(pieces: Iterator[bytes], share: float) -> Work[bool]:
    """Each record must be there in full, and its notes must open with its time."""
    held = next(pieces, b"")
    promised, signals = int(held[236:244]), int(held[252:256])
    if not held.startswith(_BDF_MARK) or signals < 2:
        return False
    at = _HEADER_BYTES + _BEFORE_COUNTS_BYTES * signals
    sizes = [_SAMPLE_BYTES * int(held[at + 8 * n : at + 8 * n + 8]) for n in range(signals)]
    record_bytes, start = sum(sizes), _HEADER_BYTES * (signals + 1)
    if min(sizes) <= 0:
        return False
    notes_at, passed = start + record_bytes - sizes[-1], 0
    while held:
        if set(held[notes_at - passed :: record_bytes]) - set(b"+"):
            return False
        passed += len(held)
        notes_at += -(-max(passed - notes_at, 0) // record_bytes) * record_bytes
        yield share
        held = next(pieces, b"")
    records, left_over = divmod(passed - start, record_bytes)
    return records >= max(promised, 1) and not left_over
