"""The small files in `pairing/`. The service starts, and says so, whatever has become of them."""

import contextlib
import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, read_bytes, replacing

FOLDER = "pairing"
_MOST_BYTES = 1_000_000
_T = TypeVar("_T", bound=msgspec.Struct)


class _Header(msgspec.Struct):
    version: int


class KeptFile(Generic[_T]):
    """Reads and writes one file, and knows in a therapist's words what is wrong with it.

    `what` names the content, and `remedy` says what to do once it is lost. Only its owner may
    read a file that is `secret`.
    """

    def __init__(
        self, path: Path, kind: type[_T], what: str, remedy: str, secret: bool = False
    ) -> None:
        self._secret = secret
        self._path, self._kind, self._what, self._remedy = path, kind, what, remedy
        self._writing = threading.Lock()
        self.damage: list[str] = []

    @property
    def exists(self) -> bool:
        """A file in a folder that cannot be read may exist, and so it counts."""
        try:
            self._path.lstat()
        except OSError as error:
            return not isinstance(error, FileNotFoundError | NotADirectoryError)
        return True

    def load(self, check: Callable[[_T], object] | None = None) -> _T | None:
        """Gives None if nothing usable is stored. `check` raises ValueError at damage."""
        self.damage = []
        if not self.exists or self._is_newer():
            return None
        try:
            content = load_json(self._path, self._kind, self._what)
            if check:
                check(content)
        except (InputError, OSError, ValueError):
            self.note_loss("damaged or unreadable")
            return None
        return content

    def note_loss(self, how: str) -> None:
        self.damage = [f"The {self._what} ({self._name}) is {how}. {self._remedy}"]

    def save(self, content: _T, if_not: str = "") -> bool:
        """Tells whether it was stored. If it was not, `if_not` says what follows from that."""
        with self._writing:
            if self._is_newer():
                return False
            try:
                self._path.parent.mkdir(0o700, parents=True, exist_ok=True)
                with replacing(self._path, ours=True) as file:
                    if self._secret:
                        with contextlib.suppress(OSError):  # some file systems have no modes
                            os.fchmod(file.fileno(), 0o600)
                    file.write(msgspec.json.format(msgspec.json.encode(content)) + b"\n")
            except (InputError, OSError):
                if if_not:
                    cause = "The card may be full or read-only."
                    self.damage = [f"The {self._what} could not be stored. {cause} {if_not}"]
                return False
            self.damage = []
            return True

    def remove(self) -> bool:
        """Tells whether the file is gone. Removing needs no space on the card."""
        with self._writing:
            if self._is_newer():
                return False
            with contextlib.suppress(OSError):
                self._path.unlink()
            if self.exists:
                return False
            self.damage = []
            return True

    @property
    def _name(self) -> str:
        return f"{FOLDER}/{self._path.name}"

    def _is_newer(self) -> bool:
        try:
            data = read_bytes(self._path, self._what, _MOST_BYTES)
            newer = msgspec.json.decode(data, type=_Header).version > 1
        except (InputError, OSError, ValueError, RecursionError, msgspec.DecodeError):
            return False
        if newer:
            self.damage = [
                f"The {self._what} ({self._name}) is from a newer release, and is left as it is. "
                f"{self._remedy} That lasts only until the device restarts, so ask an engineer to "
                "upgrade edge-decoder."
            ]
        return newer
