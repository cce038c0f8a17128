"""Keeps a fault and the hands' positions across restarts, and a second guard off the pins.

The latch is set before arming and released only by an orderly end. So a killed guard and a power
cut leave a fault behind too, and a full disk cannot keep one from being stored.
"""

import contextlib
import fcntl
import os
import signal
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import SIDES
from edge_decoder.errors import InputError
from edge_decoder.files.saving import sync_folder
from edge_decoder.outputs.orthosis import Hand

_SIZE = 2048  # always rewritten in place
BUSY = "A treatment is running on this device, or `serve` has its panel. End it first."

Position = Annotated[float, msgspec.Meta(ge=0, le=1)]


class _Stored(msgspec.Struct):
    version: Literal[1]
    fault: str | None
    hands: dict[str, Position | None] = {}
    """Where each orthosis was left, by side. None is unknown, and one that is not here is open."""
    cause: str | None = None
    """The code of `fault`. The first release stored none, and a later one may know more."""


class Latch:
    """Stores the fault and the hands' positions, for one process at a time.

    Whoever has it open holds the lock, and has left their process id in the lock file.
    """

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
                raise InputError(BUSY) from error
            except OSError as error:
                raise self._failure(error) from error
            self.close = files.pop_all().close
        sync_folder(folder)

    def read(self) -> Reason | None:
        stored = self._load()
        if not stored.fault:
            return None
        known = (cause for cause in Cause if cause == stored.cause)
        return Reason(next(known, Cause.REPORTED), stored.fault)

    def hands(self) -> dict[str, float | None]:
        return self._load().hands

    def write(self, fault: Reason | None, hands: Mapping[str, float | None] = {}) -> None:
        """Hands that are not given keep their stored position."""
        stored = _Stored(1, None, {**self.hands(), **hands})
        if fault:
            stored.fault, stored.cause = fault.words[:300], fault.cause
        data = msgspec.json.encode(stored).ljust(_SIZE)
        try:
            os.pwrite(self._descriptor, data, 0)
            os.fsync(self._descriptor)
        except OSError as error:
            raise self._failure(error) from error

    def _load(self) -> _Stored:
        data = os.pread(self._descriptor, _SIZE, 0)
        try:
            return msgspec.json.decode(data, type=_Stored) if data else _Stored(1, None)
        except ValueError:
            unreadable = Cause.LATCH_UNREADABLE
            return _Stored(1, unreadable.words, dict.fromkeys(SIDES), unreadable)

    def _failure(self, error: OSError) -> InputError:
        return InputError(f"Cannot write {self._path}: {error.strerror}. Check storage.folder.")


def positions_to_store(hands: Mapping[str, Hand]) -> dict[str, float]:
    """A jammed H-bridge may be reckoned at 0 though it is off its switch. It counts as closed."""
    return {side: hand.position or (0.0 if hand.open else 1.0) for side, hand in hands.items()}


def guard_is_armed(folder: Path) -> bool:
    """Say whether a limb can move now. It never keeps a guard from taking the lock."""
    try:
        stored = msgspec.json.decode((folder / "fault.json").read_bytes(), type=_Stored)
    except (OSError, ValueError):
        return False
    return stored.cause == Cause.INTERRUPTED and _signal_guard(folder, 0)


def end_running_guard(folder: Path) -> bool:
    """Ask the guard that holds the lock to end its treatment. False if there is none."""
    return _signal_guard(folder, signal.SIGTERM)


def outwait_guard(folder: Path, patience_s: float) -> None:
    """Wait until the guard has gone, and kill it if it outlasts `patience_s`."""
    deadline_s = time.monotonic() + patience_s
    while _signal_guard(folder, 0) and time.monotonic() < deadline_s:
        time.sleep(0.02)
    _signal_guard(folder, signal.SIGKILL)


def _signal_guard(folder: Path, number: int) -> bool:
    try:
        with (folder / "lock").open("rb") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                os.kill(int(lock.read(20)), number)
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
