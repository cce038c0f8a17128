"""The OpenBCI Cyton: eight channels at 250 Hz, through its USB dongle."""

import contextlib
import errno
import re
import select
import time
from collections.abc import Callable
from typing import Protocol

import serial

from firmware_bridge.amplifiers.base import Chunk
from firmware_bridge.amplifiers.cyton_framing import Framer
from firmware_bridge.amplifiers.cyton_sequence import RATE_HZ, Sequencer
from firmware_bridge.errors import DeviceError

CHANNELS = 8
GAINS = (1, 2, 4, 6, 8, 12, 24)
REFERENCE_UV = 4.5e6

_BANNER_S = 2.5  # the firmware takes about 1.1 s
_REPLY_S = 1.5  # beyond the second for which an unfinished command swallows what follows
_QUIET_S = 0.15  # beyond the radio's 100 ms of queued packets
_ATTEMPTS = 3
_MOST_BYTES_AT_ONCE = 262_144
_RADIO_DOWN = b"Communications timeout"
_BANNER = re.compile(rb"OpenBCI V3.*?\$\$\$", re.DOTALL)
_REPLY = re.compile(rb"(Success|Failure|Timeout|Time stamp|Channel set).*?\$\$\$", re.DOTALL)


class Port(Protocol):
    name: str

    def receive(self, timeout_s: float) -> bytes: ...
    def send(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class SerialPort:
    """The dongle's serial port, with every failure turned into a DeviceError."""

    def __init__(self, name: str) -> None:
        self.name = name
        try:
            self._serial = serial.Serial(name, 115200, timeout=0, write_timeout=1, exclusive=True)
        except (OSError, ValueError) as error:
            remedy = {
                errno.ENOENT: "it does not exist. Plug in the dongle, or name the right port",
                errno.EACCES: "permission denied. Add this user to the dialout group",
                errno.EAGAIN: "another program is using it. Close that program",
                errno.EBUSY: "another program is using it. Close that program",
            }.get(getattr(error, "errno", 0), "it is not a serial port. Name the dongle's port")
            raise DeviceError(f"Cannot open {name}: {remedy}.") from error

    def receive(self, timeout_s: float) -> bytes:
        try:
            if not select.select([self._serial], [], [], max(timeout_s, 0))[0]:
                return b""
            # One read gives at most 4 kB. The newest bytes tell how old the others are.
            data = piece = self._serial.read(4096)
            while len(piece) >= 2048 and len(data) < _MOST_BYTES_AT_ONCE:
                select.select([self._serial], [], [], 0.002)
                piece = self._serial.read(4096)
                data += piece
            return data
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
        return DeviceError(f"The amplifier on {self.name} was unplugged. Plug it in again.")


class Cyton:
    """Uses the first `channels` inputs and switches the others off.

    Values keep the board's own sign, as in the OpenBCI GUI and BrainFlow.
    """

    rate_hz = RATE_HZ

    def __init__(
        self,
        port: Port,
        channels: int = CHANNELS,
        gain: int = 24,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        if not 1 <= channels <= CHANNELS or gain not in GAINS:
            raise ValueError(f"a Cyton has no setting for {channels} channels at gain {gain}")
        self.full_scale_uv = REFERENCE_UV / gain
        self._port = port
        self._channels = channels
        self._gain = gain
        self._clock = clock
        self._framer = Framer()
        self._sequencer = Sequencer(channels)
        self._first_bytes = b""

    def start(self) -> None:
        firmware = self._reset()
        # `v` leaves the board mode, time stamping and sample rate as the last program set them.
        # Older firmware would take the digit in these commands for a command of its own.
        if firmware >= 3:
            self._command(b"/0")
            # At any other rate `b` would force 250 Hz, and so wipe the channel settings.
            defaults_differ = self._gain != 24 or self._channels != CHANNELS
            if defaults_differ and b" 250Hz" not in self._command(b"~~"):
                self._command(b"~6")
                self._reset()
        if firmware >= 2:
            self._command(b">")
        for channel in range(1, CHANNELS + 1):
            self._set_channel(channel, firmware)
        self._framer = Framer()
        self._sequencer = Sequencer(self._channels)
        for _ in range(_ATTEMPTS):
            self._port.send(b"b")
            self._first_bytes = self._port.receive(_REPLY_S)
            if _RADIO_DOWN in self._first_bytes:
                raise self._radio_down()
            if self._first_bytes:
                return
        raise DeviceError(
            f"The Cyton on {self._port.name} answers commands but sends no samples. "
            "Switch the board off and on, with fresh batteries."
        )

    def read(self, timeout_s: float) -> list[Chunk]:
        data, self._first_bytes = self._first_bytes + self._port.receive(timeout_s), b""
        return self._sequencer.feed(self._framer.feed(data), self._clock())

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self._port.send(b"s")
        with contextlib.suppress(OSError):
            self._port.close()

    def _reset(self) -> int:
        """Stop and reset the board, whatever it is doing. Returns the firmware's major version."""
        silent = False
        for attempt in range(_ATTEMPTS):
            if attempt:  # before version 3, an unfinished command waits for ever for its latch
                for latch in (b"X", b"Z"):
                    self._port.send(latch)
                    self._listen((), 0.02)
            self._port.send(b"s")
            if not self._drain():
                continue
            self._port.send(b"v")
            heard = self._listen((_BANNER, _REPLY), _BANNER_S)
            if banner := _BANNER.search(heard):
                return self._check_banner(banner[0])
            if not heard:
                self._check_radio(silent)
                silent = True
            if _RADIO_DOWN in heard:
                raise self._radio_down()
        raise DeviceError(
            f"The device on {self._port.name} sends data but does not answer as a Cyton. "
            "Check the port, and switch the board off and on."
        )

    def _check_banner(self, banner: bytes) -> int:
        if b"On Daisy" in banner:
            raise DeviceError(
                f"The Cyton on {self._port.name} has a Daisy module, which would interleave two "
                "sets of channels. Take the Daisy off."
            )
        chip = re.search(rb"ADS1299 Device ID: 0x([0-9A-Fa-f]{1,2})", banner)
        if chip and int(chip[1], 16) & 0x1F != 0x1E:
            raise DeviceError(
                f"The Cyton's converter reports ID 0x{chip[1].decode()}, not 0x3E. "
                "Fit fresh batteries; if that does not help, the board is damaged."
            )
        version = re.search(rb"Firmware: v(\d{1,3})", banner)
        return int(version[1]) if version else 1

    def _set_channel(self, channel: int, firmware: int) -> None:
        # Fields: power-down, gain, input, in the bias loop, SRB2, SRB1.
        used = channel <= self._channels
        fields = f"0{GAINS.index(self._gain)}0110" if used else "160000"
        command = f"x{channel}{fields}X".encode()
        if firmware >= 2:
            self._command(command)
            return
        for byte in command:  # version 1 drops bytes that come less than 10 ms apart
            self._port.send(bytes([byte]))
            self._listen((), 0.02)
        self._drain()

    def _command(self, command: bytes) -> bytes:
        for _ in range(_ATTEMPTS):
            self._port.send(command)
            found = _REPLY.search(self._listen((_REPLY,), _REPLY_S))
            if found and found[1] not in (b"Failure", b"Timeout"):
                return found[0]
            if found and _RADIO_DOWN in found[0]:
                raise self._radio_down()
        answer = f"answered {found[0][:80].decode('latin-1')!a}" if found else "did not answer"
        raise DeviceError(
            f"The Cyton on {self._port.name} {answer} to the command {command.decode()}. "
            "Switch the board off and on, and move it nearer to the dongle."
        )

    def _listen(self, patterns: tuple[re.Pattern[bytes], ...], timeout_s: float) -> bytes:
        heard = b""
        deadline_s = self._clock() + timeout_s
        while (left_s := deadline_s - self._clock()) > 0:
            heard = (heard + self._port.receive(left_s))[-2048:]
            if any(pattern.search(heard) for pattern in patterns):
                break
        return heard

    def _drain(self) -> bool:
        """Discard input until the line is quiet. False if it will not be."""
        deadline_s = self._clock() + _REPLY_S
        while self._port.receive(_QUIET_S):
            if self._clock() > deadline_s:
                return False
        return True

    def _check_radio(self, silent_before: bool) -> None:
        """Explain the board's silence, unless it is worth another try."""
        self._port.send(b"\xf0\x07")  # the dongle itself answers this
        status = self._listen((_REPLY,), 0.5)
        if b"Failure" in status:
            raise self._radio_down()
        if b"Success" not in status:
            raise DeviceError(
                f"Nothing answers on {self._port.name}. Check that this is the dongle's port and "
                "that its switch is at GPIO 6."
            )
        if silent_before:
            raise DeviceError(
                f"The radio on {self._port.name} is up, but the Cyton does not answer. "
                "Switch the board off and on, with fresh batteries."
            )

    def _radio_down(self) -> DeviceError:
        return DeviceError(
            f"The dongle on {self._port.name} cannot hear the Cyton. Switch the board to PC, "
            "check its batteries, and check that both use the same radio channel."
        )
