"""The latch's bytes. Whatever cannot be trusted counts as a fault, with both hands unknown."""

import zlib
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import msgspec

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import SIDES

LATCH_BYTES = 2048  # always rewritten in place
_LONGEST_SENTENCE = 300

_Position = Annotated[float, msgspec.Meta(ge=0, le=1)]


class LatchContent(NamedTuple):
    """Holds the latched fault, and where each orthosis was left."""

    fault: Reason | None
    hands: Mapping[str, float | None]
    """By side. None is unknown, and one that is not here is open."""


class _Version(msgspec.Struct):
    version: int


class _Stored(msgspec.Struct, forbid_unknown_fields=True):
    version: Literal[1]
    fault: str | None
    hands: dict[str, _Position | None] = {}
    cause: str | None = None
    """The code of `fault`. The first release stored none, and a later one may know more."""
    checksum: int | None = None
    """One changed digit could make a servo jump. The first release stored none."""

    @property
    def true_checksum(self) -> int:
        return zlib.crc32(msgspec.json.encode((self.fault, self.hands, self.cause)))


def encode_latch(content: LatchContent) -> bytes:
    hands = {side: at if at is None else float(at) for side, at in content.hands.items()}
    stored = _Stored(1, None, hands)
    if fault := content.fault:
        stored.fault, stored.cause = fault.words[:_LONGEST_SENTENCE], fault.cause
    stored.checksum = stored.true_checksum
    return msgspec.json.encode(stored).ljust(LATCH_BYTES)


def decode_latch(data: bytes) -> LatchContent:
    try:
        if msgspec.json.decode(data, type=_Version).version > 1:
            return _unknown(Cause.LATCH_NEWER)
        stored = msgspec.json.decode(data, type=_Stored)
    except (ValueError, RecursionError):
        return _unknown(Cause.LATCH_UNREADABLE)
    if stored.checksum not in (None, stored.true_checksum) or stored.hands.keys() - SIDES:
        return _unknown(Cause.LATCH_UNREADABLE)
    if not stored.fault:
        return LatchContent(None, stored.hands)
    known = (cause for cause in Cause if cause == stored.cause)
    return LatchContent(Reason(next(known, Cause.REPORTED), stored.fault), stored.hands)


def _unknown(cause: Cause) -> LatchContent:
    return LatchContent(Reason.of(cause), dict.fromkeys(SIDES))
