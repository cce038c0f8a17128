"""Carries SPI and I2C transfers to emulated chips, which may live in another process."""

import contextlib
import errno
import os
import socket
from collections.abc import Callable
from pathlib import Path

import msgspec
from msgspec import Struct

from firmware_bridge.emulators.i2c_bus import Message

_SOCKET = "buses"
_PATIENCE_S = 5.0


class SpiTransfer(Struct, tag=True, array_like=True):
    """Holds one SPI transfer on its way to an emulated chip."""

    time_s: float
    port: str
    mode: int
    clock_hz: int
    data: bytes


class I2cTransfer(Struct, tag=True, array_like=True):
    """Holds one I2C transaction on its way to the emulated bus."""

    time_s: float
    messages: list[Message]


class Reply(Struct, array_like=True):
    """Holds the emulated chips' answer to a transfer, or its error number."""

    data: list[bytes]
    error: int = 0
    busy_s: float = 0.0
    """The caller waits this long, so that the chips' side never has to."""


Transfer = SpiTransfer | I2cTransfer
Wires = Callable[[Transfer], Reply]


class RemoteWires:
    """Sends transfers to emulated chips in another process. Each thread needs its own."""

    def __init__(self, folder: Path) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(_PATIENCE_S)
        self.close = self._socket.close
        with contextlib.suppress(OSError):  # then no chip answers, as on an empty bus
            self._socket.connect(os.fspath(folder / _SOCKET))

    def __call__(self, transfer: Transfer) -> Reply:
        try:
            self._socket.send(msgspec.msgpack.encode(transfer))
            return msgspec.msgpack.decode(self._socket.recv(4096), type=Reply)
        except (OSError, msgspec.DecodeError):
            return Reply([], errno.EIO)


class WireServer:
    """Answers the transfers that other processes send to this one's emulated chips."""

    def __init__(self, folder: Path, wires: Wires) -> None:
        self._wires = wires
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(os.fspath(folder / _SOCKET))
        self._listener.listen()
        self._decode = msgspec.msgpack.Decoder(Transfer).decode
        self.sockets = [self._listener]

    def serve(self, ready: socket.socket) -> None:
        """Takes one of `sockets` that has something to read."""
        if ready is self._listener:
            self.sockets.append(ready.accept()[0])
            return
        with contextlib.suppress(OSError):
            if request := ready.recv(4096):
                ready.send(msgspec.msgpack.encode(self._wires(self._decode(request))))
                return
        self.sockets.remove(ready)
        ready.close()


def carry(wires: Wires, transfer: Transfer, sleep: Callable[[float], None]) -> list[bytes]:
    reply = wires(transfer)
    if reply.busy_s:
        sleep(reply.busy_s)
    if reply.error:
        raise OSError(reply.error, os.strerror(reply.error))
    return reply.data
