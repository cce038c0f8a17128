"""The message by which the loop keeps the outputs alive. All times are monotonic."""

import struct
import zlib
from typing import NamedTuple

BOTH = 0b11

_BODY = struct.Struct("<QddBQdddBddBBBB")
_CHECK = struct.Struct("<I")
LEASE_BYTES = _BODY.size + _CHECK.size


class Lease(NamedTuple):
    """Carries the loop's newest decision to the guard, with the times that show its age."""

    sequence: int
    sent_s: float
    sampled_s: float
    """When the newest sample was taken. The lease runs from here, and not from its sending."""
    usable: bool
    hop: int
    """The number of the newest decision, which the remaining fields describe."""
    hop_sampled_s: float
    hop_arrived_s: float
    hop_decoded_s: float
    move: bool
    rpm: float
    vibration: float
    hands: int = 0
    """The orthoses that a movement closes. Bit 0 is the left, and bit 1 the right."""
    motors: int = BOTH
    """The motors that vibrate, with the same bits."""
    pattern: int = 0
    """The vibration's place in the table of patterns."""
    release: bool = False
    """A person asks for held hands to be opened."""


def pack(lease: Lease) -> bytes:
    body = _BODY.pack(*lease)
    return body + _CHECK.pack(zlib.crc32(body))


def unpack(data: bytes) -> Lease | None:
    """Give None if the message is damaged."""
    body, check = data[: _BODY.size], data[_BODY.size :]
    if len(data) != LEASE_BYTES or check != _CHECK.pack(zlib.crc32(body)):
        return None
    return Lease(*_BODY.unpack(body))
