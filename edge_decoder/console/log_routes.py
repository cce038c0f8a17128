"""The routes that read the device's log, and how its acceptance and its stop button stand."""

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
from edge_decoder.device_log.reading import read_picture, read_rows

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
        # A Pi with no clock wakes at the time when it was switched off. So only a check since the
        # service's start is known to be today's.
        own = self._station.log.stop_check
        check, unreadable = (own, False) if own else self._stored_check()
        return as_json(
            {
                "acceptance": self._station.acceptance,
                "stop_check": check,
                "checked_today": bool(own and self._is_today(own)),
                "check_unreadable": unreadable,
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

    def _stored_check(self) -> tuple[LogEntry | None, bool]:
        """Gives the latest one, and whether that cannot be read. It may have been a failure."""
        try:
            rows = read_rows(self._folder, self._folder.keys(EntryKind.STOP_CHECK)[:1])
        except OSError:
            return None, True
        return (rows[0].entry, not rows[0].entry) if rows else (None, False)

    def _is_today(self, entry: LogEntry) -> bool:
        now = self._station.calendar.now()
        return datetime.fromisoformat(entry.date).astimezone(now.tzinfo).date() == now.date()
