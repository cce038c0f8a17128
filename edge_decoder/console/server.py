"""Serves the console until the station closes, or a signal comes."""

import asyncio
import contextlib
import socket
import threading
from collections.abc import Callable, Iterator

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from edge_decoder.config.keys import ConsoleConfig
from edge_decoder.console.certificates import Certificates
from edge_decoder.console.crowd import Crowd
from edge_decoder.console.entrance import Entrance
from edge_decoder.errors import InputError

_MOST_MESSAGE_BYTES = 64
_LAST_FRAMES_S = 0.4


def listen(config: ConsoleConfig) -> socket.socket:
    family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
    try:
        return socket.create_server((config.host, config.port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        raise InputError(
            f"Cannot listen on {config.host}, port {config.port}: {error}. "
            "Is the service running already? Check console.host and --port."
        ) from error


class PageSocket(WebSocketsSansIOProtocol):
    """Lets the server end just as a page closes, when uvicorn would close twice, and raise."""

    def shutdown(self) -> None:
        if not self.transport.is_closing():
            super().shutdown()


class _Server(uvicorn.Server):
    """Takes its connections from an `Entrance`, and listens on no socket itself."""

    def __init__(self, config: uvicorn.Config, entrance: Entrance) -> None:
        super().__init__(config)
        self._entrance = entrance

    async def main_loop(self) -> None:
        accepting = asyncio.create_task(self._entrance.run(self._protocol))
        # A server that accepts nothing must not seem to live.
        accepting.add_done_callback(lambda _: setattr(self, "should_exit", True))
        await super().main_loop()
        accepting.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await accepting

    def _protocol(self) -> asyncio.Protocol:
        return H11Protocol(self.config, self.server_state, self.lifespan.state)


@contextlib.contextmanager
def serving(
    app: ASGIApp,
    listener: socket.socket,
    certificates: Certificates,
    last_frames_s: float = _LAST_FRAMES_S,
) -> Iterator[Callable[[], bool]]:
    """From a thread, which leaves signals to the caller. Gives a test of whether it lives."""
    crowd = Crowd()
    server = _Server(
        uvicorn.Config(
            crowd.watching(app),
            loop="asyncio",
            http="h11",
            ws=PageSocket,
            ws_max_size=_MOST_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            proxy_headers=False,
            server_header=False,
            log_level="error",
            access_log=False,
            timeout_graceful_shutdown=1,
        ),
        Entrance(listener, crowd, certificates),
    )
    thread = threading.Thread(target=server.run, args=([],), name="console", daemon=True)
    thread.start()
    try:
        yield thread.is_alive
    finally:
        thread.join(last_frames_s)
        server.should_exit = True
        thread.join(5.0)
