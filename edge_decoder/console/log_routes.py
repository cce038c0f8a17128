"""The routes that read the device's log, and how its acceptance and its stop button stand."""

import contextlib
from datetime import datetime

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from edge_decoder.bedside.station import Station
from edge_decoder.console.askers import asker
from edge_decoder.console.pairing import Pairing
from edge_decoder.console.replies import as_json
from edge_decoder.device_log.drawing import draw
from edge_decoder.device_log.entries import EntryKind, LogEntry
from edge_decoder.device_log.reading import newest, read_picture, read_rows

PAGE_ROWS = 30


class LogRoutes:
    """Answers from the stored files, on other threads than the one that serves a stop."""

    def __init__(self, station: Station, pairing: Pairing) -> None:
        self._station, self._pairing, self._folder = station, pairing, station.log.folder
        self.routes = [
            Route("/api/device", self._device),
            Route("/api/log", self._log),
            Route("/api/log/{key}/picture", self._picture),
        ]

    def _device(self, request: Request) -> Response:
        check = None
        with contextlib.suppress(OSError):  # the log's own screen says why
            check = newest(self._folder, EntryKind.STOP_CHECK)
        return as_json(
            {
                "acceptance": self._station.acceptance,
                "stop_check": check,
                "checked_today": bool(check and self._is_today(check)),
                "you": asker(request, self._pairing),
            }
        )

    def _log(self, request: Request) -> Response:
        keys = self._folder.keys(*request.query_params.getlist("kind"))
        if before := request.query_params.get("before"):
            keys = [key for key in keys if key < before]
        rows = read_rows(self._folder, keys[:PAGE_ROWS])
        return as_json({"rows": rows, "more": len(keys) > PAGE_ROWS})

    def _picture(self, request: Request) -> Response:
        return as_json(draw(read_picture(self._folder, request.path_params["key"])))

    def _is_today(self, entry: LogEntry) -> bool:
        now = self._station.calendar.now()
        with contextlib.suppress(ValueError, OverflowError):
            return datetime.fromisoformat(entry.date).astimezone(now.tzinfo).date() == now.date()
        return False
