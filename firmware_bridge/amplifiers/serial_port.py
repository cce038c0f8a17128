"""The Cyton dongle's serial port: finding it, opening it, and its latency timer."""

import contextlib
import errno
import os
import select
import termios
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Protocol

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from firmware_bridge.errors import DeviceError, InterruptedStreamError

_DONGLE_USB_ID = (0x0403, 0x6015)  # FTDI's FT231X, which other products use too
_MOST_BYTES_AT_ONCE = 262_144
_LONGEST_LATENCY_MS = 2


class Port(Protocol):
    """Carries bytes to and from a Cyton's dongle."""

    name: str
    warnings: tuple[str, ...]

    def receive(self, timeout_s: float) -> bytes: ...
    def send(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class DongleFinder:
    """Finds the dongle's port by its USB ID, without opening any port.

    Once it has found a dongle it accepts no other, which may be another bed's.
    """

    def __init__(self, ports: Callable[[], Iterable[ListPortInfo]] = list_ports.comports) -> None:
        self._ports = ports
        self._serial_number: str | None = None

    def __call__(self) -> str:
        dongles = [
            port
            for port in self._ports()
            if (port.vid, port.pid) == _DONGLE_USB_ID
            and self._serial_number in (None, port.serial_number)
        ]
        if not dongles:
            raise DeviceError("No Cyton dongle is plugged in. Plug it in, or set amplifier.port.")
        if len(dongles) > 1:
            names = " and ".join(sorted(port.device for port in dongles))
            raise DeviceError(f"Both {names} could be the dongle. Set amplifier.port.")
        self._serial_number = dongles[0].serial_number
        return dongles[0].device


class SerialPort:
    """Talks to a real serial port, and turns every failure into a DeviceError."""

    def __init__(self, name: str, root: Path = Path("/")) -> None:
        self.name = name
        try:
            self._serial = serial.Serial(name, 115200, timeout=0, write_timeout=1, exclusive=True)
        except (OSError, ValueError, termios.error) as error:
            remedy = {
                errno.ENOENT: "it does not exist. Plug in the dongle, or name the right port",
                errno.EACCES: "permission denied. Add this user to the dialout group",
                errno.EAGAIN: "another program is using it. Close that program",
                errno.EBUSY: "another program is using it. Close that program",
            }.get(getattr(error, "errno", 0), "it is not a serial port. Name the dongle's port")
            raise DeviceError(f"Cannot open {name}: {remedy}.") from error
        with contextlib.suppress(OSError, ValueError, NotImplementedError):
            self._serial.set_low_latency_mode(True)  # unlike the file, this needs no privilege
        timer = root / "sys/bus/usb-serial/devices" / Path(name).resolve().name / "latency_timer"
        self.warnings = shorten_latency(timer)

    def receive(self, timeout_s: float) -> bytes:
        try:
            line = self._serial.fileno()
            if not select.select([line], [], [], max(timeout_s, 0))[0]:
                return b""
            # One read gives at most 4 kB. The newest bytes tell how old the others are.
            data = piece = os.read(line, 4096)  # pyserial's would first wait again
            if not data:
                raise self._unplugged()
            while len(piece) >= 2048 and len(data) < _MOST_BYTES_AT_ONCE:
                select.select([self._serial], [], [], 0.002)
                piece = self._serial.read(4096)
                data += piece
            return data
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._unplugged() from error

    def send(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._unplugged() from error

    def close(self) -> None:
        self._serial.close()

    def _unplugged(self) -> DeviceError:
        return InterruptedStreamError(
            f"The amplifier on {self.name} was unplugged. Plug it in again."
        )


def shorten_latency(timer: Path) -> tuple[str, ...]:
    """Set an FTDI chip's latency timer to 1 ms. Gives a warning if it stays longer."""
    try:
        if int(timer.read_text()) > _LONGEST_LATENCY_MS:
            with contextlib.suppress(OSError):
                timer.write_text("1")
        held_ms = int(timer.read_text())
    except (OSError, ValueError):
        return ()  # no FTDI chip
    if held_ms <= _LONGEST_LATENCY_MS:
        return ()
    return (f"The dongle holds samples back for {held_ms} ms. As root, write 1 to {timer}.",)
