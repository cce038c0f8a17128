"""Puts an emulated serial device on a pseudo-terminal, where any program can open it."""

import contextlib
import os
import tty
from pathlib import Path
from typing import Protocol

from firmware_bridge.errors import DeviceError

_MOST_UNREAD_BYTES = 65536  # like a real port, it drops what nobody reads


class SerialDevice(Protocol):
    """Takes and gives the bytes of an emulated serial device."""

    def write(self, data: bytes, now_s: float) -> None: ...
    def read(self, now_s: float) -> bytes: ...


class PseudoTerminal:
    """Connects an emulated serial device to a pseudo-terminal that any program can open."""

    def __init__(self, device: SerialDevice, link: Path) -> None:
        self._device = device
        self._link = link
        self._unsent = bytearray()
        if link.is_symlink() and not link.exists():
            link.unlink()  # left by an emulator that was killed
        # Holding the client's end open too keeps the terminal alive between clients.
        self._ours, self._theirs = os.openpty()
        self._name = os.ttyname(self._theirs)
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        try:
            link.symlink_to(self._name)
        except OSError as error:
            os.close(self._ours)
            os.close(self._theirs)
            raise DeviceError(
                f"Cannot make the link {link}: {error.strerror}. Choose another path."
            ) from error

    def fileno(self) -> int:
        return self._ours

    def step(self, now_s: float) -> None:
        """Carry bytes both ways. Never blocks."""
        with contextlib.suppress(BlockingIOError):
            self._device.write(os.read(self._ours, 4096), now_s)
        self._unsent += self._device.read(now_s)
        if self._unsent:
            with contextlib.suppress(BlockingIOError):
                del self._unsent[: os.write(self._ours, self._unsent)]
            del self._unsent[:-_MOST_UNREAD_BYTES]

    def close(self) -> None:
        """Close the terminal, which to its client looks like the dongle being pulled out."""
        with contextlib.suppress(OSError):
            if os.readlink(self._link) == self._name:
                self._link.unlink()
        os.close(self._ours)
        os.close(self._theirs)
