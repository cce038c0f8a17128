"""The routes that read a patient's course. They open no recording, and change nothing."""

from datetime import date
from typing import NamedTuple

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from edge_decoder.bedside.station import Station
from edge_decoder.console.patient_routes import REPORT_POLICY
from edge_decoder.console.replies import as_json
from edge_decoder.courses.book_file import LoadedCourse, load_course
from edge_decoder.courses.progress import CourseProgress, progress_of
from edge_decoder.courses.scales import SCALES
from edge_decoder.courses.table import course_table
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry, Profile
from edge_decoder.recordings.run_report import report_path
from edge_decoder.reports.downloads import attachment, course_name


class _Course(NamedTuple):
    patient: Profile
    loaded: LoadedCourse
    progress: CourseProgress
    today: date
    date_doubtful: bool


class CourseRoutes:
    """Answers from the profile and the course's file, each time afresh."""

    def __init__(self, station: Station) -> None:
        self._station, self._patients = station, station.patients
        # They are no coroutines, so they run in a thread, and a slow card cannot delay a stop.
        self.routes = [
            Route("/api/scales", self._scales),
            Route("/api/patients/{key}/course", self._course),
            Route("/api/patients/{key}/course.html", self._report),
            Route("/api/patients/{key}/course.csv", self._table),
        ]

    def _scales(self, request: Request) -> Response:
        """A scale of the clinic's own is offered for as long as any patient has a score on it."""
        books = (load_course(self._patients.root / key).book for key in self._patients.ids())
        own = {score.scale_code: score.own for book in books for score in book.scores if score.own}
        shipped = {code: scale._asdict() for code, scale in SCALES.items()}
        return as_json({"shipped": shipped, "own": own})

    def _course(self, request: Request) -> Response:
        course = self._read(request)
        return as_json(
            {
                "today": course.today,
                "date_doubtful": course.date_doubtful,
                "whole": course.loaded.whole,
                "progress": course.progress,
                "records": [record._asdict() for record in course.loaded.book.records],
            }
        )

    def _report(self, request: Request) -> Response:
        from edge_decoder.reports.course_page import course_page  # so that jinja2 loads late

        if self._station.uses_hardware:
            raise InputError("Open the report when nothing is running.")
        patient, loaded, progress, today, doubtful = self._read(request)
        headers = {"content-security-policy": REPORT_POLICY}
        if "save" in request.query_params:
            headers["content-disposition"] = attachment(course_name(patient, today, "html"))
        emulated = self._station.view().device.emulated
        in_study = any(entry.in_study for entry in patient.history)
        page = course_page(patient.name, progress, loaded, today, doubtful, emulated, in_study)
        return Response(page, 200, headers, "text/html")

    def _table(self, request: Request) -> Response:
        patient, loaded, _, today, _ = self._read(request)
        if not loaded.whole:
            raise InputError(loaded.damage[0])
        headers = {"content-disposition": attachment(course_name(patient, today, "csv"))}
        return Response(course_table(patient.name, loaded.book), 200, headers, "text/csv")

    def _read(self, request: Request) -> _Course:
        key, calendar = request.path_params["key"], self._station.calendar
        patient = self._patients.load(key)  # it refuses a key that is no patient's
        history, loaded = patient.history, load_course(self._patients.root / key)
        today = calendar.now().date()
        doubtful = calendar.is_doubtful(history[-1].began if history else "")
        ended = history[:-1] if self._is_running_for(key) else history
        cut_off = {entry.number for entry in ended if self._was_cut_off(key, entry)}
        progress = progress_of(history, loaded.book, None if doubtful else today, cut_off)
        return _Course(patient, loaded, progress, today, doubtful)

    def _is_running_for(self, key: str) -> bool:
        chosen = self._station.view().patient
        return self._station.uses_hardware and chosen is not None and chosen.id == key

    def _was_cut_off(self, key: str, entry: Entry) -> bool:
        """A treatment that a power cut has ended has no figures until its report is opened."""
        if entry.purpose != "treatment" or entry.figures:
            return False
        files = self._patients.files(key, entry.number)
        stages = (files.warm_up, files.recording, files.cool_down)
        return any(path.exists() and not report_path(path).exists() for path in stages)
