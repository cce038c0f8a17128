"""The routes by which backups and exports travel to and from a tablet, and the list of sticks."""

import asyncio
import contextlib
import shutil
from collections.abc import AsyncIterator

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from edge_decoder.backups import sticks
from edge_decoder.backups.ledger import ledger_or_blank
from edge_decoder.backups.old_eeg import removable
from edge_decoder.backups.work import Digester
from edge_decoder.bedside.commands import VerifyBackup
from edge_decoder.bedside.download import OVER
from edge_decoder.bedside.station import Station
from edge_decoder.console.gate import UPLOAD, VERIFY
from edge_decoder.console.pages import Pages
from edge_decoder.console.replies import as_json, ask_station, need_control
from edge_decoder.errors import InputError
from edge_decoder.export.pseudonyms import list_of_labels
from edge_decoder.reports.downloads import attachment

_SPARE_BYTES = 50_000_000
_LONGEST_NAME = 120
_LONGEST_STALL_S = 30.0


class BackupRoutes:
    """Moves whole files in pieces, and only while nothing can move a limb."""

    def __init__(self, station: Station, pages: Pages) -> None:
        self._station, self._pages, self._archiving = station, pages, station.archiving
        self._uploading = asyncio.Lock()
        self.routes = [
            Route("/api/backups", self._overview),
            Route("/api/backups/download/{ticket}", self._download),
            Route("/api/export/labels.csv", self._labels),
            Route(VERIFY, self._verify, methods=["POST"]),
            Route(UPLOAD, self._upload, methods=["POST"]),
        ]

    def _overview(self, request: Request) -> Response:
        storage, now_s = self._station.patients.root.parent, self._station.calendar.now_s()
        old, ledger = removable(storage), ledger_or_blank(storage)
        return as_json(
            {
                "sticks": [_described(stick) for stick in sticks.find_sticks()],
                "removable": {"runs": len(old), "bytes": sum(each.content.size for each in old)},
                "ages_s": {key: ledger.age_s(key, now_s) for key in ledger.patients},
            }
        )

    def _download(self, request: Request) -> Response:
        if not (download := self._archiving.download):
            raise InputError(OVER)
        saved_as = {"content-disposition": attachment(download.name)}
        if request.method == "HEAD":
            return Response(b"", 200, saved_as, "application/zip")
        pieces = download.claim(request.path_params["ticket"])
        return StreamingResponse(pieces, 200, saved_as, "application/zip")

    def _labels(self, request: Request) -> Response:
        if self._station.uses_hardware:
            raise InputError("A run is under way. Ask for the list when it has ended.")
        saved_as = {"content-disposition": attachment("edge-decoder-labels.csv")}
        return Response(list_of_labels(self._station.patients), 200, saved_as, "text/csv")

    async def _verify(self, request: Request) -> Response:
        need_control(self._pages, request)
        copy = Digester()
        async for piece in self._body(request):
            copy.add(piece)
        command = VerifyBackup(copy.size, copy.content().sha256, _name_in(request))
        return await ask_station(self._station, command)

    async def _upload(self, request: Request) -> Response:
        need_control(self._pages, request)
        archiving = self._archiving
        if self._uploading.locked() or self._station.busy:
            raise InputError("The device is busy. Send the file when it has finished.")
        async with self._uploading:
            await asyncio.to_thread(archiving.discard_upload)  # freeing gigabytes takes long
            try:
                await self._store(request)
                archiving.upload_name = _name_in(request) or "The file"
            except OSError as error:
                raise InputError(f"The file could not be stored: {error.strerror}.") from error
            finally:
                if not archiving.upload_name:
                    await asyncio.to_thread(archiving.discard_upload)
        return as_json({})

    async def _store(self, request: Request) -> None:
        path, size = self._archiving.upload, int(request.headers.get("content-length", "0"))
        if size + _SPARE_BYTES > (free := shutil.disk_usage(path.parent).free):
            raise InputError(
                f"The file has {size / 1e6:.0f} MB, and the card has {free / 1e6:.0f} MB free. "
                "Restore it from a USB stick, which needs half the room."
            )
        with path.open("xb", buffering=0) as file:
            async for piece in self._body(request):
                while piece:  # in a thread, since a slow card must not delay a stop
                    piece = piece[await asyncio.to_thread(file.write, piece) :]

    async def _body(self, request: Request) -> AsyncIterator[bytes]:
        pieces = aiter(request.stream())
        with contextlib.suppress(StopAsyncIteration):
            while True:
                if self._station.uses_hardware:
                    raise InputError("A run has begun, so the file was not taken. Send it later.")
                try:
                    yield await asyncio.wait_for(anext(pieces), _LONGEST_STALL_S)
                except TimeoutError as error:
                    raise InputError("The file stopped coming. Send it again.") from error


def _name_in(request: Request) -> str:
    name = request.query_params.get("name", "")[:_LONGEST_NAME]
    return "".join(filter(str.isprintable, name))


def _described(stick: sticks.UsbStick) -> dict[str, object]:
    found: list[sticks.FoundBackup] = []
    with contextlib.suppress(InputError):  # it has just been pulled out
        found = sticks.backups_on(stick.path)
    backups = [{"file": each.path.name, **each._asdict()} for each in found]
    for backup in backups:
        del backup["path"]
    return {"name": stick.path.name, "free_bytes": stick.free_bytes, "backups": backups}
