"""What follows a run: its verdict or its report, and what the patient's model learns from it."""

import contextlib
import threading
from collections.abc import Generator, Iterator

from msgspec.structs import replace

from edge_decoder.bedside import lessons
from edge_decoder.bedside.analysis import jobs
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.state import Activity, StateStore
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry, Learned
from edge_decoder.reports.additions import complete_report
from edge_decoder.therapy.protocol import Protocol


class Results:
    """Has runs analysed, enters the answers in the patient's profile, and shows them.

    It works on the station's thread, so no run can begin while a model learns.
    """

    def __init__(
        self, config: Config, state: StateStore, navigation: Navigation, closing: threading.Event
    ) -> None:
        self._config, self._state, self._navigation = config, state, navigation
        self._closing = closing

    def judge(self, protocol: Protocol, entry: Entry, earlier: list[int], learn: bool) -> bool:
        """Gives True if the verdict is good."""
        visit = self._navigation.visit
        self._state.change(activity=Activity.JUDGING)
        with self._analysis(entry, learn, protocol.method, earlier) as answers:
            first = next(answers)
            verdict, entry.learned = first.verdict, first.learned
            assert verdict
            if learn and verdict.good:
                entry.learned = _learned(answers)
        verdict = replace(verdict, facts=[*verdict.facts, *lessons.told_of(entry)])
        visit.judged(entry, verdict, earlier, protocol.name)
        if not visit.has_model:
            self._navigation.assignments.end()
        self._state.change(verdict=verdict, screen="verdict")
        self._state.note_changed_profile()
        return verdict.good

    def show_report(self, entry: Entry, learn: bool = False) -> None:
        """Writes it first if it is missing. It can be read while the model learns."""
        visit = self._navigation.visit
        if entry.purpose != "treatment":
            raise InputError("Only a treatment has a report.")
        path = visit.files(entry.number).report
        if not (entry.figures and path.exists()):
            self._state.change(activity=Activity.WRITING_REPORT)
            with self._analysis(entry, learn, "", []) as answers:
                entry.figures = next(answers).figures
                visit.save()
                if learn:
                    self._state.change(
                        report=entry.number, screen="report", activity=Activity.LEARNING
                    )
                    entry.learned = _learned(answers)
                    visit.save()
            self._state.note_changed_profile()
        # Even a report that cannot be added to is shown, under a notice that says why.
        self._state.change(report=entry.number, screen="report")
        complete_report(path, " ".join(lessons.told_of(entry)))

    def _analysis(
        self, entry: Entry, learn: bool, method: str, earlier: list[int]
    ) -> contextlib.closing[Generator[jobs.Answer, None, None]]:
        navigation, emulated = self._navigation, self._state.now.device.emulated
        where = (str(navigation.storage), navigation.visit.key, entry.number)
        job = jobs.Job(self._config, *where, emulated, method, earlier, learn)
        return contextlib.closing(
            jobs.work(job, lambda share: self._state.change(progress=share), self._closing)
        )


def _learned(answers: Iterator[jobs.Answer]) -> Learned | None:
    try:
        return next(answers).learned
    except InputError as error:
        return lessons.failed(str(error))
