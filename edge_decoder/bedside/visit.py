"""One patient, from being chosen until the next is. It holds what must not outlast that."""

import random
import time
from collections.abc import Callable
from datetime import datetime

from msgspec.structs import replace

from edge_decoder.bedside import models, patient_limits
from edge_decoder.bedside.controls import Reins
from edge_decoder.bedside.live_view import Run
from edge_decoder.bedside.view import Chosen, Device
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import check_fitness
from edge_decoder.model import StoredModel, load_model
from edge_decoder.patients.profiles import Entry, Limits, Patients, Verdict
from edge_decoder.recordings.space import check_space
from edge_decoder.therapy.protocol import Protocol

_CLEARED_S = 2 * 3600.0  # gel dries, and a cap that has been off may be on someone else
_MOST_FAILED_CHECKS = 2  # or a broken model could be tried until it passes by luck


class Visit:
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
        """Of this visit, with the present limbs and the cap as it is."""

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

    def chosen(self) -> Chosen:
        limits, name = self.limits, self.patient.name
        facts = (
            limits == self.patient.limits,
            self.has_model,
            self.cleared,
            self._calibrated_by * bool(self.calibrations),
        )
        return Chosen(self.key, name, limits, self.patient.sensitivity, *facts)

    def save(self) -> None:
        self._patients.save(self.key, self.patient)

    def doubt(self) -> None:
        """The cap may have moved."""
        self._cleared_s, self.calibrations = None, []

    def set_limits(self, limits: Limits) -> None:
        patient_limits.fitted(self._config, self._device, limits)
        if limits.tasks != self.limits.tasks:
            self.doubt()
        self.patient.limits = limits
        self.save()

    def prepare(self, protocol: Protocol, reins: Reins) -> tuple[Entry, Run]:
        """Refuses what may not run. Otherwise it is entered in the history."""
        patient, limits, purpose = self.patient, self.patient.limits, protocol.purpose
        if limits is None:
            raise InputError("Set this patient's limits first.")
        config = patient_limits.fitted(self._config, self._device, limits)
        if not patient_limits.offers([protocol], config, limits.tasks):
            raise InputError("This protocol does not suit the limbs that are being trained.")
        model = self._model(protocol, config)
        treating_s = config.limits.longest_treatment_s if purpose == "treatment" else 0.0
        self._check_space(treating_s or protocol.longest_s)
        plan = protocol.plan(limits.tasks, random.Random(), treating_s)
        number = 1 + max((entry.number for entry in patient.history), default=0)
        used = patient.model if self.has_model and purpose != "calibration" else None
        began = datetime.now().astimezone().isoformat(timespec="seconds")
        entry = Entry(number, purpose, protocol.title, began, limits, used)
        patient.history.append(entry)
        self.save()
        reins.sensitivity = patient.sensitivity if treating_s else 0
        config = config if treating_s else patient_limits.without_time_limit(config)
        return entry, Run(config, protocol, plan, model, reins)

    def discard(self, entry: Entry) -> None:
        """A run that never got as far as its first cue."""
        recording = self._patients.files(self.key, entry.number).recording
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
        if entry.purpose != "rest":
            self._cleared_s = self._clock() if verdict.good else None
        self.save()

    def _model(self, protocol: Protocol, config: Config) -> StoredModel:
        if protocol.purpose == "calibration" and protocol.adapt:
            return models.for_feedback(config, self.limits.tasks)
        if protocol.purpose in ("calibration", "rest"):
            return models.blank(config)
        if not self.has_model or (protocol.purpose == "treatment" and not self.cleared):
            raise InputError("This patient needs a good calibration or check first.")
        assert self.patient.model
        model = load_model(self._patients.files(self.key, self.patient.model).model)
        check_fitness(model, config)
        return model if protocol.purpose == "treatment" else replace(model, trigger=None)

    def _check_space(self, seconds: float) -> None:
        remedy = "Export and delete some patients."
        check_space(self._patients.root, self._config.amplifier, seconds, remedy)
