"""Every request and socket passes here first: Host, Origin, rate, pairing and size."""

import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import FileResponse, JSONResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from edge_decoder.backups.layout import MOST_BYTES
from edge_decoder.console.pairing import Pairing

STATIC = Path(__file__).with_name("static")
COOKIE = "edge-decoder"
MOST_BODY_BYTES = 8192
REQUESTS_PER_S, BURST = 20.0, 200.0
STOP = "/api/stop"
UPLOAD, VERIFY = "/api/backups/upload", "/api/backups/verify"
"""These take a whole backup from a paired page, and read it in pieces."""
GUIDE, TRUST, AUTHORITY = "/static/trust.html", "/api/trust", "/api/authority.crt"

_MOST_CLIENTS = 1000
_OWN = ("localhost", "127.0.0.1", "::1")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?")
_OPEN = re.compile(r"/api/pair|/static/[a-z-]+\.(css|js|svg)")
# It has a name of its own, since a browser lets no plain page replace an encrypted page's cookie.
_ENCRYPTED_COOKIE = f"__Host-{COOKIE}"
_POLICY = "default-src 'self'; base-uri 'none'; frame-ancestors 'none'"
_PROXIED = ("forwarded", "x-forwarded-for", "x-real-ip", "via")
_HEADERS = {
    "x-content-type-options": "nosniff",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class Allowance:
    """Allows so many events a second, with a store for bursts."""

    def __init__(self, per_s: float, burst: float, now_s: float) -> None:
        self._per_s, self._burst, self._left, self._at_s = per_s, burst, burst, now_s

    def take(self, now_s: float) -> bool:
        self._left = min(self._left + (now_s - self._at_s) * self._per_s, self._burst)
        self._at_s, allowed = now_s, self._left >= 1
        if allowed:
            self._left -= 1
        return allowed


def refusal(status: int, why: str) -> Response:
    return JSONResponse({"error": why}, status)


def host_name(request: HTTPConnection) -> str | None:
    hosts = request.headers.getlist("host")
    found = _HOST.fullmatch(hosts[0].lower()) if len(hosts) == 1 else None
    return found and (found[1] or found[2])


def is_own_screen(request: HTTPConnection) -> bool:
    """What a proxy on the device passes on does not count."""
    own = request.client and request.client.host in _OWN and host_name(request) in _OWN
    return bool(own) and not any(name in request.headers for name in _PROXIED)


def is_paired(request: HTTPConnection, pairing: Pairing) -> bool:
    """The device's own screen needs no pairing."""
    if is_own_screen(request):
        return True
    return any(pairing.knows(request.cookies.get(name, "")) for name in (COOKIE, _ENCRYPTED_COOKIE))


def _is_encrypted(request: HTTPConnection) -> bool:
    return request.scope.get("scheme") in ("https", "wss")


def _policy(request: HTTPConnection) -> str:
    """Safari before 15.4 does not count a page's own socket as 'self', so it is named."""
    host = request.headers.get("host", "").lower()
    # A policy has no way to write an IPv6 address, or a name with an underscore.
    place = f"//{host}" if re.fullmatch(r"[a-z0-9.-]+(:\d+)?", host) else ""
    return f"{_POLICY}; connect-src 'self' ws:{place} wss:{place}"


def _add_headers(headers: MutableHeaders, request: HTTPConnection) -> None:
    for name, value in (_HEADERS | {"content-security-policy": _policy(request)}).items():
        headers.setdefault(name, value)
    cookie = headers.get("set-cookie", "")
    # A token that was given in private must never travel in the open.
    if _is_encrypted(request) and cookie.startswith(f"{COOKIE}="):
        headers["set-cookie"] = f"{_ENCRYPTED_COOKIE}{cookie.removeprefix(COOKIE)}; Secure"


class Gate:
    """Refuses a request that may not come in, and passes every other on to the routes."""

    def __init__(
        self,
        app: ASGIApp,
        pairing: Pairing,
        names: Sequence[str],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._app, self._pairing, self._clock = app, pairing, clock
        self._names = {*_OWN, *(name.lower() for name in names)}
        self._allowances: dict[str, Allowance] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                _add_headers(MutableHeaders(scope=message), HTTPConnection(scope))
            await send(message)

        refused = self._refusal(HTTPConnection(scope)) if scope["type"] != "lifespan" else None
        if refused and scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # before the handshake, this is a 403
        else:
            await (refused or self._app)(scope, receive, with_headers)

    def _refusal(self, request: HTTPConnection) -> Response | None:
        scope, headers = request.scope, request.headers
        reading, path = scope.get("method") in ("GET", "HEAD"), scope["path"]
        # A name that is not ours may be someone else's, pointed at this address.
        if host_name(request) not in (*self._names, (scope.get("server") or ("",))[0]):
            return refusal(
                403, "This is not the device's name. Use its address, or set console.names."
            )
        # Browsers send an Origin with everything but a plain read, and programs need not.
        schemes = ("https",) if _is_encrypted(request) else ("http", "https")
        origins = [f"{scheme}://{headers['host']}".lower() for scheme in schemes]
        foreign = any(origin.lower() not in origins for origin in headers.getlist("origin"))
        # Not even a link: a page that opens may take control. The guide cannot, and its link
        # from plain HTTP to HTTPS counts as one from another site.
        linked = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if foreign or (linked and not (reading and path == GUIDE)):
            return refusal(403, "Another web page may not use this device. Type its address.")
        paired = is_paired(request, self._pairing)
        if not (paired and path == STOP) and not self._allowance(request).take(self._clock()):
            return refusal(429, "Too many requests. Wait a moment.")
        length = headers.get("content-length", "0")
        if "transfer-encoding" in headers:
            return refusal(411, "A request must state its length.")
        most = MOST_BYTES if paired and path in (UPLOAD, VERIFY) else MOST_BODY_BYTES
        if not (length.isascii() and length.isdigit() and len(length) < 20) or int(length) > most:
            return refusal(413, f"A request may be up to {most} bytes.")
        if paired or path in (GUIDE, TRUST, AUTHORITY) or _OPEN.fullmatch(path):
            return None
        if reading and path in ("/", "/patient"):
            return FileResponse(STATIC / "pair.html", 401)
        return refusal(401, "This tablet is not paired.")

    def _allowance(self, request: HTTPConnection) -> Allowance:
        who = request.client.host if request.client else ""
        allowance = self._allowances.pop(who, None) or Allowance(
            REQUESTS_PER_S, BURST, self._clock()
        )
        self._allowances[who] = allowance
        if len(self._allowances) > _MOST_CLIENTS:
            del self._allowances[next(iter(self._allowances))]
        return allowance
