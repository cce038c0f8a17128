"""The routes that tell of this device's studies, and of an arm once it has been unblinded."""

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from edge_decoder.bedside.station import Station
from edge_decoder.console.replies import as_json
from edge_decoder.errors import InputError
from edge_decoder.study.overview import overviews
from edge_decoder.study.participants import blind_if_lifted


class StudyRoutes:
    """Answers from the stored files, and changes none."""

    def __init__(self, station: Station) -> None:
        self._patients = station.patients
        self.routes = [
            Route("/api/studies", self._studies),
            Route("/api/patients/{key}/arm", self._arm),
        ]

    def _studies(self, request: Request) -> Response:
        return as_json(overviews(self._patients.root.parent))

    def _arm(self, request: Request) -> Response:
        folder = self._patients.files(request.path_params["key"], 0).folder
        if not (blind := blind_if_lifted(folder)):
            raise InputError("This patient has not been unblinded.")
        return as_json({"arm": blind.arm, "treatment": "sham" if blind.is_sham else "real"})
