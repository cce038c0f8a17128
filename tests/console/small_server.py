"""The real server, gate and pages, before routes that only count the stops.

As a program it serves under a limit of descriptors, and prints its port.
"""

import asyncio
import contextlib
import os
import resource
import socket
import sys
import time
from pathlib import Path

from starlette.applications import Starlette
from starlette.responses import FileResponse, JSONResponse
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles

from edge_decoder.console.certificates import Certificates
from edge_decoder.console.crowd import free_descriptors
from edge_decoder.console.gate import COOKIE, STATIC, STOP, Gate
from edge_decoder.console.pairing import Pairing
from edge_decoder.console.server import serving
from edge_decoder.console.trust import TrustRoutes


class SmallServer:
    def __init__(self, folder, names=(), wall=time.time):
        self.folder, self.stops, self.hoard = folder, 0, []
        self.pairing, self.certificates = Pairing(folder), Certificates(folder, names, wall)
        routes = [
            Route(STOP, self._stop, methods=["POST"]),
            Route("/api/pair", self._pair, methods=["POST"]),
            Route("/slow", self._slow, methods=["POST"]),
            Route("/free", lambda _: JSONResponse(free_descriptors())),
            Route("/hoard", self._use_every_descriptor),
            Route("/large", lambda _: FileResponse(folder / "large")),
            Route("/", lambda _: FileResponse(STATIC / "console.html")),
            Route("/patient", lambda _: FileResponse(STATIC / "patient.html")),
            Mount("/static", StaticFiles(directory=STATIC)),
            WebSocketRoute("/echo", self._echo),
        ]
        # The gate's clock races, so that its limit on the rate thins out no crowd.
        gate = Gate(Starlette(routes=routes), self.pairing, names, time.monotonic_ns)
        app = TrustRoutes(gate, self.pairing, self.certificates)
        self._stack = contextlib.ExitStack()
        listener = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = listener.getsockname()[1]
        self.is_alive = self._stack.enter_context(serving(app, listener, self.certificates, 0))

    def close(self):
        self._stack.close()

    async def _stop(self, request):
        self.stops += 1
        return JSONResponse({})

    async def _pair(self, request):
        token, response = self.pairing.redeem((await request.json())["code"]), JSONResponse({})
        response.set_cookie(COOKIE, token, httponly=True, samesite="strict")
        return response

    async def _slow(self, request):
        """Waits for a body, and then for the next stop, as a command waits for the device."""
        with contextlib.suppress(Exception):
            await request.body()
        stops = self.stops
        while stops == self.stops and not await request.is_disconnected():
            await asyncio.sleep(0.01)
        return JSONResponse({})

    async def _use_every_descriptor(self, request):
        with contextlib.suppress(OSError):
            while True:
                self.hoard.append(os.open(os.devnull, os.O_RDONLY))
        return JSONResponse({})

    async def _echo(self, page):
        await page.accept()
        async for text in page.iter_text():
            await page.send_text(text)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
    server = SmallServer(Path(sys.argv[1]))
    print(server.port, flush=True)
    sys.stdin.read()
    server.close()
