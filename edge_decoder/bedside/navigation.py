"""The quick commands: who is chosen, which screen is up, and whom the start button may treat."""

import time
from collections.abc import Callable
from pathlib import Path

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import offers
from edge_decoder.bedside.course_keeping import CourseKeeper
from edge_decoder.bedside.given_limits import completed
from edge_decoder.bedside.rebuilding import rebuild_profile
from edge_decoder.bedside.state import AssignedPatient, Screen, StateStore
from edge_decoder.bedside.tidying import tidy_up
from edge_decoder.bedside.visit import Visit
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.patients.assignment import Assignments
from edge_decoder.patients.calendar import Calendar
from edge_decoder.patients.protocols import is_own, load_protocols
from edge_decoder.patients.store import Patients
from edge_decoder.study.participants import takes_part
from edge_decoder.therapy.protocol import Protocol


class Navigation:
    """Leads from screen to screen, and keeps the present visit. Nothing here moves a limb."""

    def __init__(
        self,
        config: Config,
        storage: Path,
        state: StateStore,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._config, self.storage, self._state, self._clock = config, storage, state, clock
        self.patients, self.calendar = Patients(storage), Calendar(storage, steady=clock)
        self._state.note_damage("start", tidy_up(storage, self.patients))
        self.assignments = Assignments(storage, steady=clock)
        self._own_protocols = storage / "protocols"
        self._visit: Visit | None = None
        self.course = CourseKeeper(self.calendar, state)
        self._names: dict[str, str] = {}
        """By key, so that the assigned patient's profile is not read at every turn."""
        self.read_afresh()

    def read_afresh(self) -> None:
        """Ends the visit, and forgets all else that was read from files that may have changed."""
        spoilt: dict[str, str] = {}
        self._protocols = load_protocols(self._own_protocols, spoilt)
        self._go("patients")
        self._names.clear()
        self._state.note_damage(
            "protocols",
            [_of_protocol(why, name in self._protocols) for name, why in spoilt.items()],
        )
        assigned = self.assignments.current()
        # A study brings its own protocols.
        if assigned and not takes_part(self.patients.root / assigned.patient):
            name = assigned.protocol
            removed = assigned.own_protocol and not is_own(name, self._own_protocols)
            if removed or name in spoilt or name not in self._protocols:
                self.assignments.end("its treatment's protocol is missing or damaged")
        self._state.note_changed_profile()

    @property
    def visit(self) -> Visit:
        if not self._visit:
            raise InputError("Choose a patient first.")
        return self._visit

    def protocol(self, name: str) -> Protocol:
        known = self._visit.protocols(self._protocols) if self._visit else self._protocols
        if name not in known:
            raise InputError("There is no such protocol.")
        return known[name]

    def choose(self, key: str) -> None:
        self._visit = Visit(self._config, self._state.now.device, self.patients, key, self._clock)
        self.course.open(self.patients.root / key)
        self._show_patient(screen="patient", verdict=None, report=None, electrodes=[])

    def button_may_start(self) -> bool:
        """It may not in the middle of a console's visit, nor with someone else on the screen."""
        assigned, visit, screen = self.assignments.current(), self._visit, self._state.now.screen
        if not assigned or screen not in ("patients", "patient", "verdict", "report"):
            return False
        return visit is None or visit.key == assigned.patient

    def refresh(self) -> None:
        """Brings the state up to date with the visit and the assignment, which time changes too."""
        if (self._visit.chosen() if self._visit else None) != self._state.now.patient:
            self._show_patient()
        self._state.change(assigned=self._assigned())
        self._state.note_damage("patient", self._visit.damage if self._visit else [])
        self._state.note_damage("assignment", list(filter(None, [self.assignments.why_ended])))

    def obey(self, command: c.Command) -> None:
        match command:
            case c.AddPatient(name, notes):
                self.choose(self.patients.add(name, notes))
            case c.EditPatient(name, notes):
                self._names.clear()
                self._state.note_changed_profile()  # it may fail after the profile has changed
                self.visit.edit(name, notes)
            case c.Choose(key):
                self.choose(key)
            case c.Delete(key):
                self._go("patients")
                self.patients.delete(key)
                if self._assigned_key() == key:
                    self.assignments.end()
            case c.Rebuild(key):
                self._rebuild(key)
            case c.SetDate(time_s, utc_offset_min):
                self.calendar.take(time_s, utc_offset_min)
            case c.KeepDate():
                self.calendar.keep()
            case c.Go(screen):
                self._go(screen)
            case c.SetLimits():
                self.visit.set_limits(completed(command, self.visit.patient))
                self._go("treat" if self.visit.cleared else "prepare")
            case c.SetParticulars(particulars):
                self.visit.set_particulars(particulars)
            case c.EnterInCourse(item, corrects):
                self.course.enter(item, corrects, self.visit.patient)
            case c.Assign(name, treatments):
                self._assign(name, treatments)
            case c.Unassign():
                self.assignments.end()
            case c.Dismiss():
                return
            case _:
                raise InputError("Nothing is running.")
        self._state.note_changed_profile()

    def _show_patient(self, **other_changes: object) -> None:
        chosen = self._visit.chosen() if self._visit else None
        limits = chosen.limits if chosen else None
        suitable = offers.offers(self._offered(), self._config, limits)
        self._state.change(patient=chosen, offers=suitable, **other_changes)

    def _offered(self) -> list[Protocol]:
        if not (visit := self._visit):
            return list(self._protocols.values())
        return list(filter(visit.may_have, visit.protocols(self._protocols).values()))

    def _go(self, screen: Screen) -> None:
        if screen == "patients":
            self._visit = None
            self.course.close()
            self._show_patient(screen=screen)
            return
        visit = self.visit
        if screen in ("verdict", "report", "off"):
            raise InputError("That screen comes by itself.")
        if screen != "patient" and self._assigned_key() != visit.key:
            self.assignments.end()  # someone else is in the machine now
        if screen in ("prepare", "treat") and not visit.limits_set:
            raise InputError("Set this patient's limits first.")
        if screen == "treat":
            visit.refuse_unless_cleared()
        if screen == "electrodes":
            visit.forget_passes()
        self._show_patient(screen=screen)

    def _rebuild(self, key: str) -> None:
        try:
            self.patients.load(key)
        except NewerFileError:
            raise
        except InputError:
            rebuild_profile(self.patients, key)
            self.choose(key)
        else:
            raise InputError("This patient's profile is sound, and needs no rebuilding.")

    def _assigned_key(self) -> str | None:
        return assigned.patient if (assigned := self.assignments.current()) else None

    def _assigned(self) -> AssignedPatient | None:
        if not (assigned := self.assignments.current()):
            return None
        if assigned.patient not in self._names:
            try:
                self._names = {assigned.patient: self.patients.load(assigned.patient).name}
            except InputError:
                self.assignments.end("that patient's profile cannot be read")
                return None
        name = self._names[assigned.patient]
        return AssignedPatient(name, assigned.treatments, self.assignments.left_s())

    def _assign(self, name: str, treatments: int) -> None:
        visit, protocol = self.visit, self.protocol(name)
        if not self._state.now.device.has_button:
            raise InputError("This device has no start button.")
        if not (protocol.treats and protocol.suits(visit.limits.tasks)):
            raise InputError("That is no treatment for this patient.")
        visit.refuse_outside_study(protocol)
        if not protocol.is_timed:
            visit.refuse_unless_cleared()
        elif offers.is_unwatched(self._config, visit.limits):
            raise InputError(offers.NOT_BY_BUTTON)
        visit.fitted_config()
        hours, own = self._config.console.assignment_hours, is_own(name, self._own_protocols)
        self.assignments.assign(visit.key, name, treatments, hours, own)
        self._state.change(screen="patient")


def _of_protocol(why: str, has_shipped_twin: bool) -> str:
    instead = "The shipped one of that name is offered instead." if has_shipped_twin else ""
    return f"A protocol file is left out until an engineer mends it. {why} {instead}".strip()
