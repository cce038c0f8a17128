"""The open connections: how many there may be, and which one goes when another comes."""

import contextlib
import math
import os
import resource
import socket
import time
from asyncio import Transport
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_CONNECTIONS, FEWEST_CONNECTIONS = 128, 8
RESERVE = 64
"""Descriptors that are left for the recorder, the children and their socket pairs."""
GRACE_S = 0.1
"""A connection has at least this long to state its request, however fast others arrive."""
STALE_S, ANSWERING_S = 2.0, 10.0
_SELECTABLE = 1024  # select(), which the links between processes use, takes no higher number

Ends = tuple[tuple[str, int], tuple[str, int]]
"""The client's address and port, and then the device's."""


def free_descriptors() -> int:
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    usable = _SELECTABLE if limit == resource.RLIM_INFINITY else min(limit, _SELECTABLE)
    try:
        return usable - len(os.listdir("/dev/fd"))
    except OSError:  # the listing itself needs one
        return 0


@dataclass(eq=False)
class Caller:
    """Holds one connection, and when it last did something of use."""

    socket: socket.socket
    ends: Ends
    active_s: float
    """Part of a request or of a handshake does not count, since those can trickle for ever."""
    transport: Transport | None = None
    answered_s: float = -math.inf
    """When its page last answered a frame."""
    served_until_s: float = -math.inf
    """Until when it counts as waiting for the device, or as reading a download."""

    def hang_up(self) -> None:
        """Frees the descriptor at any stage, without waiting for the other end."""
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
        if self.transport and not self.transport.is_closing():
            self.transport.abort()


class Crowd:
    """Keeps the connections within the process's descriptors, by dropping idle ones."""

    def __init__(
        self,
        clock: Callable[[], float] = time.monotonic,
        free: Callable[[], int] = free_descriptors,
    ) -> None:
        self._clock, self._free = clock, free
        self._callers: dict[Ends, Caller] = {}

    def admit(self, connection: socket.socket, ends: Ends) -> Caller:
        if earlier := self._callers.pop(ends, None):
            earlier.hang_up()
        self._callers[ends] = caller = Caller(connection, ends, self._clock())
        return caller

    def make_room(self) -> float:
        """Drops those that are too many. Gives the time to wait, if the next is still too new."""
        self._callers = {e: c for e, c in self._callers.items() if c.socket.fileno() >= 0}
        # Each connection may open a file too.
        affordable = (self._free() + len(self._callers) - RESERVE) // 2
        most = min(affordable, MOST_CONNECTIONS)
        while len(self._callers) > most and len(idle := self._idle(most)) > FEWEST_CONNECTIONS:
            if wait_s := self._drop_one_of(idle):
                return wait_s
        return 0.0

    def free_one(self) -> None:
        """For when the rest of the process has used the reserve up."""
        if idle := self._idle(0):
            self._drop_one_of(idle)

    def watching(self, app: ASGIApp) -> ASGIApp:
        """Wraps the routes, whose messages show which connections are in use."""

        async def watched(scope: Scope, receive: Receive, send: Send) -> None:
            caller = self._callers.get((scope.get("client"), scope.get("server")))  # type: ignore[arg-type]
            if caller is None:
                await app(scope, receive, send)
            else:
                await self._watch(caller, app, scope, receive, send)

        return watched

    async def _watch(
        self, caller: Caller, app: ASGIApp, scope: Scope, receive: Receive, send: Send
    ) -> None:
        async def receiving() -> Message:
            message = await receive()
            if message["type"] == "websocket.receive":
                caller.active_s = caller.answered_s = self._clock()
            elif message["type"] == "http.request" and not message.get("more_body"):
                caller.served_until_s = max(caller.served_until_s, self._clock() + ANSWERING_S)
            return message

        async def sending(message: Message) -> None:
            await send(message)  # this waits while the client reads nothing
            if message["type"] == "http.response.body":
                caller.active_s = self._clock()
                caller.served_until_s = caller.active_s + ANSWERING_S

        if scope["type"] == "http" and scope["method"] == "GET":  # it has no body to wait for
            caller.served_until_s = self._clock() + ANSWERING_S
        try:
            await app(scope, receiving, sending)
        finally:
            caller.answered_s = caller.served_until_s = -math.inf

    def _idle(self, most: int) -> list[Caller]:
        """Those that may be dropped, oldest first. A page that answers is never among them."""
        now_s = self._clock()
        others = [c for c in self._callers.values() if now_s - c.answered_s > ANSWERING_S]
        others.sort(key=lambda caller: caller.active_s)
        # Only so many are spared for being served, or unread downloads could fill every place.
        spared = [c for c in reversed(others) if now_s < c.served_until_s][: max(most // 4, 0)]
        return [caller for caller in others if caller not in spared]

    def _drop_one_of(self, idle: list[Caller]) -> float:
        now_s, oldest = self._clock(), idle[0]
        # In a burst all are new. The address that sends it then loses its own connections, and
        # another tablet has time for its handshake.
        if now_s - oldest.active_s < STALE_S:
            counts = Counter(caller.ends[0][0] for caller in idle)
            oldest = max(idle, key=lambda caller: counts[caller.ends[0][0]])
        if (wait_s := oldest.active_s + GRACE_S - now_s) > 0:
            return wait_s
        del self._callers[oldest.ends]
        oldest.hang_up()
        return 0.0
