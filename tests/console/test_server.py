"""How the console's server ends."""

import asyncio
import socket

import pytest
import uvicorn
from uvicorn.server import ServerState

from edge_decoder.console.server import PageSocket

HANDSHAKE = (
    b"GET / HTTP/1.1\r\nHost: x\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\r\n"
)
GOING_AWAY = b"\x88\x82\0\0\0\0\x03\xe9"


@pytest.mark.parametrize(("last_words", "code"), [(GOING_AWAY, 1001), (b"", 1012)])
def test_it_ends_with_a_page_that_is_open_or_has_just_closed(last_words, code):
    accepted, heard, state = asyncio.Event(), [], ServerState()

    async def app(scope, receive, send):
        await receive()
        await send({"type": "websocket.accept"})
        accepted.set()
        heard.append(await receive())

    async def serve_and_end(own):
        protocol = PageSocket(uvicorn.Config(app, log_config=None), state, {})
        await asyncio.get_running_loop().connect_accepted_socket(lambda: protocol, own)
        protocol.data_received(HANDSHAKE)
        await accepted.wait()
        protocol.data_received(last_words)
        protocol.shutdown()
        await asyncio.gather(*state.tasks)

    own, page = socket.socketpair()
    with own, page:
        asyncio.run(serve_and_end(own))
    assert ([message["code"] for message in heard], state.connections) == ([code], set())
