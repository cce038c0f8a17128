"""The routes by which a tablet comes to trust the device. docs/tablets.md lists them."""

import asyncio

import msgspec
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route, Router
from starlette.types import ASGIApp, Receive, Scope, Send

from edge_decoder.console.authority import Authority, as_host
from edge_decoder.console.certificates import Certificates
from edge_decoder.console.gate import AUTHORITY, TRUST, Gate, host_name, is_paired, refusal
from edge_decoder.console.pairing import Pairing
from edge_decoder.errors import InputError


class _Tablet(msgspec.Struct):
    date_s: float | None = None


class TrustRoutes:
    """Answers its two routes, behind a gate like the console's, and passes on every other."""

    def __init__(self, app: ASGIApp, pairing: Pairing, certificates: Certificates) -> None:
        self._app, self._pairing, self._certificates = app, pairing, certificates
        routes = [Route(TRUST, self._trust, methods=["POST"]), Route(AUTHORITY, self._download)]
        self._own = Gate(Router(routes), pairing, certificates.names)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        own = scope["type"] == "http" and scope["path"] in (TRUST, AUTHORITY)
        await (self._own if own else self._app)(scope, receive, send)

    async def _trust(self, request: Request) -> Response:
        certificates, paired = self._certificates, is_paired(request, self._pairing)
        try:
            date_s = msgspec.json.decode(await request.body(), type=_Tablet).date_s
            if date_s is not None and request.client:
                certificates.dates.tell(request.client.host, date_s, paired)
        except InputError as error:
            return refusal(409, str(error))
        except (msgspec.DecodeError, UnicodeError, RecursionError, ClientDisconnect) as error:
            return refusal(400, f"That is no valid request: {error}.")
        if paired:
            await asyncio.to_thread(certificates.store_dates)
        return JSONResponse(
            {
                "supplied": certificates.is_supplied,
                "name": self._authority(request).name,
                "fingerprints": {a.name: a.fingerprint for a in certificates.authorities},
            }
        )

    async def _download(self, request: Request) -> Response:
        if self._certificates.is_supplied:
            return refusal(404, "This device uses its owner's certificate, and needs no other.")
        authority = self._authority(request)
        der = await asyncio.to_thread(self._certificates.hand_out, authority)
        # An iPad offers to install this type, while Android installs only a saved file.
        if "save" not in request.query_params:
            return Response(der, media_type="application/x-x509-ca-cert")
        name = authority.name.replace(" ", "-")
        saved_as = {"content-disposition": f'attachment; filename="{name}.crt"'}
        return Response(der, 200, saved_as, "application/octet-stream")

    def _authority(self, request: Request) -> Authority:
        """The gate has made sure that the host is one of the device's own."""
        return self._certificates.authority_for(as_host(host_name(request) or "") or "localhost")
