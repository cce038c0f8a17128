"""What the console's routes share: their answers, and their way of asking the station."""

import asyncio

from starlette.requests import Request
from starlette.responses import Response

from edge_decoder.bedside.commands import AnyCommand
from edge_decoder.bedside.station import Station
from edge_decoder.console.encoding import encoded
from edge_decoder.console.gate import refusal
from edge_decoder.console.pages import Pages
from edge_decoder.errors import InputError

_PATIENCE_S = 15.0


class NoControlError(InputError):
    """Says that a page asked for something that only the page in control may."""


def as_json(data: object) -> Response:
    return Response(encoded(data), media_type="application/json")


def need_control(pages: Pages, request: Request) -> None:
    if not pages.has_control(request.headers.get("x-page", "")):
        raise NoControlError("Another console has control. Take it first.")


async def ask_station(station: Station, command: AnyCommand) -> Response:
    try:
        await asyncio.wait_for(asyncio.wrap_future(station.submit(command)), _PATIENCE_S)
    except TimeoutError:
        station.controls.stop()
        return refusal(503, "The device did not answer. Check the amplifier, and try again.")
    return as_json({})
