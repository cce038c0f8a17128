"""Commands to a Cyton and its dongle, and what they answer. Every wait is bounded."""

import re
from collections.abc import Callable
from typing import NamedTuple

from firmware_bridge.amplifiers.serial_port import Port
from firmware_bridge.errors import DeviceError

ATTEMPTS = 3
REPLY_S = 1.5  # beyond the second for which an unfinished command swallows what follows
RADIO_DOWN = b"Communications timeout"
RADIO_CHANNELS = range(26)

_BANNER_S = 2.5  # the firmware takes about 1.1 s
_QUIET_S = 0.15  # beyond the radio's 100 ms of queued packets
_DONGLE_S = 0.8
_POLL_S = 0.3  # after a move, the dongle calls a board down until it next hears from it
_BANNER = re.compile(rb"OpenBCI V3.*?\$\$\$", re.DOTALL)
_REPLY = re.compile(
    rb"(Success|Failure|Timeout|Time stamp|Channel set|Lead off|updating).*?\$\$\$", re.S
)
_REFUSAL = re.compile(rb"[Ff]ailure|Timeout")
_CHANNEL = re.compile(rb"Channel number: (\d{1,2})")


class RadioDownError(DeviceError):
    """Says that the board is off or on another channel. The dongle cannot tell which."""


class Banner(NamedTuple):
    """Holds what a Cyton says of itself after a reset."""

    firmware: int
    """The major version."""
    daisy: bool
    chip_ids: tuple[int, ...]


def parse_banner(text: bytes) -> Banner:
    version = re.search(rb"Firmware: v(\d{1,3})", text)
    ids = re.findall(rb"ADS1299 Device ID: 0x([0-9A-Fa-f]{1,2})", text)
    return Banner(
        int(version[1]) if version else 1, b"On Daisy" in text, tuple(int(n, 16) for n in ids)
    )


class CytonCommands:
    """Sends commands to a Cyton and its dongle, and waits a bounded time for each reply."""

    def __init__(self, port: Port, clock: Callable[[], float]) -> None:
        self._port, self._clock = port, clock

    def reset(self) -> Banner:
        """Stop and reset the board, whatever it is doing."""
        silent = False
        for attempt in range(ATTEMPTS):
            if attempt:  # on version 2, an unfinished command waits for ever for its latch
                self.spell(b"XZ")
            self._port.send(b"s")
            if not self.drain():
                continue
            self._port.send(b"v")
            heard = self._listen((_BANNER, _REPLY), _BANNER_S)
            if banner := _BANNER.search(heard):
                return parse_banner(banner[0])
            if not heard:
                self._check_radio(silent)
                silent = True
            if RADIO_DOWN in heard:
                raise self.radio_down()
        raise DeviceError(
            f"The device on {self._port.name} sends data but does not answer as a Cyton. "
            "Check the port, and switch the board off and on."
        )

    def command(self, command: bytes, naming: bytes = b"") -> bytes:
        """Send it until the board confirms it, in a reply that has the pattern `naming`."""
        for attempt in range(ATTEMPTS):
            reply = self._ask(command, REPLY_S)
            if RADIO_DOWN in reply:
                raise self.radio_down()
            if reply and not _REFUSAL.search(reply) and re.search(naming, reply):
                if attempt:
                    self.drain()  # an earlier try's reply must not answer the next command
                return reply
        answer = f"answered {reply[:80].decode('latin-1')!a}" if reply else "did not answer"
        raise DeviceError(
            f"The Cyton on {self._port.name} {answer} to the command {command.decode()}. "
            "Switch the board off and on, and move it nearer to the dongle."
        )

    def spell(self, command: bytes) -> None:
        """Send a command byte by byte, since version 1 drops bytes less than 10 ms apart."""
        for byte in command:
            self._port.send(bytes([byte]))
            self._listen((), 0.02)

    def drain(self) -> bool:
        """Discard input until the line is quiet. False if it will not be."""
        deadline_s = self._clock() + REPLY_S
        while self._port.receive(_QUIET_S):
            if self._clock() > deadline_s:
                return False
        return True

    def radio_channel(self) -> int | None:
        """Ask for the dongle's radio channel. Return None if it does not say, as on version 1."""
        found = _CHANNEL.search(self._ask(b"\xf0\x00", _DONGLE_S))
        return int(found[1]) if found else None

    def tune(self, channel: int) -> None:
        """Move the dongle, and not the board. It keeps the channel when it is unplugged."""
        if not self._ask(bytes((0xF0, 0x02, channel)), _DONGLE_S).startswith(b"Success"):
            raise DeviceError(
                f"The dongle on {self._port.name} will not move to radio channel {channel}. "
                "Check that its switch is at GPIO 6, or unset amplifier.radio_channel."
            )
        self._listen((), _POLL_S)

    def scan(self) -> list[int]:
        """The channels on which a board answers. The dongle is then put back.

        Every move erases and writes the dongle's flash, so do this only when a person asks.
        """
        if (home := self.radio_channel()) is None:
            return []
        found = []
        try:
            for channel in RADIO_CHANNELS:
                self.tune(channel)
                if self._ask(b"\xf0\x07", _DONGLE_S).startswith(b"Success"):
                    found.append(channel)
        finally:
            self.tune(home)
        return found

    def radio_down(self) -> DeviceError:
        return RadioDownError(
            f"The dongle on {self._port.name} cannot hear the Cyton. Switch the board to PC, "
            "check its batteries, and check that both use the same radio channel."
        )

    def _ask(self, command: bytes, timeout_s: float) -> bytes:
        self._port.send(command)
        found = _REPLY.search(self._listen((_REPLY,), timeout_s))
        return found[0] if found else b""

    def _listen(self, patterns: tuple[re.Pattern[bytes], ...], timeout_s: float) -> bytes:
        heard = b""
        deadline_s = self._clock() + timeout_s
        while (left_s := deadline_s - self._clock()) > 0:
            heard = (heard + self._port.receive(left_s))[-2048:]
            if any(pattern.search(heard) for pattern in patterns):
                break
        return heard

    def _check_radio(self, silent_before: bool) -> None:
        """Explain the board's silence, unless it is worth another try."""
        status = self._ask(b"\xf0\x07", _DONGLE_S)  # the dongle itself answers this
        if status.startswith(b"Failure"):
            raise self.radio_down()
        if not silent_before:
            return
        if not status.startswith(b"Success"):
            raise DeviceError(
                f"Nothing answers on {self._port.name}. Check that this is the dongle's port and "
                "that its switch is at GPIO 6."
            )
        raise DeviceError(
            f"The radio on {self._port.name} is up, but the Cyton does not answer. "
            "Switch the board off and on, with fresh batteries."
        )
