"""One patient, from being chosen until the next is."""

import time
from collections.abc import Callable
from datetime import datetime

from edge_decoder.bedside import patient_limits
from edge_decoder.bedside.patient_models import ModelInUse, model_in_use, why_calibrate
from edge_decoder.bedside.state import ChosenPatient, Device
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry, Files, Limits, Verdict
from edge_decoder.patients.store import Patients
from edge_decoder.recordings.space import check_space
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.protocol_runs import for_protocol
from edge_decoder.therapy.protocol import Protocol

NOT_CLEARED = "This patient needs a good calibration or check first."

_CLEARED_S = 2 * 3600.0  # gel dries, and a cap that has been off may be on someone else
_MOST_FAILED_CHECKS = 2  # or a broken model could be tried until it passes by luck


class Visit:
    """Holds a patient's profile, and whether their model has passed since they were chosen."""

    def __init__(
        self,
        config: Config,
        device: Device,
        patients: Patients,
        key: str,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._config, self._device, self._patients, self._clock = config, device, patients, clock
        self.key, self.patient = key, patients.load(key)
        self._cleared_s: float | None = None
        self._calibrated_by = ""
        self.calibrations: list[int] = []
        """The numbers of this visit's calibrations, for these limbs and the cap as it sits."""
        self.model_learns = False
        """Whether the run that was prepared last uses a model that can learn."""
        number = self.patient.model
        self._why_calibrate = why_calibrate(self.files(number)) if number else ""

    @property
    def limits(self) -> Limits:
        return patient_limits.suggested_limits(self._config, self._device, self.patient.limits)

    @property
    def has_model(self) -> bool:
        number = self.patient.model
        if number is None or self.patient.entry(number).limits.tasks != self.limits.tasks:
            return False
        checks = (e for e in self.patient.history if (e.purpose, e.model) == ("check", number))
        judged = [e.verdict.good for e in checks if e.verdict and e.verdict.accuracy is not None]
        return judged[-_MOST_FAILED_CHECKS:] != [False] * _MOST_FAILED_CHECKS

    @property
    def cleared(self) -> bool:
        since_s = self._cleared_s
        return self.has_model and since_s is not None and self._clock() - since_s < _CLEARED_S

    def chosen(self) -> ChosenPatient:
        return ChosenPatient(
            id=self.key,
            name=self.patient.name,
            limits=self.limits,
            sensitivity=self.patient.sensitivity,
            limits_set=self.limits == self.patient.limits,
            has_model=self.has_model,
            cleared=self.cleared,
            add_with=self._calibrated_by if self.calibrations else "",
            why_calibrate=self._why_calibrate if self.has_model else "",
        )

    def files(self, number: int) -> Files:
        return self._patients.files(self.key, number)

    def save(self) -> None:
        self._patients.save(self.key, self.patient)

    def forget_passes(self) -> None:
        """The cap may have moved, so the model must pass again."""
        self._cleared_s, self.calibrations = None, []

    def set_limits(self, limits: Limits) -> None:
        patient_limits.limited(self._config, self._device, limits)
        if limits.tasks != self.limits.tasks:
            self.forget_passes()
        self.patient.limits = limits
        self.save()

    def prepare(self, protocol: Protocol) -> tuple[Entry, Config, LoopLink]:
        """Refuses what may not run. Otherwise it enters the run in the patient's history."""
        patient, limits = self.patient, self.patient.limits
        if limits is None:
            raise InputError("Set this patient's limits first.")
        number = 1 + max((entry.number for entry in patient.history), default=0)
        config = patient_limits.limited(self._config, self._device, limits)
        in_use = self._model(protocol, config)
        model = in_use.model if in_use and protocol.needs_model else None
        config, source = for_protocol(
            config, protocol, limits.tasks, model, self.files(number).recording
        )
        longest_s = config.limits.longest_treatment_s if protocol.treats else protocol.longest_s
        remedy = "Export and delete some patients."
        check_space(self._patients.root, config.amplifier, longest_s, remedy)
        began = datetime.now().astimezone().isoformat(timespec="seconds")
        entry = Entry(number, protocol.purpose, protocol.title, began, limits)
        self.model_learns = bool(model and model.learns)
        if in_use:
            entry.model, entry.ran_with = patient.model, in_use.number
            entry.fell_back = in_use.fell_back
        patient.history.append(entry)
        self.save()
        return entry, config, source

    def discard(self, entry: Entry) -> None:
        """Removes a run that never got as far as its first cue."""
        recording = self.files(entry.number).recording
        for path in recording.parent.glob(f"{recording.name}*"):
            path.unlink()
        self.patient.history.remove(entry)
        self.save()

    def judged(self, entry: Entry, verdict: Verdict, earlier: list[int], protocol: str) -> None:
        entry.verdict = verdict
        if entry.purpose == "calibration":
            self.calibrations, self._calibrated_by = [*earlier, entry.number], protocol
            if verdict.good:
                self.patient.model, self.patient.sensitivity = entry.number, 0
                self._why_calibrate = ""
        if entry.purpose != "rest":
            self._cleared_s = self._clock() if verdict.good else None
        self.save()

    def _model(self, protocol: Protocol, config: Config) -> ModelInUse | None:
        """A rest is judged with the patient's model if they have one."""
        if protocol.needs_model and not (self.cleared if protocol.treats else self.has_model):
            raise InputError(NOT_CLEARED)
        if protocol.purpose == "calibration" or not self.has_model:
            return None
        return model_in_use(self.patient, self.files, config)
