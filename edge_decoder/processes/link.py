"""Messages between processes, over a socket pair. Neither sending nor receiving ever blocks."""

import contextlib
import select
import socket
import struct
from collections.abc import Iterable

_LENGTH = struct.Struct("<I")


class Link:
    """Sends and receives whole messages on one end of a socket pair."""

    def __init__(self, end: socket.socket, most_bytes: int = 64_000_000) -> None:
        """`most_bytes` bounds one message, and all that waits to be sent."""
        end.setblocking(False)
        self._socket = end
        self._most_bytes = most_bytes
        self._in = bytearray()
        self._out = bytearray()
        self.ended = False
        """The other process has gone, and all that it sent has been read."""

    def fileno(self) -> int:
        return self._socket.fileno()

    def send(self, message: bytes) -> bool:
        """False if it was dropped, because the other process has not been reading."""
        room = len(self._out) + len(message) <= self._most_bytes
        if room:
            self._out += _LENGTH.pack(len(message)) + message
        self.flush()
        return room

    def flush(self) -> bool:
        """Send what can go now. True if nothing is left waiting."""
        try:
            while self._out:
                del self._out[: self._socket.send(self._out)]
        except BlockingIOError:
            pass
        except OSError:
            self._out.clear()  # nobody is left to read it, as `receive` will find
        return not self._out

    def receive(self) -> list[bytes]:
        """Whole messages. If the framing is broken, the rubbish is handed on as one message."""
        try:
            data = self._socket.recv(1 << 16)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        self.ended = not data
        self._in += data
        messages = []
        while len(self._in) >= _LENGTH.size:
            (length,) = _LENGTH.unpack_from(self._in)
            end = _LENGTH.size + length
            if len(self._in) < end and length <= self._most_bytes:
                break
            messages.append(bytes(self._in[_LENGTH.size : end]))
            del self._in[:end]
        return messages

    def close(self) -> None:
        self.flush()
        with contextlib.suppress(OSError):
            self._socket.close()


def wait(links: Iterable[Link], timeout_s: float) -> list[Link]:
    """Those with something to read, as soon as there are any."""
    readable: list[Link] = select.select([k for k in links if not k.ended], [], [], timeout_s)[0]
    return readable
