"""Keeps a fault across restarts, and keeps a second guard away from the pins.

The latch is set before arming and released only by an orderly end. So a killed guard and a power
cut leave a fault behind too, and a full disk cannot keep one from being stored.
"""

import contextlib
import fcntl
import os
import signal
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
    """Whoever has it open holds the lock, and has left their process id in the lock file."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "fault.json"
        with contextlib.ExitStack() as files:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                lock = _open(folder / "lock", files)
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                os.pwrite(lock, f"{os.getpid():<20}".encode(), 0)
                self._descriptor = _open(self._path, files)
            except BlockingIOError as error:
                raise InputError("A treatment is running on this device. End it first.") from error
            except OSError as error:
                raise self._failure(error) from error
            self.close = files.pop_all().close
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

    def _failure(self, error: OSError) -> InputError:
        return InputError(f"Cannot write {self._path}: {error.strerror}. Check storage.folder.")


def end_running_guard(folder: Path) -> bool:
    """Ask the guard that holds the lock to end its treatment. False if there is none."""
    try:
        with (folder / "lock").open("rb") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                os.kill(int(lock.read(20)), signal.SIGTERM)
                return True
    except PermissionError as error:
        raise InputError(
            f"Cannot tell a running treatment to end: {error.strerror}. Press the stop button."
        ) from error
    except (OSError, ValueError):
        pass
    return False


def _open(path: Path, files: contextlib.ExitStack) -> int:
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o644)
    files.callback(os.close, descriptor)
    return descriptor
