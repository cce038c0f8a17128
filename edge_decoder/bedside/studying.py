"""Enrols the chosen patient, ends their part in a study, and unblinds with the passphrase."""

from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, wait

from edge_decoder.bedside import commands as c
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.state import Activity, StateStore, Work
from edge_decoder.device_log.writing import UNWRITTEN, DeviceLog
from edge_decoder.errors import InputError
from edge_decoder.study import unblinding
from edge_decoder.study.enrolling import depart, enrol
from edge_decoder.study.membership import Studies
from edge_decoder.study.participants import membership_for
from edge_decoder.study.study_file import OpenedStudy, StudyFile, open_study
from edge_decoder.study.terms import StudyTerms

FREE_GUESSES, GUESS_WAIT_S = 5, 60.0
"""The wait never grows, since an emergency may follow someone else's guesses."""
_POLL_S = 0.05


class Studying:
    """Obeys the commands of a study. Nothing here moves a limb."""

    def __init__(
        self, state: StateStore, navigation: Navigation, clock: Callable[[], float]
    ) -> None:
        self._state, self._navigation, self._clock = state, navigation, clock
        self._studies = Studies(navigation.storage)
        self._log = DeviceLog(navigation.storage, navigation.calendar)
        self._guesses, self._guessed_s = 0, 0.0
        self._note_damage()

    def look_again(self) -> None:
        """An engineer may have mended a damaged file meanwhile, by joining again."""
        if self._state.now.damage.get("studies"):
            self._note_damage()

    def _note_damage(self) -> None:
        self._state.note_damage("studies", self._studies.damage())

    def obey(self, command: c.Enrol | c.LeaveStudy) -> None:
        visit = self._navigation.visit
        if self._state.now.screen != "patient":
            raise InputError("That is done on the patient's own screen.")
        try:
            if isinstance(command, c.Enrol):
                self._check_fit(command.study)
                enrol(visit.folder, command.study, command.stratum, self._now())
            else:
                depart(visit.folder, command.why, self._now())
        finally:  # an enrolment may count although not all of it could be stored
            self._take_effect()

    def accept(self, command: c.Unblind | c.EndStudy) -> Work:
        """Raises a refusal. Or it makes the station busy, and gives work that has not yet begun."""
        if not command.note.strip():
            raise InputError("Say who asks for this, and why.")
        if isinstance(command, c.EndStudy):
            work = self._end_study(self._studies.membership(command.study).study, command)
        else:
            visit = self._navigation.visit
            if not (visit.participant and (enrolment := visit.participant.enrolment)):
                raise InputError("This patient has no sound enrolment to unblind.")
            if visit.participant.unblinding:
                raise InputError("This patient has been unblinded already.")
            study = membership_for(visit.folder, enrolment).study
            work = self._unblind(study, enrolment.code, command)
        self._count_guess()
        self._state.change(activity=Activity.UNBLINDING)
        return work

    def _check_fit(self, study_id: str) -> None:
        """No place is spent on a patient whom this device could not treat in the study."""
        visit, fitted = self._navigation.visit, self._state.now.device.tasks
        terms = StudyTerms(self._studies.membership(study_id).definition)
        terms.check_limits(terms.within(visit.limits, fitted), fitted)
        terms.check_particulars(visit.patient.particulars)

    def _take_effect(self) -> None:
        navigation = self._navigation
        visit, assigned = navigation.visit, navigation.assignments.current()
        took_part = visit.in_study
        visit.read_study()
        if visit.in_study != took_part and assigned and assigned.patient == visit.key:
            navigation.assignments.end("that patient has joined or left a study")
        self._note_damage()
        self._state.note_changed_profile()

    def _count_guess(self) -> None:
        """It counts before it is tried, so that STOP buys no further guess."""
        left_s = self._guessed_s + GUESS_WAIT_S - self._clock()
        if self._guesses >= FREE_GUESSES and left_s > 0:
            raise InputError(
                f"There were too many wrong passphrases. Try again in {max(left_s, 1):.0f} s."
            )
        self._guesses, self._guessed_s = self._guesses + 1, self._clock()

    def _opened(self, study: StudyFile, passphrase: str) -> Generator[None, None, OpenedStudy]:
        """The seconds that this takes pass in a thread, so a held hand can be opened meanwhile."""
        worker = ThreadPoolExecutor(1, "passphrase")
        opening = worker.submit(open_study, study, passphrase)
        worker.shutdown(wait=False)
        yield
        while not wait([opening], _POLL_S).done:
            yield
        opened = opening.result()
        self._guesses = 0
        return opened

    def _unblind(self, study: StudyFile, code: str, command: c.Unblind) -> Work:
        opened = yield from self._opened(study, command.passphrase)
        # The log comes first, so that no power cut can leave an unblinding out of it.
        logged = self._log.note_unblinding(study.name, code, command.by)
        folder = self._navigation.visit.folder
        unblinding.unblind(folder, opened, "emergency", command.note, self._now())
        self._take_effect()
        if not logged:
            raise InputError(f"The patient has been unblinded. {UNWRITTEN}")

    def _end_study(self, study: StudyFile, command: c.EndStudy) -> Work:
        opened = yield from self._opened(study, command.passphrase)
        logged, navigation = self._log.note_unblinding(study.name, "", command.by), self._navigation
        navigation.read_afresh()
        folders = list(unblinding.participants_of(navigation.storage, study.id))
        assigned = navigation.assignments.current()
        if assigned and assigned.patient in [folder.name for folder in folders]:
            navigation.assignments.end("that patient's study has ended")
        try:
            unblinding.close_enrolment(self._studies, study.id, self._now())
            for done, folder in enumerate(folders):
                self._state.change(progress=done / len(folders))
                yield
                unblinding.end_for(folder, opened, command.note, self._now())
        finally:
            self._state.note_changed_profile()
        if not logged:
            raise InputError(f"The study has been unblinded. {UNWRITTEN}")

    def _now(self) -> str:
        return self._navigation.calendar.now().isoformat(timespec="seconds")
