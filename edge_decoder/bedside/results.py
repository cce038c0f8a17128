"""What follows a run: its verdict or its report, and what the patient's model learns from it."""

import contextlib
from collections.abc import Generator

from msgspec.structs import replace

from edge_decoder.bedside import lessons
from edge_decoder.bedside.analysis import jobs
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.state import Activity, Screen, StateStore, Work
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry, Learned
from edge_decoder.reports.stored import complete_report, is_whole

_NO_VERDICT = "{0} There is no verdict yet. The recording is kept, so it can still be worked out."
_NO_REPORT = "{0} The report is not written yet. Tap the treatment in the list to try again."


class Results:
    """Has runs analysed, enters the answers in the patient's profile, and shows them.

    It is the station's one piece of work, so no run can begin while a model learns.
    """

    def __init__(self, config: Config, state: StateStore, navigation: Navigation) -> None:
        self._config, self._state, self._navigation = config, state, navigation

    def judge(self) -> Work:
        """Gives the run that waits for it its verdict."""
        visit = self._navigation.visit
        assert visit.unjudged
        protocol, entry, earlier, learn, _ = visit.unjudged
        self._state.change(activity=Activity.JUDGING)
        with self._analysis(entry, learn, protocol.method, earlier) as analysis:
            first = yield from self._result(analysis, _NO_VERDICT, "prepare")
            verdict, entry.learned = first.verdict, first.learned
            assert verdict
            if learn and verdict.good:
                entry.learned = yield from self._learned(analysis)
        verdict = visit.judged(replace(verdict, facts=[*verdict.facts, *lessons.told_of(entry)]))
        if not visit.has_model:
            self._navigation.assignments.end("the calibration no longer fits")
        self._navigation.refresh()
        self._state.change(verdict=verdict, screen="verdict")
        self._state.note_changed_profile()

    def show_report(self, entry: Entry, learn: bool = False) -> Work:
        """Writes it first if it is missing. It can be read while the model learns."""
        visit = self._navigation.visit
        path = visit.files(entry.number).report
        if learn or not (entry.figures and is_whole(path)):
            self._state.change(activity=Activity.WRITING_REPORT)
            with self._analysis(entry, learn, "", []) as analysis:
                answer = yield from self._result(analysis, _NO_REPORT, "patient")
                entry.figures = answer.figures
                for number, figures in answer.earlier_figures.items():
                    visit.patient.entry(number).figures = figures
                visit.save()
                visit.look_over_files()
                if learn:
                    self._state.change(
                        report=entry.number, screen="report", activity=Activity.LEARNING
                    )
                    entry.learned = yield from self._learned(analysis)
                    if entry.learned and entry.learned.lesson == lessons.READY:
                        visit.take_model_of(entry)
                    visit.save()
            self._state.note_changed_profile()
        # Even a report that cannot be added to is shown, under a notice that says why.
        self._state.change(report=entry.number, screen="report")
        complete_report(path, " ".join(lessons.told_of(entry)))

    def _analysis(
        self, entry: Entry, learn: bool, method: str, earlier: list[int]
    ) -> contextlib.closing[jobs.Analysis]:
        navigation, emulated = self._navigation, self._state.now.device.emulated
        where = (str(navigation.storage), navigation.visit.key, entry.number)
        job = jobs.Job(
            self._config,
            *where,
            emulated,
            method,
            earlier,
            learn,
            navigation.visit.driving_electrodes(),
        )
        return contextlib.closing(jobs.Analysis(job))

    def _answer(self, analysis: jobs.Analysis) -> Generator[None, None, jobs.Answer]:
        while not (answer := analysis.poll()):
            self._state.change(progress=analysis.progress)
            yield
        return answer

    def _result(
        self, analysis: jobs.Analysis, failure: str, way_on: Screen
    ) -> Generator[None, None, jobs.Answer]:
        """If there is none, it shows the screen from which the analysis can be tried again."""
        try:
            return (yield from self._answer(analysis))
        except InputError as error:
            self._state.change(screen=way_on)
            raise InputError(failure.format(error)) from error

    def _learned(self, analysis: jobs.Analysis) -> Generator[None, None, Learned | None]:
        try:
            return (yield from self._answer(analysis)).learned
        except InputError as error:
            return lessons.failed(str(error))
