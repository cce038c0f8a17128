"""One patient, from being chosen until the next is."""

import time
from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from edge_decoder.bedside import patient_limits, standing
from edge_decoder.bedside.open_record import OpenRecord
from edge_decoder.bedside.patient_models import ModelInUse, model_in_use, model_state
from edge_decoder.bedside.state import ChosenPatient, Device
from edge_decoder.bedside.study_standing import standing_of
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.needs import Particulars
from edge_decoder.patients.profiles import Entry, Limits, Verdict
from edge_decoder.patients.store import Patients
from edge_decoder.study.participants import Participant, participant_in
from edge_decoder.study.terms import StudyTerms, terms_for
from edge_decoder.study.upkeep import put_in_order
from edge_decoder.therapy.protocol import Protocol

_NOT_CLEARED = "This patient needs a good calibration or check first."
_EXPIRED = "The last good calibration or check was over two hours ago, so it has expired."
_OTHER_ELECTRODES = "The last calibration uses an electrode that may no longer drive the limb."
_MORE_ELECTRODES = (
    "The last calibration uses fewer electrodes than it now could. A new one uses all."
)
_CLEARED_S = 2 * 3600.0  # gel dries, and a cap that has been off may be on someone else


class UnjudgedRun(NamedTuple):
    """Holds all that is needed to give a run its verdict."""

    protocol: Protocol
    entry: Entry
    earlier: list[int]
    learns: bool
    ended_s: float


class Visit(OpenRecord):
    """Knows what a patient needs, and whether their model has passed since they were chosen."""

    def __init__(
        self,
        config: Config,
        device: Device,
        patients: Patients,
        key: str,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._config, self._device, self._clock = config, device, clock
        self._cleared_s: float | None = None
        self._calibrated_by = ""
        self.calibrations: list[int] = []
        """The numbers of this visit's calibrations, for these limbs and the cap as it sits."""
        self.unjudged: UnjudgedRun | None = None
        self.folder = patients.files(key, 0).folder
        self._study_damage = put_in_order(self.folder)
        super().__init__(patients, key)
        self.participant: Participant | None = None
        self.terms: StudyTerms | None = None
        """What their study allows, while they take part in one."""
        self.read_study()

    def read_study(self) -> None:
        """Reads how they stand in a study, and with that whether their model can be opened."""
        self.participant = participant_in(self.folder)
        self.terms = terms_for(self.folder, self.participant)
        self.patient.enrolled |= self.participant is not None
        self._model_state = model_state(self.patient, self.files, self._config)

    @property
    def limits(self) -> Limits:
        config, device, own = self._config, self._device, self.patient.limits
        limits = patient_limits.suggested_limits(config, device, own)
        if not (self.terms and (study := self.terms.definition)):
            return limits
        if not own and study.locked.minutes:
            limits = replace(limits, minutes=min(study.locked.minutes, device.most_minutes))
        return self.terms.within(limits, device.tasks)

    @property
    def sensitivity(self) -> int:
        study = self.terms.definition if self.terms else None
        return study.locked.sensitivity if study else self.patient.sensitivity

    @property
    def in_study(self) -> bool:
        """Whether their next run belongs to a study."""
        return self.terms is not None

    @property
    def has_model(self) -> bool:
        number = self.patient.model
        if self._study_problem:
            return False
        if number is None or not self._model_state.usable or standing.is_retired(self.patient):
            return False
        same_limbs = self.patient.entry(number).limits.tasks == self.limits.tasks
        return same_limbs and self._uses_only_driving_electrodes()

    @property
    def limits_set(self) -> bool:
        """Whether the therapist has chosen them, within this device's, since any restore."""
        return self.limits == self.patient.limits and not self.patient.other_limits

    @property
    def damage(self) -> list[str]:
        """Sentences on what is wrong with this patient's files."""
        of_model = self._study_problem or self._model_state.damage
        return [*filter(None, [of_model]), *self._study_damage, *self._file_damage]

    @property
    def _study_problem(self) -> str:
        return self.terms.problem if self.terms else ""

    @property
    def cleared(self) -> bool:
        since_s = self._cleared_s
        return self.has_model and since_s is not None and self._clock() - since_s < _CLEARED_S

    def protocols(self, on_device: dict[str, Protocol]) -> dict[str, Protocol]:
        """Gives the device's protocols, with the study's in place of any that share a name."""
        study = self.terms.definition if self.terms else None
        return on_device | study.protocols if study else on_device

    def may_have(self, protocol: Protocol) -> bool:
        return not self.terms or self.terms.allows(protocol)

    def refuse_outside_study(self, protocol: Protocol) -> None:
        if self.terms:
            self.terms.check_protocol(protocol)
            self.terms.check_particulars(self.patient.particulars)

    def refuse_unless_cleared(self) -> None:
        if self._study_problem:
            raise InputError(self._study_problem)
        if not self.cleared:
            raise InputError(f"{self._why_not_cleared()} {_NOT_CLEARED}".strip())

    def chosen(self) -> ChosenPatient:
        calibrating = self.cleared or bool(self.calibrations and self._cleared_s is None)
        checks = self.has_model and not (calibrating or standing.asks_for_calibration(self.patient))
        at_risk = self.has_model and standing.failed_checks(self.patient)
        return ChosenPatient(
            id=self.key,
            name=self.patient.name,
            limits=self.limits,
            sensitivity=self.sensitivity,
            limits_set=self.limits_set,
            has_model=self.has_model,
            cleared=self.cleared,
            add_with=self._calibrated_by if self.calibrations else "",
            why_calibrate=self._why_calibrate() if self.has_model else "",
            next_step="check" if checks else "calibration",
            check_warning=standing.LAST_CHANCE if at_risk else "",
            why_not_cleared=self._why_not_cleared(),
            stored_limits=self.patient.limits,
            other_limits=self.patient.other_limits,
            particulars=self.patient.particulars,
            calibrated_with=tuple(self._model_state.channels) if self.has_model else (),
            news=standing.news(self.patient) if self.has_model else "",
            unjudged=self.unjudged is not None,
            study=self.participant and standing_of(self.participant, self.terms, self.patient),
        )

    def save(self) -> None:
        """A verdict that could not be stored does not count."""
        history = self.patient.history
        try:
            super().save()
        except (InputError, OSError):
            if self.patient.history != history:
                self.forget_passes()
            raise

    def forget_passes(self) -> None:
        """The cap may have moved, so the model must pass again."""
        self._cleared_s, self.calibrations, self.unjudged = None, [], None

    def set_limits(self, limits: Limits) -> None:
        self._limited(limits)
        other_limbs = limits.tasks != self.limits.tasks
        self.patient.set_limits(limits)
        self.save()
        if other_limbs:
            self.forget_passes()

    def set_particulars(self, particulars: Particulars) -> None:
        particulars.check(self._device.electrodes)
        if self.terms and particulars.hemisphere != self.patient.particulars.hemisphere:
            self.terms.check_particulars(particulars)
        self.patient.particulars = particulars
        self.save()

    def driving_electrodes(self) -> list[str]:
        return self.patient.particulars.driving(self._device.electrodes)

    def fitted_config(self) -> Config:
        """Gives the configuration with this patient's limits in it, or refuses."""
        if self.patient.limits is None or self.patient.other_limits:
            raise InputError("Set this patient's limits first.")
        return self._limited(self.patient.limits)

    def _limited(self, limits: Limits) -> Config:
        if self.terms:
            self.terms.check_limits(limits, self._device.tasks)
        return patient_limits.limited(self._config, self._device, limits)

    def model_for(self, protocol: Protocol, fitted: Config) -> ModelInUse | None:
        """Refuses a protocol that the model may not serve. A rest is judged with it if it can."""
        self.read_study()
        self.refuse_outside_study(protocol)
        self.patient.sensitivity = self.sensitivity
        if protocol.needs_model and (protocol.treats or not self.has_model):
            self.refuse_unless_cleared()
        if protocol.purpose == "calibration" or protocol.is_timed or not self.has_model:
            return None
        return model_in_use(self.patient, self.files, fitted)

    def enter(self, entry: Entry) -> None:
        self.patient.history.append(entry)
        self.unjudged = None
        self.save()

    def take_model_of(self, entry: Entry) -> None:
        """A cue-timed treatment has served as a calibration. Its model has yet to pass a check."""
        self.patient.model, self.patient.sensitivity = entry.number, 0
        self.forget_passes()
        self.save()
        self._model_state = model_state(self.patient, self.files, self._config)

    def await_verdict(
        self, protocol: Protocol, entry: Entry, earlier: list[int], learns: bool
    ) -> None:
        """Notes that this run has just ended. Until it has its verdict, no earlier pass counts."""
        self.unjudged = UnjudgedRun(protocol, entry, earlier, learns, self._clock())
        if entry.purpose != "rest":
            self._cleared_s = None

    def judged(self, verdict: Verdict) -> Verdict:
        """Enters the verdict of the run that waits for one, and gives it as it is to be shown."""
        assert self.unjudged
        (protocol, entry, earlier, _, ended_s), self.unjudged = self.unjudged, None
        entry.verdict = verdict
        entry.verdict = standing.with_consequence(self.patient, entry, verdict)
        if entry.purpose == "calibration":
            self.calibrations, self._calibrated_by = [*earlier, entry.number], protocol.name
            if verdict.good:
                self.patient.model, self.patient.sensitivity = entry.number, 0
        if entry.purpose != "rest":
            self._cleared_s = ended_s if verdict.good else None
        self.save()
        self._model_state = model_state(self.patient, self.files, self._config)
        return entry.verdict

    def _why_not_cleared(self) -> str:
        if self._study_problem:
            return self._study_problem
        if standing.is_retired(self.patient):
            return standing.RETIRED
        if not self._model_state.usable:
            return self._model_state.damage
        if not self._uses_only_driving_electrodes():
            return _OTHER_ELECTRODES
        expired = self.has_model and self._cleared_s is not None and not self.cleared
        return _EXPIRED if expired else ""

    def _uses_only_driving_electrodes(self) -> bool:
        return set(self._model_state.channels) <= set(self.driving_electrodes())

    def _why_calibrate(self) -> str:
        fewer = len(self._model_state.channels) < len(self.driving_electrodes())
        return self._model_state.why_calibrate or (_MORE_ELECTRODES if fewer else "")
