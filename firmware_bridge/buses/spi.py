"""SPI through spidev's system calls.

The spidev package has no wheels, and the pure Python ones cannot hold the chip select after the
last clock, as an ADS1299 needs.
"""

import ctypes
import errno
import fcntl
import os
import struct
from typing import Protocol

from firmware_bridge.errors import DeviceError

SET_MODE, SET_BITS, SET_SPEED, TRANSFER = 0x40016B01, 0x40016B03, 0x40046B04, 0x40206B00
RECORD = struct.Struct("=QQIIHB5x")  # out, in, length, speed, hold in microseconds, bits
_HOLD_US = 3
_REMEDIES = {
    errno.ENOENT: "it does not exist. Add dtparam=spi=on to /boot/firmware/config.txt, and reboot",
    errno.EACCES: "permission denied. Add this user to the spi group",
    errno.EAGAIN: "another program is using it. Close that program",
}


class SpiCalls(Protocol):
    """Makes the system calls on a spidev file, whether real or emulated."""

    def open(self, path: str) -> int: ...
    def ioctl(self, descriptor: int, request: int, argument: bytes) -> object: ...
    def close(self, descriptor: int) -> None: ...


class SpiSystemCalls:
    """Makes the real system calls on a spidev file, which it locks against other programs."""

    def open(self, path: str) -> int:
        descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        return descriptor

    def ioctl(self, descriptor: int, request: int, argument: bytes) -> object:
        return fcntl.ioctl(descriptor, request, argument)

    def close(self, descriptor: int) -> None:
        os.close(descriptor)


class Spi:
    """Exchanges bytes with one device on the SPI bus."""

    def __init__(self, path: str, mode: int, clock_hz: int, calls: SpiCalls) -> None:
        self._path, self._calls = path, calls
        try:
            self._descriptor = calls.open(path)
            try:
                calls.ioctl(self._descriptor, SET_MODE, bytes([mode]))
                calls.ioctl(self._descriptor, SET_BITS, bytes([8]))
                calls.ioctl(self._descriptor, SET_SPEED, struct.pack("=I", clock_hz))
            except OSError:
                calls.close(self._descriptor)
                raise
        except OSError as error:
            remedy = _REMEDIES.get(error.errno or 0, "it is no SPI device. Check amplifier.port")
            raise DeviceError(f"Cannot open {path}: {remedy}.") from error

    def transfer(self, data: bytes, clock_hz: int) -> bytes:
        """Send `data` under one chip select, and give what came back meanwhile.

        A missing chip is no error here: it reads as all zeros or all ones.
        """
        buffer = ctypes.create_string_buffer(data, len(data))
        at = ctypes.addressof(buffer)
        record = RECORD.pack(at, at, len(data), clock_hz, _HOLD_US, 8)
        try:
            self._calls.ioctl(self._descriptor, TRANSFER, record)
        except OSError as error:
            raise DeviceError(f"{self._path} failed: {error}. Restart the device.") from error
        return buffer.raw

    def close(self) -> None:
        self._calls.close(self._descriptor)
