"""The message by which the loop keeps the outputs alive. All times are monotonic."""

import struct
import zlib
from typing import NamedTuple

_BODY = struct.Struct("<QddBQdddBdd")
_CHECK = struct.Struct("<I")
LEASE_BYTES = _BODY.size + _CHECK.size


class Lease(NamedTuple):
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


def pack(lease: Lease) -> bytes:
    body = _BODY.pack(*lease)
    return body + _CHECK.pack(zlib.crc32(body))


def unpack(data: bytes) -> Lease | None:
    """None if the message is damaged."""
    body, check = data[: _BODY.size], data[_BODY.size :]
    if len(data) != LEASE_BYTES or check != _CHECK.pack(zlib.crc32(body)):
        return None
    return Lease(*_BODY.unpack(body))
