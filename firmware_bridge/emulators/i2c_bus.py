"""An I2C bus, with a TCA9548A switch and the ways in which a bus fails."""

import errno
import os
from typing import Protocol

Message = tuple[int, bytes | int]
"""An address, with the bytes to write or the number to read."""


class Target(Protocol):
    """Answers writes and reads at one address of the emulated I2C bus."""

    def write(self, data: bytes, now_s: float) -> None: ...
    def read(self, length: int, now_s: float) -> bytes: ...


class Tca9548aChip:
    """Emulates a TCA9548A switch, with the chips on each of its eight channels."""

    def __init__(self) -> None:
        self.channels: list[dict[int, Target]] = [{} for _ in range(8)]
        self.connected = self.register = 0

    def write(self, data: bytes, now_s: float) -> None:
        self.register = data[-1] if data else self.register

    def read(self, length: int, now_s: float) -> bytes:
        return bytes([self.register]) * length

    def reset(self) -> None:
        self.connected = self.register = 0


class I2cBus:
    """Delivers I2C messages to emulated chips, and can be made to stick or to stall."""

    def __init__(self) -> None:
        self.targets: dict[int, Target] = {}
        self.mute: list[Target] = []
        """These never acknowledge."""
        self.stuck = False
        self.stretch_s = 0.0
        """How long a chip holds up each transfer."""

    @property
    def busy_s(self) -> float:
        """How long the caller of a transfer is kept. The kernel gives up after a second."""
        return 1.0 if self.stuck else self.stretch_s

    def transfer(self, messages: list[Message], now_s: float) -> list[bytes]:
        """From a start condition to the stop. Gives what each message read."""
        if self.stuck:
            raise OSError(errno.ETIMEDOUT, os.strerror(errno.ETIMEDOUT))
        switches = [t for t in self.targets.values() if isinstance(t, Tca9548aChip)]
        segments = [self.targets]
        segments += [s.channels[n] for s in switches for n in range(8) if s.connected >> n & 1]
        try:
            return [self._deliver(segments, *message, now_s) for message in messages]
        finally:
            for switch in switches:
                switch.connected = switch.register

    def _deliver(
        self, segments: list[dict[int, Target]], address: int, what: bytes | int, now_s: float
    ) -> bytes:
        heard = [s[address] for s in segments if address in s and s[address] not in self.mute]
        if not heard:
            raise OSError(errno.EREMOTEIO, os.strerror(errno.EREMOTEIO))
        if isinstance(what, bytes):
            for target in heard:
                target.write(what, now_s)
            return b""
        wire = -1  # any chip can pull a bit low
        for target in heard:
            wire &= int.from_bytes(target.read(what, now_s))
        return wire.to_bytes(what)
