"""The routes. docs/console.md lists them."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Annotated, Any

import msgspec
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from edge_decoder.bedside.commands import Command
from edge_decoder.bedside.station import Station
from edge_decoder.config.keys import ConsoleConfig
from edge_decoder.console.gate import COOKIE, STATIC, STOP, Gate, refusal
from edge_decoder.console.pages import Pages
from edge_decoder.console.pairing import CODE_S, Pairing, TooSoonError
from edge_decoder.errors import InputError
from edge_decoder.patients.names import matches
from edge_decoder.patients.profiles import Profile

_PATIENCE_S = 15.0
_TOKEN_S = 400 * 86400  # the longest that browsers keep a cookie
_COMMANDS: msgspec.json.Decoder[Command] = msgspec.json.Decoder(Command)
_REPORT_POLICY = (
    "sandbox allow-same-origin allow-modals; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'self'"
)


class _NoControlError(InputError):
    pass


class _Guess(msgspec.Struct):
    code: Annotated[str, msgspec.Meta(max_length=20)]


def _json(data: object) -> Response:
    return Response(msgspec.json.encode(data), media_type="application/json")


def _row(key: str, patient: Profile | InputError) -> dict[str, str | None]:
    if isinstance(patient, InputError):
        return {"id": key, "error": str(patient)}
    last = patient.history[-1].began if patient.history else None
    return {"id": key, "name": patient.name, "last": last}


class _Routes:
    def __init__(self, station: Station, pairing: Pairing, pages: Pages) -> None:
        self._station, self._pairing, self._pages = station, pairing, pages
        self._patients = station.patients

    async def stop(self, request: Request) -> Response:
        self._station.controls.stop()
        return _json({})

    async def control(self, request: Request) -> Response:
        if not self._pages.take_control(request.headers.get("x-page", "")):
            raise _NoControlError("This page is not connected. Reload it.")
        return _json({})

    async def command(self, request: Request) -> Response:
        command = _COMMANDS.decode(await request.body())
        self._need_control(request)
        try:
            await asyncio.wait_for(asyncio.wrap_future(self._station.submit(command)), _PATIENCE_S)
        except TimeoutError:
            self._station.controls.stop()
            return refusal(503, "The device did not answer. Check the amplifier, and try again.")
        return _json({})

    async def pair(self, request: Request) -> Response:
        guess = msgspec.json.decode(await request.body(), type=_Guess)
        response = _json({})
        token = self._pairing.redeem(guess.code)
        response.set_cookie(COOKIE, token, _TOKEN_S, httponly=True, samesite="strict")
        return response

    async def code(self, request: Request) -> Response:
        self._need_control(request)
        return _json({"code": await asyncio.to_thread(self._pairing.new_code), "seconds": CODE_S})

    async def forget(self, request: Request) -> Response:
        self._need_control(request)
        await asyncio.to_thread(self._pairing.forget_all)
        self._pages.drop_unpaired()
        return _json({})

    def patients(self, request: Request) -> Response:
        wanted, rows = request.query_params.get("find", ""), []
        for key, found in self._patients.everyone().items():
            name = "" if isinstance(found, InputError) else found.name
            if matches(name, wanted):
                rows.append(_row(key, found))
        return _json(rows)

    def patient(self, request: Request) -> Response:
        return _json(self._patients.load(request.path_params["key"]))

    def export(self, request: Request) -> Response:
        key = request.path_params["key"]
        if self._station.busy:
            raise InputError("Export when nothing is running.")
        saved_as = {"content-disposition": f'attachment; filename="patient-{key}.zip"'}
        return StreamingResponse(self._patients.export(key), 200, saved_as, "application/zip")

    def report(self, request: Request) -> Response:
        key, number, kind = (request.path_params[name] for name in ("key", "number", "kind"))
        files = self._patients.files(key, min(number, 10**9))
        path = {"html": files.report, "csv": files.table}.get(kind)
        if not (path and path.exists()):
            return refusal(404, "There is no such report.")
        name = f"{key}-{path.name}" if kind == "csv" or "save" in request.query_params else None
        return FileResponse(
            path, filename=name, headers={"content-security-policy": _REPORT_POLICY}
        )

    def _need_control(self, request: Request) -> None:
        if not self._pages.has_control(request.headers.get("x-page", "")):
            raise _NoControlError("Another console has control. Take it first.")


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        return refusal({_NoControlError: 403, TooSoonError: 429}.get(type(error), 409), str(error))
    return refusal(400, f"That is no valid request: {error}.")


def make_app(station: Station, pairing: Pairing, config: ConsoleConfig) -> ASGIApp:
    pages = Pages(station, pairing, config.silence_s)
    routes = _Routes(station, pairing, pages)

    @contextlib.asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        task = asyncio.create_task(pages.broadcast())
        yield
        task.cancel()

    posted: dict[str, Any] = {"methods": ["POST"]}
    bad_input = (InputError, msgspec.DecodeError, UnicodeError, RecursionError, ClientDisconnect)
    app = Starlette(
        routes=[
            Route("/", lambda _: FileResponse(STATIC / "console.html")),
            Route("/patient", lambda _: FileResponse(STATIC / "patient.html")),
            Mount("/static", StaticFiles(directory=STATIC)),
            WebSocketRoute("/api/frames", pages.serve),
            Route(STOP, routes.stop, **posted),
            Route("/api/control", routes.control, **posted),
            Route("/api/command", routes.command, **posted),
            Route("/api/pair", routes.pair, **posted),
            Route("/api/code", routes.code, **posted),
            Route("/api/forget", routes.forget, **posted),
            Route("/api/patients", routes.patients),
            Route("/api/patients/{key}", routes.patient),
            Route("/api/patients/{key}/export", routes.export),
            Route("/api/patients/{key}/reports/{number:int}.{kind}", routes.report),
        ],
        exception_handlers=dict.fromkeys(bad_input, _refuse),
        lifespan=lifespan,
    )
    return Gate(app, pairing, config.names)
