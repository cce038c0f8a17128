"""The latch's bytes. Whatever cannot be trusted counts as a fault, with both hands unknown."""

import zlib
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import msgspec

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import SIDES

LATCH_BYTES = 2048  # always rewritten in place
_LONGEST_SENTENCE = 300
_LONGEST_BESIDE_RESTS = 240  # so that the file never outgrows its size
_ROLLBACK_WARNING = (
    "An orthosis was last set for a hand that must not be opened fully, which this release "
    "would do. Take the hand out of the orthosis before you clear this."
)

_Position = Annotated[float, msgspec.Meta(ge=0, le=1)]


class LatchContent(NamedTuple):
    """Holds the latched fault, where each orthosis was left, and where it rests."""

    fault: Reason | None
    hands: Mapping[str, float | None]
    """By side. None is unknown, and one that is not here is open."""
    rests: Mapping[str, float | None] = {}
    """Likewise. It is unknown after the latch was lost, and on the way to a new rest."""

    def place(self, side: str) -> float | None:
        return self.hands.get(side, 0.0)

    def rest(self, side: str) -> float | None:
        return self.rests.get(side, 0.0)


class _Version(msgspec.Struct):
    version: int


class _Resting(msgspec.Struct, forbid_unknown_fields=True):
    """Holds the truth about the orthoses that do not rest open, out of the first release's sight.

    That release would open them fully. So it is shown an unknown position, which keeps a servo
    off, and a warning in `fault`, since nothing else keeps it from moving an H-bridge.
    """

    hands: dict[str, _Position | None]
    rests: dict[str, _Position | None]
    fault_length: int
    """So many characters of `fault` are a real fault. The others are the warning."""


class _Stored(msgspec.Struct, forbid_unknown_fields=True):
    version: Literal[1]
    fault: str | None
    hands: dict[str, _Position | None] = {}
    cause: str | None = None
    """The code of `fault`. The first release stored none, and a later one may know more."""
    checksum: int | None = None
    """One changed digit could make a servo jump. The first release stored none."""
    resting: _Resting | msgspec.UnsetType = msgspec.UNSET

    @property
    def true_checksum(self) -> int:
        added = (self.resting,) if self.resting else ()
        return zlib.crc32(msgspec.json.encode((self.fault, self.hands, self.cause, *added)))


def encode_latch(content: LatchContent) -> bytes:
    stored = _Stored(1, None, _as_floats(content.hands))
    if fault := content.fault:
        stored.fault, stored.cause = fault.words[:_LONGEST_SENTENCE], fault.cause
    if rests := {side: rest for side, rest in content.rests.items() if rest != 0}:
        words = (stored.fault or "")[:_LONGEST_BESIDE_RESTS]
        hands = _as_floats({side: content.place(side) for side in rests})
        stored.resting = _Resting(hands, _as_floats(rests), len(words))
        stored.hands |= dict.fromkeys(rests)
        warning = _ROLLBACK_WARNING if any(rests.values()) else ""
        stored.fault = " ".join(filter(None, (words, warning))) or None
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
    words, hands, rests = stored.fault, stored.hands, {}
    if resting := stored.resting:
        if stored.checksum is None:
            return _unknown(Cause.LATCH_UNREADABLE)
        words = (words or "")[: resting.fault_length]
        hands, rests = hands | resting.hands, resting.rests
    if not words:
        return LatchContent(None, hands, rests)
    known = (cause for cause in Cause if cause == stored.cause)
    return LatchContent(Reason(next(known, Cause.REPORTED), words), hands, rests)


def _as_floats(positions: Mapping[str, float | None]) -> dict[str, float | None]:
    """The checksum is taken of the text, which must be the same when it is read back."""
    return {side: at if at is None else float(at) for side, at in positions.items()}


def _unknown(cause: Cause) -> LatchContent:
    return LatchContent(Reason.of(cause), dict.fromkeys(SIDES), dict.fromkeys(SIDES))
