"""Accepts connections, plain and encrypted, on the one port.

asyncio's own server would accept until the descriptors ran out, and then pause for a second.
"""

import asyncio
import contextlib
import errno
import os
import socket
from collections.abc import Callable

from edge_decoder.console.certificates import Certificates
from edge_decoder.console.crowd import Caller, Crowd

_BACKLOG = 2048
_TLS_HANDSHAKE = b"\x16"  # no HTTP request begins with this byte
_RETRY_S = 0.01
_MOST_UNSENT_BYTES = 65536  # or the kernel would take megabytes of each unread download


class Entrance:
    """Lets each new connection in, and hands it to the web server once its kind is known."""

    def __init__(self, listener: socket.socket, crowd: Crowd, certificates: Certificates) -> None:
        self._listener, self._crowd, self._certificates = listener, crowd, certificates
        self._greetings: set[asyncio.Task[None]] = set()
        self._spare: int | None = None
        """A descriptor that is given up to let a stop in, when the process has no other."""
        listener.setblocking(False)
        listener.listen(_BACKLOG)

    async def run(self, protocol: Callable[[], asyncio.Protocol]) -> None:
        """Runs until it is cancelled."""
        try:
            while True:
                if self._spare is None:
                    with contextlib.suppress(OSError):
                        self._spare = os.open(os.devnull, os.O_RDONLY)
                # This always yields, so that a burst holds up no connection that is already in.
                await _readable(self._listener)
                if caller := await self._accept():
                    greeting = asyncio.create_task(self._greet(caller, protocol))
                    self._greetings.add(greeting)
                    greeting.add_done_callback(self._greetings.discard)
                while wait_s := self._crowd.make_room():
                    await asyncio.sleep(wait_s)
        finally:
            self._give_up_spare()
            for greeting in self._greetings:
                greeting.cancel()
            await asyncio.gather(*self._greetings, return_exceptions=True)

    async def _accept(self) -> Caller | None:
        while True:
            try:
                connection, client = self._listener.accept()
            except OSError as error:
                if error.errno in (errno.EMFILE, errno.ENFILE):
                    self._crowd.free_one()
                    if self._give_up_spare():
                        continue
                await asyncio.sleep(_RETRY_S)
                return None
            connection.setblocking(False)
            return self._crowd.admit(connection, (client[:2], connection.getsockname()[:2]))

    def _give_up_spare(self) -> bool:
        spare, self._spare = self._spare, None
        if spare is not None:
            os.close(spare)
        return spare is not None

    async def _greet(self, caller: Caller, protocol: Callable[[], asyncio.Protocol]) -> None:
        connection, ((client, _), (own, _)) = caller.socket, caller.ends
        try:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _MOST_UNSENT_BYTES)
            await _readable(connection)
            if first := connection.recv(1, socket.MSG_PEEK):
                tls = self._certificates.context(own, client) if first == _TLS_HANDSHAKE else None
                caller.transport, _ = await asyncio.get_running_loop().connect_accepted_socket(
                    protocol, connection, ssl=tls
                )
        except OSError:
            pass  # The client has gone, or it does not trust the certificate.
        finally:
            if caller.transport is None:
                await asyncio.sleep(0)  # a transport that failed lets go of the socket first
                connection.close()


async def _readable(source: socket.socket) -> None:
    loop, ready = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(source, ready.set)
    try:
        await ready.wait()
    finally:
        loop.remove_reader(source)
