"""The paperwork: who is chosen, which screen is up, and whom the button may treat."""

from pathlib import Path

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import patient_limits
from edge_decoder.bedside.view import Assigned, Screen, View
from edge_decoder.bedside.visit import Visit
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.assignment import Assignments
from edge_decoder.patients.profiles import Patients
from edge_decoder.patients.protocols import load_protocols
from edge_decoder.therapy.protocol import Protocol


class Desk:
    def __init__(self, config: Config, storage: Path, view: View) -> None:
        storage.mkdir(parents=True, exist_ok=True)
        self._config, self.storage, self.view = config, storage, view
        self.patients, self.assignments = Patients(storage), Assignments(storage)
        self.patients.sweep()
        self._protocols = load_protocols(storage / "protocols")
        self._visit: Visit | None = None
        self._assigned_name = ("", "")

    @property
    def visit(self) -> Visit:
        if not self._visit:
            raise InputError("Choose a patient first.")
        return self._visit

    def protocol(self, name: str) -> Protocol:
        if name not in self._protocols:
            raise InputError("There is no such protocol.")
        return self._protocols[name]

    def choose(self, key: str) -> None:
        self._visit = Visit(self._config, self.view.device, self.patients, key)
        self._show_patient()  # first, since a page may be sent the view at any moment
        view = self.view
        view.screen, view.verdict, view.report, view.electrodes = "patient", None, None, []

    def button_may_start(self) -> bool:
        """Not while a console is in the middle of a visit, nor with someone else on its screen."""
        assigned, visit = self.assignments.current(), self._visit
        if not assigned or self.view.screen not in ("patients", "patient", "verdict", "report"):
            return False
        return visit is None or visit.key == assigned.patient

    def _show_patient(self) -> None:
        chosen = self._visit.chosen() if self._visit else None
        if chosen != self.view.patient:
            tasks = chosen.limits.tasks if chosen else ()
            offers = patient_limits.offers(self._protocols.values(), self._config, tasks)
            self.view.patient, self.view.offers = chosen, offers

    def refresh(self) -> None:
        self._show_patient()
        view, assigned = self.view, self.assignments.current()
        if assigned and assigned.patient != self._assigned_name[0]:
            try:
                self._assigned_name = assigned.patient, self.patients.load(assigned.patient).name
            except InputError:
                self.assignments.end()
                raise
        left_s = self.assignments.left_s()
        view.assigned = (
            Assigned(self._assigned_name[1], assigned.treatments, left_s) if assigned else None
        )

    def obey(self, command: c.Command) -> None:
        match command:
            case c.AddPatient(name, notes):
                self.choose(self.patients.add(name, notes))
            case c.EditPatient(name, notes):
                patient = self.visit.patient
                patient.name, patient.notes = self.patients.free_name(name, self.visit.key), notes
                self.visit.save()
                self._assigned_name = ("", "")
            case c.Choose(key):
                self.choose(key)
            case c.Delete(key):
                if self._assigned_key() == key:
                    self.assignments.end()
                self._go("patients")
                self.patients.delete(key)
            case c.Go(screen):
                self._go(screen)
            case c.SetLimits(limits):
                self.visit.set_limits(limits)
                self._go("treat" if self.visit.cleared else "prepare")
            case c.Assign(name, treatments):
                self._assign(name, treatments)
            case c.Unassign():
                self.assignments.end()
            case c.Dismiss():
                return
            case _:
                raise InputError("Nothing is running.")
        self.view.revision += 1

    def _go(self, screen: Screen) -> None:
        if screen == "patients":
            self._visit, self.view.screen = None, screen
            return
        visit = self.visit
        if screen in ("verdict", "report", "off"):
            raise InputError("That screen comes by itself.")
        if screen != "patient" and self._assigned_key() != visit.key:
            self.assignments.end()  # someone else is in the machine now
        if screen in ("prepare", "treat") and visit.patient.limits != visit.limits:
            raise InputError("Set this patient's limits first.")
        if screen == "treat" and not visit.cleared:
            raise InputError("This patient needs a good calibration or check first.")
        if screen == "electrodes" and self.view.screen == "patient":
            visit.doubt()
        self.view.screen = screen

    def _assigned_key(self) -> str | None:
        return assigned.patient if (assigned := self.assignments.current()) else None

    def _assign(self, name: str, treatments: int) -> None:
        visit, protocol = self.visit, self.protocol(name)
        if not self.view.device.has_button:
            raise InputError("This device has no start button.")
        if protocol.purpose != "treatment" or not protocol.suits(visit.limits.tasks):
            raise InputError("That is no treatment for this patient.")
        if not visit.cleared:
            raise InputError("This patient needs a good calibration or check first.")
        self.assignments.assign(visit.key, name, treatments, self._config.console.assignment_hours)
        self.view.screen = "patient"
