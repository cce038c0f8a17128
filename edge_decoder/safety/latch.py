"""Keeps a fault across restarts, and keeps a second guard away from the pins.

The latch is set before arming and released only by an orderly end. So a killed guard and a power
cut leave a fault behind too, and a full disk cannot keep one from being stored.
"""

import fcntl
import os
from pathlib import Path
from typing import Literal

import msgspec

from edge_decoder.errors import InputError
from edge_decoder.storage.files import sync_folder

_SIZE = 2048  # always rewritten in place
_UNREADABLE = "The record of the last treatment's end is unreadable."


class _Stored(msgspec.Struct):
    version: Literal[1]
    fault: str | None


class Latch:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "fault.json"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o644)
        except OSError as error:
            raise self._failure(error) from error
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.close()
            raise InputError("A treatment is running on this device. End it first.") from error
        sync_folder(folder)

    def read(self) -> str | None:
        data = os.pread(self._descriptor, _SIZE, 0)
        try:
            return msgspec.json.decode(data, type=_Stored).fault if data else None
        except ValueError:
            return _UNREADABLE

    def write(self, fault: str | None) -> None:
        data = msgspec.json.encode(_Stored(1, fault and fault[:300])).ljust(_SIZE)
        try:
            os.pwrite(self._descriptor, data, 0)
            os.fsync(self._descriptor)
        except OSError as error:
            raise self._failure(error) from error

    def close(self) -> None:
        os.close(self._descriptor)

    def _failure(self, error: OSError) -> InputError:
        return InputError(f"Cannot write {self._path}: {error.strerror}. Check storage.folder.")
