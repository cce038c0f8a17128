"""Tablets earn a token with a code that someone at the device has asked for."""

import hashlib
import hmac
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from msgspec import Struct

from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, save_json

CODE_S, GUESSES, BETWEEN_GUESSES_S = 300.0, 5, 2.0
_MOST_TABLETS = 32


class TooSoonError(InputError):
    """Says that a guess came too soon after the last."""


class _Code(Struct):
    version: Literal[1]
    digest: str
    made_s: float
    guesses: int


class _Tablets(Struct):
    version: Literal[1]
    digests: list[str]


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Pairing:
    """Makes codes and redeems them. A code is a file, so `edge-decoder pair` can make one too."""

    def __init__(
        self,
        folder: Path,
        wall: Callable[[], float] = time.time,
        steady: Callable[[], float] = time.monotonic,
    ) -> None:
        folder = folder / "pairing"
        folder.mkdir(0o700, parents=True, exist_ok=True)
        self._code, self._tablets = folder / "code.json", folder / "tablets.json"
        self._wall, self._steady, self._next_guess_s = wall, steady, steady()
        self._digests: list[str] = []
        if self._tablets.exists():
            self._digests = load_json(self._tablets, _Tablets, "list of tablets").digests

    def new_code(self) -> str:
        code = f"{secrets.randbelow(10**6):06}"
        save_json(_Code(1, _digest(code), self._wall(), GUESSES), self._code)
        return code

    def redeem(self, guess: str) -> str:
        """A code serves once. The limits on guessing are for all clients together."""
        if self._steady() < self._next_guess_s:
            raise TooSoonError("Wait a moment, and try again.")
        self._next_guess_s = self._steady() + BETWEEN_GUESSES_S
        code = load_json(self._code, _Code, "pairing code") if self._code.exists() else None
        if not (code and code.guesses > 0 and 0 <= self._wall() - code.made_s < CODE_S):
            raise InputError("No code is waiting. Ask for a new one at the device.")
        right = hmac.compare_digest(_digest("".join(guess.split())), code.digest)
        code.guesses = 0 if right else code.guesses - 1
        save_json(code, self._code)
        if not right:
            raise InputError("That is not the code.")
        token = secrets.token_urlsafe(32)
        self._keep([*self._digests, _digest(token)][-_MOST_TABLETS:])
        return token

    def knows(self, token: str) -> bool:
        return _digest(token) in self._digests

    def forget_all(self) -> None:
        self._code.unlink(missing_ok=True)
        self._keep([])

    def _keep(self, digests: list[str]) -> None:
        save_json(_Tablets(1, digests), self._tablets)
        self._digests = digests
