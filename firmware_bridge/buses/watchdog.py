"""The kernel's watchdog device, which reboots the Pi unless it is fed."""

import errno
import fcntl
import os
import struct
from typing import Protocol

from firmware_bridge.errors import DeviceError

LONGEST_TIMEOUT_S = 15  # the Pi's counter holds just under 16 s, and some kernels wrap round
_SET_TIMEOUT = 0xC0045706


class DeviceCalls(Protocol):
    """Makes the system calls on a watchdog device, whether real or emulated."""

    def open(self, path: str) -> int: ...
    def ioctl(self, descriptor: int, request: int, argument: bytes) -> bytes: ...
    def write(self, descriptor: int, data: bytes) -> None: ...
    def close(self, descriptor: int) -> None: ...


class WatchdogSystemCalls:
    """Makes the real system calls on a watchdog device."""

    def open(self, path: str) -> int:
        return os.open(path, os.O_WRONLY | os.O_NONBLOCK)

    def ioctl(self, descriptor: int, request: int, argument: bytes) -> bytes:
        return fcntl.ioctl(descriptor, request, argument)

    def write(self, descriptor: int, data: bytes) -> None:
        os.write(descriptor, data)

    def close(self, descriptor: int) -> None:
        os.close(descriptor)


class HardwareWatchdog:
    """Arms the kernel's watchdog when it is built, and feeds it.

    Only `close` disarms it, so a crash ends in a reboot.
    """

    def __init__(self, path: str, timeout_s: int, calls: DeviceCalls | None = None) -> None:
        if not 1 <= timeout_s <= LONGEST_TIMEOUT_S:
            raise DeviceError(f"A Pi's watchdog takes 1 to 15 s, not {timeout_s} s.")
        self._calls = calls or WatchdogSystemCalls()
        try:
            self._descriptor = self._calls.open(path)
        except OSError as error:
            remedy = (
                "systemd probably owns it: leave watchdog.device unset"
                if error.errno == errno.EBUSY
                else "Check watchdog.device and its permissions"
            )
            raise DeviceError(
                f"Cannot open the watchdog {path}: {error.strerror}. {remedy}."
            ) from error
        try:
            reply = self._calls.ioctl(self._descriptor, _SET_TIMEOUT, struct.pack("i", timeout_s))
        except OSError as error:
            if error.errno == errno.ENOTTY:
                self._calls.close(self._descriptor)  # somebody's file: write nothing into it
            else:
                self.close()
            raise DeviceError(
                f"{path} refuses a watchdog time-out of {timeout_s} s: {error.strerror}. "
                "Check watchdog.device and watchdog.timeout_s."
            ) from error
        self.timeout_s: int = struct.unpack("i", reply)[0]

    def feed(self) -> None:
        self._calls.write(self._descriptor, b"\0")

    def close(self) -> None:
        self._calls.write(self._descriptor, b"V")
        self._calls.close(self._descriptor)
