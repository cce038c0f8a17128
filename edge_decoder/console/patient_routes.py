"""The routes that read patients, their reports and their exports."""

from collections.abc import Iterator

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import Route

from edge_decoder.backups.restoring import PRACTICE_COMMENT
from edge_decoder.bedside.station import Station
from edge_decoder.console.gate import refusal
from edge_decoder.console.replies import as_json
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.patients.names import matches
from edge_decoder.patients.profiles import Profile
from edge_decoder.reports.downloads import attachment, download_name
from edge_decoder.reports.stored import is_whole, true_table

REPORT_POLICY = (
    "sandbox allow-same-origin allow-modals; default-src 'none'; img-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'self'"
)
_BUSY = "Export when nothing is running."


class PatientRoutes:
    """Answers from the stored files, and changes none."""

    def __init__(self, station: Station) -> None:
        self._station, self._patients = station, station.patients
        self.routes = [
            Route("/api/patients", self._list),
            Route("/api/patients/{key}", self._profile),
            Route("/api/patients/{key}/export", self._export),
            Route("/api/patients/{key}/reports/{number:int}.{kind}", self._report),
        ]

    def _list(self, request: Request) -> Response:
        wanted, rows = request.query_params.get("find", ""), []
        for key, found in self._patients.everyone().items():
            name = "" if isinstance(found, InputError) else found.name
            if matches(name, wanted):
                rows.append(_row(key, found))
        return as_json(rows)

    def _profile(self, request: Request) -> Response:
        return as_json(self._patients.load(request.path_params["key"]))

    def _export(self, request: Request) -> Response:
        key, station = request.path_params["key"], self._station
        if station.busy:
            raise InputError(_BUSY)
        comment = PRACTICE_COMMENT if station.is_practice else b""

        def while_idle(pieces: Iterator[bytes]) -> Iterator[bytes]:
            for piece in pieces:
                if station.uses_hardware:  # the recorder needs the card
                    raise InputError(_BUSY)
                yield piece

        saved_as = {"content-disposition": attachment(f"patient-{key}.zip")}
        pieces = while_idle(self._patients.export(key, comment))
        return StreamingResponse(pieces, 200, saved_as, "application/zip")

    def _report(self, request: Request) -> Response:
        key, number, kind = (request.path_params[name] for name in ("key", "number", "kind"))
        patient = self._patients.load(key)
        entry = next((each for each in patient.history if each.number == number), None)
        if not (entry and entry.purpose == "treatment" and kind in ("html", "csv")):
            return refusal(404, "There is no such report.")
        headers = {"content-security-policy": REPORT_POLICY}
        if kind == "csv" or "save" in request.query_params:
            headers["content-disposition"] = attachment(download_name(patient, entry, kind))
        files = self._patients.files(key, number)
        if kind == "csv":
            return Response(true_table(patient, entry, files.table), 200, headers, "text/csv")
        if not is_whole(files.report):
            return refusal(404, "This report is missing or damaged. Open it from the history.")
        return Response(files.report.read_bytes(), 200, headers, "text/html")


def _row(key: str, patient: Profile | InputError) -> dict[str, object]:
    if isinstance(patient, InputError):
        return {"id": key, "error": str(patient), "newer": isinstance(patient, NewerFileError)}
    last = patient.history[-1].began if patient.history else None
    return {"id": key, "name": patient.name, "last": last}
