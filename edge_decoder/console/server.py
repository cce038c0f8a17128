"""Serves the console until the station closes, or a signal comes."""

import contextlib
import socket
import threading
from collections.abc import Callable, Iterator

import uvicorn
from starlette.types import ASGIApp

from edge_decoder.config.keys import ConsoleConfig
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


@contextlib.contextmanager
def serving(app: ASGIApp, listener: socket.socket) -> Iterator[Callable[[], bool]]:
    """From a thread, which leaves signals to the caller. Gives a test of whether it lives."""
    server = uvicorn.Server(
        uvicorn.Config(
            app,
            loop="asyncio",
            http="h11",
            ws="websockets-sansio",
            ws_max_size=_MOST_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            proxy_headers=False,
            server_header=False,
            log_level="error",
            access_log=False,
            timeout_graceful_shutdown=1,
        )
    )
    thread = threading.Thread(target=server.run, args=([listener],), name="console", daemon=True)
    thread.start()
    try:
        yield thread.is_alive
    finally:
        thread.join(_LAST_FRAMES_S)
        server.should_exit = True
        thread.join(5.0)
