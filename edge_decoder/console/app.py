"""The routes that command the device, and the application. docs/console.md lists every route."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Annotated, Any

import msgspec
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.routing import Mount, Route, WebSocketRoute
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from edge_decoder.bedside.commands import Command
from edge_decoder.bedside.station import Station
from edge_decoder.config.keys import ConsoleConfig
from edge_decoder.console.askers import signed
from edge_decoder.console.backup_routes import BackupRoutes
from edge_decoder.console.course_routes import CourseRoutes
from edge_decoder.console.gate import COOKIE, STATIC, STOP, Gate, is_own_screen, refusal
from edge_decoder.console.languages import LanguageRoutes
from edge_decoder.console.log_routes import LogRoutes
from edge_decoder.console.pages import Pages
from edge_decoder.console.pairing import CODE_S, Pairing, TooSoonError
from edge_decoder.console.patient_routes import PatientRoutes
from edge_decoder.console.replies import NoControlError, as_json, ask_station, need_control
from edge_decoder.console.study_routes import StudyRoutes
from edge_decoder.errors import InputError
from edge_decoder.patients.calendar import Instant, UtcOffset

_TOKEN_S = 400 * 86400  # the longest that browsers keep a cookie
_COMMANDS: msgspec.json.Decoder[Command] = msgspec.json.Decoder(Command)


class _Guess(msgspec.Struct):
    code: Annotated[str, msgspec.Meta(max_length=20)]


class _TabletDate(msgspec.Struct):
    time_s: Instant
    utc_offset_min: UtcOffset


class _Routes:
    def __init__(self, station: Station, pairing: Pairing, pages: Pages) -> None:
        self._station, self._pairing, self._pages = station, pairing, pages
        self._guessing = asyncio.Lock()

    async def stop(self, request: Request) -> Response:
        self._station.controls.stop()
        return as_json({})

    async def control(self, request: Request) -> Response:
        if not self._pages.take_control(request.headers.get("x-page", "")):
            raise NoControlError("This page is not connected. Reload it.")
        return as_json({})

    async def command(self, request: Request) -> Response:
        command = _COMMANDS.decode(await request.body())
        need_control(self._pages, request)
        return await ask_station(self._station, signed(command, request, self._pairing))

    async def date(self, request: Request) -> Response:
        told = msgspec.json.decode(await request.body(), type=_TabletDate)
        need_control(self._pages, request)
        self._station.calendar.hear(told.time_s, told.utc_offset_min, is_own_screen(request))
        return as_json({})

    async def pair(self, request: Request) -> Response:
        guess = msgspec.json.decode(await request.body(), type=_Guess)
        response = as_json({})
        async with self._guessing:  # in a thread, since a slow card must not delay a stop
            token = await asyncio.to_thread(self._pairing.redeem, guess.code)
        response.set_cookie(COOKIE, token, _TOKEN_S, httponly=True, samesite="strict")
        return response

    async def code(self, request: Request) -> Response:
        need_control(self._pages, request)
        return as_json({"code": await asyncio.to_thread(self._pairing.new_code), "seconds": CODE_S})

    async def forget(self, request: Request) -> Response:
        need_control(self._pages, request)
        try:
            await asyncio.to_thread(self._pairing.forget_all)
        finally:  # they are forgotten for now, even if that could not be stored
            self._pages.drop_unpaired()
        return as_json({})


async def _refuse(request: Request, error: Exception) -> Response:
    if isinstance(error, InputError):
        return refusal({NoControlError: 403, TooSoonError: 429}.get(type(error), 409), str(error))
    if isinstance(error, OSError):
        return refusal(409, f"The storage failed: {error.strerror}. Call an engineer.")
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
            Route("/api/date", routes.date, **posted),
            Route("/api/pair", routes.pair, **posted),
            Route("/api/code", routes.code, **posted),
            Route("/api/forget", routes.forget, **posted),
            *PatientRoutes(station).routes,
            *CourseRoutes(station).routes,
            *BackupRoutes(station, pages).routes,
            *LogRoutes(station, pairing).routes,
            *StudyRoutes(station).routes,
            *LanguageRoutes(station).routes,
        ],
        exception_handlers=dict.fromkeys((*bad_input, OSError), _refuse),
        lifespan=lifespan,
    )
    return Gate(app, pairing, config.names)
