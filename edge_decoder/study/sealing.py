"""Derives a study's keys, and seals small pieces of data with them."""

import hmac

import msgspec
from nacl.exceptions import CryptoError
from nacl.secret import Aead

from edge_decoder.errors import InputError

_LENGTH_BYTES = 4


def derive(key: bytes, *purpose: str | int | bytes) -> bytes:
    """Give 32 bytes that tell nothing of the key, nor of those for any other purpose."""
    return hmac.digest(key, msgspec.msgpack.encode(purpose), "sha256")


def seal(key: bytes, data: bytes, size: int = 1, bound_to: bytes = b"") -> bytes:
    """Encrypt data, padded to a multiple of `size` bytes. It opens only with the same `bound_to`.

    The nonce comes from the data, so two devices that seal one model store the same bytes, and a
    restore sees one file.
    """
    padded = len(data).to_bytes(_LENGTH_BYTES, "big") + data + bytes(-len(data) % size)
    padded += bytes(0 if data else size)
    nonce = derive(key, "nonce", bound_to, padded)[: Aead.NONCE_SIZE]
    return bytes(Aead(derive(key, "seal")).encrypt(padded, bound_to, nonce))


def unseal(key: bytes, sealed: bytes, bound_to: bytes = b"") -> bytes:
    try:
        padded = Aead(derive(key, "seal")).decrypt(sealed, bound_to)
    except (CryptoError, ValueError) as error:
        raise InputError("The sealed data is damaged, or is another participant's.") from error
    length = int.from_bytes(padded[:_LENGTH_BYTES], "big")
    return padded[_LENGTH_BYTES : _LENGTH_BYTES + length]
