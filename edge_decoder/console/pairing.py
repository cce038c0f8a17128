"""Tablets earn a token with a code that someone at the device has asked for."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from edge_decoder.console.kept import FOLDER, KeptFile
from edge_decoder.errors import InputError

CODE_S, GUESSES, BETWEEN_GUESSES_S = 300.0, 5, 2.0
MOST_TABLETS = 32
_Digest = Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]


class TooSoonError(InputError):
    """Says that a guess came too soon after the last."""


class _Code(Struct):
    version: Literal[1]
    digest: _Digest
    made_s: float
    guesses: int


class _Tablets(Struct):
    version: Literal[1]
    digests: list[_Digest]


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Pairing:
    """Makes codes and redeems them. A code is a file, so `edge-decoder pair` can make one too.

    What cannot be stored is kept in memory, so that a tablet can still pair with a device whose
    card has failed, and fetch the patients from it.
    """

    def __init__(
        self,
        folder: Path,
        wall: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        self._code_path = folder / FOLDER / "code.json"
        self._code = KeptFile(
            self._code_path,
            _Code,
            "pairing code",
            "For a new one, tap Device and then Pair a tablet.",
        )
        self._tablets = KeptFile(
            folder / FOLDER / "tablets.json",
            _Tablets,
            "list of paired tablets",
            "Pair each tablet again: tap Device and then Pair a tablet.",
        )
        self._wall, self._steady, self._next_guess_s = wall, steady, steady()
        self._unstored_code: _Code | None = None
        self._code.load()
        tablets = self._tablets.load()
        self._digests = tablets.digests if tablets else []

    @property
    def damage(self) -> list[str]:
        """What is wrong with the stored files now, in sentences for a therapist."""
        return self._tablets.damage + self._code.damage

    def new_code(self) -> str:
        digits = f"{secrets.randbelow(10**6):06}"
        code = _Code(1, _digest(digits), self._wall(), GUESSES)
        self._unstored_code = None if self._code.save(code) else code
        return digits

    def new_stored_code(self) -> str:
        """For another process than the service, which learns of a code only from the file."""
        digits = self.new_code()
        if self._unstored_code:
            raise InputError(
                f"Cannot write {self._code_path}: the card is full or read-only, or the file "
                "belongs to another user or a newer release. Get a code from the console instead: "
                "tap Device and then Pair a tablet."
            )
        return digits

    def redeem(self, guess: str) -> str:
        """A code serves once. The limits on guessing are for all clients together."""
        if self._steady() < self._next_guess_s:
            raise TooSoonError("Wait a moment, and try again.")
        self._next_guess_s = self._steady() + BETWEEN_GUESSES_S
        code = self._latest_code()
        if not (code and code.guesses > 0):
            raise InputError("No code is waiting. Ask for a new one at the device.")
        right = hmac.compare_digest(_digest("".join(guess.split())), code.digest)
        code.guesses = 0 if right else code.guesses - 1
        # A stored code whose guesses cannot be counted could be tried without end.
        if code is not self._unstored_code and not self._code.save(code):
            raise InputError("The card is full or read-only. Ask for a new code at the device.")
        if not right:
            raise InputError("That is not the code.")
        token = secrets.token_urlsafe(32)
        self._digests = [*self._digests, _digest(token)][-MOST_TABLETS:]
        self._tablets.save(
            _Tablets(1, self._digests),
            "The new tablet is paired only until the device restarts. Free some space or have "
            "the card replaced, and then pair it again.",
        )
        return token

    def knows(self, token: str) -> bool:
        return _digest(token) in self._digests

    def forget_all(self) -> None:
        self._digests, self._unstored_code = [], None
        self._code.remove()
        if_not = (
            "The forgotten tablets will get in again after a restart. Have the card replaced, "
            "and then forget them again."
        )
        if not self._tablets.save(_Tablets(1, []), if_not):
            self._tablets.remove()

    def _latest_code(self) -> _Code | None:
        codes = (self._unstored_code, self._code.load())
        recent = [code for code in codes if code and 0 <= self._wall() - code.made_s < CODE_S]
        return max(recent, key=lambda code: code.made_s, default=None)
