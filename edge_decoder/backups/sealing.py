"""Encrypts each file of a backup by itself, so that any one can be read without a plain copy."""

import unicodedata
from collections.abc import Iterator
from typing import IO

from nacl import bindings as sodium
from nacl.exceptions import CryptoError
from nacl.pwhash import argon2id

from edge_decoder.backups.work import PIECE_BYTES
from edge_decoder.errors import InputError

SHORTEST_PASSPHRASE, LONGEST_PASSPHRASE = 8, 200
# These belong to version 1 of the format. The passes make up for the memory that a Pi cannot spare.
_PASSES, _MEMORY_BYTES = 8, 16 << 20
_HEADER_BYTES = sodium.crypto_secretstream_xchacha20poly1305_HEADERBYTES
_SEAL_BYTES = sodium.crypto_secretstream_xchacha20poly1305_ABYTES
_LAST = sodium.crypto_secretstream_xchacha20poly1305_TAG_FINAL


class PassphraseError(InputError):
    """Says that a passphrase is needed, is wrong, or is too weak to use."""


class BrokenSealError(Exception):
    """Says that encrypted bytes have changed, or that the key is not theirs."""


def check_passphrase(passphrase: str) -> None:
    if not SHORTEST_PASSPHRASE <= len(passphrase) <= LONGEST_PASSPHRASE:
        raise PassphraseError(
            f"A passphrase needs {SHORTEST_PASSPHRASE} to {LONGEST_PASSPHRASE} characters. "
            "Choose a few words."
        )


def key_from(passphrase: str, salt: bytes) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    typed = unicodedata.normalize("NFKC", passphrase).encode(errors="surrogatepass")
    size = sodium.crypto_secretstream_xchacha20poly1305_KEYBYTES
    return argon2id.kdf(size, typed, salt, opslimit=_PASSES, memlimit=_MEMORY_BYTES)


def sealed(pieces: Iterator[bytes], key: bytes) -> Iterator[bytes]:
    """Encrypt in pieces of one size. A shorter one, which may be empty, ends the file."""
    state, held = sodium.crypto_secretstream_xchacha20poly1305_state(), b""
    yield sodium.crypto_secretstream_xchacha20poly1305_init_push(state, key)
    for piece in pieces:
        held += piece
        while len(held) >= PIECE_BYTES:
            yield sodium.crypto_secretstream_xchacha20poly1305_push(state, held[:PIECE_BYTES])
            held = held[PIECE_BYTES:]
    yield sodium.crypto_secretstream_xchacha20poly1305_push(state, held, tag=_LAST)


def unsealed(source: IO[bytes], key: bytes) -> Iterator[bytes]:
    state, tag = sodium.crypto_secretstream_xchacha20poly1305_state(), None
    try:
        header = source.read(_HEADER_BYTES)
        sodium.crypto_secretstream_xchacha20poly1305_init_pull(state, header, key)
        while tag != _LAST:
            chunk = source.read(PIECE_BYTES + _SEAL_BYTES)
            piece, tag = sodium.crypto_secretstream_xchacha20poly1305_pull(state, chunk)
            yield piece
    except CryptoError as error:
        raise BrokenSealError from error
