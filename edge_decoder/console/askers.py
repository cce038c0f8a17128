"""Names the screen that a request came from, for the device's log. There are no accounts."""

import hashlib

from msgspec.structs import replace
from starlette.requests import HTTPConnection

from edge_decoder.bedside.commands import Command, Signed
from edge_decoder.console.gate import COOKIE, is_own_screen
from edge_decoder.console.pairing import Pairing
from edge_decoder.device_log.entries import OWN_SCREEN


def asker(request: HTTPConnection, pairing: Pairing) -> str:
    """A tablet keeps its tag until it is paired again, although its address may change."""
    if is_own_screen(request):
        return OWN_SCREEN
    tokens = (token for name, token in request.cookies.items() if name.endswith(COOKIE))
    token = next(filter(pairing.knows, tokens), "")
    tag = hashlib.sha256(token.encode(errors="replace")).hexdigest()[:4]
    return f"tablet {tag} at {request.client.host}" if request.client else f"tablet {tag}"


def signed(command: Command, request: HTTPConnection, pairing: Pairing) -> Command:
    """Whatever a page has said of itself is replaced."""
    return replace(command, by=asker(request, pairing)) if isinstance(command, Signed) else command
