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

from edge_decoder.causes import Cause, Reason, ReasonError
from edge_decoder.errors import InputError
from edge_decoder.files.saving import replacing, sync_folder
from edge_decoder.outputs.orthosis import Hand
from edge_decoder.safety.latch_content import LATCH_BYTES, LatchContent, decode_latch, encode_latch

BUSY = "A treatment is running on this device, or `serve` has its panel. End it first."
_PID_BYTES = 20
_BEGUN = b"\n"
"""It follows the process id in the lock file. From then on, an empty latch has been damaged."""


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
                if _never_written(folder):
                    with replacing(self._path) as file:
                        file.write(encode_latch(LatchContent(None, {})))
                os.pwrite(lock, f"{os.getpid():<{_PID_BYTES}}".encode() + _BEGUN, 0)
                self._descriptor = _open(self._path, files)
            except BlockingIOError as error:
                raise InputError(BUSY) from error
            except OSError as error:
                raise self._failure(error) from error
            self.close = files.pop_all().close
        sync_folder(folder)

    def read(self) -> Reason | None:
        return self.content().fault

    def hands(self) -> Mapping[str, float | None]:
        return self.content().hands

    def write(
        self,
        fault: Reason | None,
        hands: Mapping[str, float | None] = {},
        rests: Mapping[str, float | None] = {},
    ) -> None:
        """Hands that are not given keep their stored position and their stored rest."""
        before = self.content()
        if before.fault and before.fault.cause is Cause.LATCH_NEWER:
            raise ReasonError(before.fault)
        data = encode_latch(
            LatchContent(fault, {**before.hands, **hands}, {**before.rests, **rests})
        )
        try:
            os.pwrite(self._descriptor, data, 0)
            os.fsync(self._descriptor)
        except OSError as error:
            raise self._failure(error) from error

    def note_opened_by_hand(self, side: str) -> None:
        """The hand is out, and the orthosis is fully open: the one place that a person can find."""
        self.write(self.read(), {side: 0.0}, {side: 0.0})

    def note_held(self, side: str) -> None:
        """Remember a guard's refusal, because only the guard reads an H-bridge's switches."""
        stored = self.content()
        if (rest := stored.rest(side)) is not None and stored.place(side) in (None, rest):
            self.write(stored.fault, {side: 1 - rest})

    def content(self) -> LatchContent:
        try:
            return decode_latch(os.pread(self._descriptor, LATCH_BYTES, 0))
        except OSError:
            return decode_latch(b"")

    def _failure(self, error: OSError) -> InputError:
        return InputError(f"Cannot write {self._path}: {error.strerror}. Check storage.folder.")


def peek_latch(folder: Path) -> LatchContent:
    """Read the latch without taking the lock. This works on a card that cannot be written."""
    try:
        if _never_written(folder):
            return LatchContent(None, {})
        with (folder / "fault.json").open("rb") as file:
            return decode_latch(file.read(LATCH_BYTES))
    except OSError:
        return decode_latch(b"")


def _never_written(folder: Path) -> bool:
    """Tell a new folder from one whose latch has been removed or emptied."""
    lock_bytes, latch_bytes = _size(folder / "lock"), _size(folder / "fault.json")
    if latch_bytes is None:
        return not lock_bytes
    # Release 0.1.0 left an empty latch, and only a process id, until a guard first armed.
    return latch_bytes == 0 and lock_bytes == _PID_BYTES


def _size(path: Path) -> int | None:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return None


def positions_to_store(hands: Mapping[str, Hand]) -> dict[str, float | None]:
    return {side: None if hand.lost else _position_to_store(hand) for side, hand in hands.items()}


def _position_to_store(hand: Hand) -> float:
    """A jammed H-bridge may be reckoned at rest though it is off its switch. It counts as held."""
    return 1 - hand.rest if hand.position == hand.rest and not hand.open else hand.position


def rests_to_store(hands: Mapping[str, Hand]) -> dict[str, float]:
    """A new rest counts only once it is reached, so that no release ever completes the way."""
    return {side: hand.rest for side, hand in hands.items() if hand.open}


def guard_is_armed(folder: Path) -> bool:
    """Say whether a limb can move now. It never keeps a guard from taking the lock."""
    fault = peek_latch(folder).fault
    return fault is not None and fault.cause is Cause.INTERRUPTED and _signal_guard(folder, 0)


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
                os.kill(int(lock.read(_PID_BYTES)), number)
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
