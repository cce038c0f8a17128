"""The header's buses on emulated wires. The shipped drivers run on top, down to their calls."""

import ctypes
import errno
import os
import time
from collections.abc import Callable, Collection
from pathlib import Path

from smbus2 import i2c_msg

from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.buses.gpiod_lines import GpiodLines
from firmware_bridge.buses.header import Header
from firmware_bridge.buses.i2c import Adapter
from firmware_bridge.buses.rpi_gpio import RpiGpio
from firmware_bridge.buses.spi import Spi
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.i2c_bus import Message
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.rpi_gpio import EmulatedRpiGpio
from firmware_bridge.emulators.wires import I2cTransfer, RemoteWires, SpiTransfer, Wires, carry

_MOST_LAG_S = 0.1


class PunctualClock:
    """Hides the host's short stalls from the reader of an emulated converter.

    A laptop or a virtual machine often wakes a thread milliseconds late, and an emulated transfer
    crosses to another process. With no buffer in the chip, either would lose frames all the time.
    So this clock advances only by sleeping, unless it falls far behind. It is never ahead.
    """

    def __init__(self) -> None:
        self._now_s = time.monotonic()

    def __call__(self) -> float:
        real_s = time.monotonic()
        if real_s - self._now_s > _MOST_LAG_S:
            self._now_s = real_s
        return self._now_s

    def sleep(self, seconds: float) -> None:
        until_s = self() + seconds
        if (left_s := until_s - time.monotonic()) > 0:
            time.sleep(left_s)
        self._now_s = until_s


class EmulatedHeader(Header):
    """Opens pins, SPI and I2C that lead to emulated chips."""

    def __init__(
        self,
        use_gpiod: bool,
        hardware_pwm_pins: Collection[int],
        folder: Path,
        wires: Wires | None = None,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        """Without `wires`, the chips are those of the rig that owns `folder`."""
        super().__init__(use_gpiod, hardware_pwm_pins)
        self.root, self.clock, self.sleep = folder, clock, sleep
        self._wires = wires
        self._pins = PinHeader(folder, clock)

    def for_converter(self) -> Header:
        """Return a header on a punctual clock and gpiod, as RPi.GPIO's edges carry no time."""
        clock = PunctualClock()
        return EmulatedHeader(True, (), self.root, self._wires, clock, clock.sleep)

    def spi(self, path: str, mode: int, clock_hz: int) -> Spi:
        return Spi(path, mode, clock_hz, Spidev(self))

    def i2c(self, number: int) -> Adapter:
        return I2cDev(self)

    def connect(self) -> tuple[Wires, Callable[[], None]]:
        """Wires for one user, and what closes them."""
        if self._wires:
            return self._wires, lambda: None
        remote = RemoteWires(self.root)
        return remote, remote.close

    def _rpi_gpio(self) -> Gpio:
        return RpiGpio(EmulatedRpiGpio(self._pins))

    def _gpiod(self) -> Gpio:
        from firmware_bridge.emulators.gpiod import CHIPS, EmulatedGpiod

        return GpiodLines(EmulatedGpiod(self._pins, self.root, self.sleep), CHIPS, self.clock)

    def _store(self, path: Path, text: str) -> None:
        sysfs_pwm.store(self._pins, path, text)


class _SpiRecord(ctypes.Structure):
    """struct spi_ioc_transfer."""

    _fields_ = (
        ("tx_buf", ctypes.c_uint64),
        ("rx_buf", ctypes.c_uint64),
        ("len", ctypes.c_uint32),
        ("speed_hz", ctypes.c_uint32),
        ("delay_usecs", ctypes.c_uint16),
        ("rest", ctypes.c_uint8 * 6),
    )


class Spidev:
    """Emulates one open spidev file, at the level of its system calls."""

    def __init__(self, header: EmulatedHeader) -> None:
        self._header = header
        self._port = ""
        self._settings = {1: 0, 3: 8, 4: 125_000_000}  # by the request's number: mode, bits, speed

    def open(self, path: str) -> int:
        self._port = path
        self._wires, self._close = self._header.connect()
        return 3

    def ioctl(self, descriptor: int, request: int, argument: bytes) -> object:
        writes, size, kind, number = (
            request >> 30,
            request >> 16 & 0x3FFF,
            *request.to_bytes(4)[2:],
        )
        if (writes, size, kind) != (1, len(argument), ord("k")):
            raise OSError(errno.ENOTTY, os.strerror(errno.ENOTTY))
        if number:
            self._settings[number] = int.from_bytes(argument, "little")
            return argument
        record, header = _SpiRecord.from_buffer_copy(argument), self._header
        sent = ctypes.string_at(record.tx_buf, record.len)
        clock_hz = record.speed_hz or self._settings[4]
        transfer = SpiTransfer(header.clock(), self._port, self._settings[1], clock_hz, sent)
        (received,) = carry(self._wires, transfer, header.sleep)
        ctypes.memmove(record.rx_buf, received, record.len)
        return argument

    def close(self, descriptor: int) -> None:
        self._close()


class I2cDev:
    """Emulates /dev/i2c-1, taking smbus2's own messages."""

    def __init__(self, header: EmulatedHeader) -> None:
        self._header = header
        self._wires, self._close = header.connect()

    def i2c_rdwr(self, *messages: i2c_msg) -> None:
        sent: list[Message] = [(m.addr, m.len if m.flags & 1 else bytes(m)) for m in messages]
        received = carry(self._wires, I2cTransfer(self._header.clock(), sent), self._header.sleep)
        for message, data in zip(messages, received, strict=True):
            ctypes.memmove(message.buf, data, len(data))

    def close(self) -> None:
        self._close()
