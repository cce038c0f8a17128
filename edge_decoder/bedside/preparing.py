"""Turns a protocol into the runs that it takes for this patient, or refuses it."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from edge_decoder.bedside import offers
from edge_decoder.bedside.blinding import blind_treatment
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.patients.needs import Training
from edge_decoder.patients.profiles import Entry, Limits
from edge_decoder.recordings.space import check_space
from edge_decoder.run.protocol_runs import for_gentle_passive, for_protocol
from edge_decoder.run.recorded import RecordedSource
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Protocol

_PASSIVE = "passive"


class Stage(NamedTuple):
    """Holds one run: a calibration, a check or a treatment, or its warm-up or cool-down."""

    protocol: Protocol
    config: Config
    source: RecordedSource


class PreparedRun(NamedTuple):
    """Holds an entry of the history, with the runs that belong to it."""

    entry: Entry
    warm_up: Stage | None
    main: Stage
    cool_down: Stage | None
    learns: bool
    """Whether a model may be made better by it, or made from it."""


def prepare(
    config: Config,
    navigation: Navigation,
    protocol: Protocol,
    at_console: bool,
    check_fitted: Callable[[Config], None] = lambda _: None,
) -> PreparedRun:
    """Refuse what may not run. Otherwise enter the run in the patient's history.

    `config` is the engineer's, and `check_fitted` may refuse the one with this patient's limits.
    """
    visit, calendar = navigation.visit, navigation.calendar
    patient, limits, fitted = visit.patient, visit.limits, visit.fitted_config()
    check_fitted(fitted)
    unwatched = not at_console and offers.is_unwatched(config, limits)
    if unwatched and protocol.is_timed:
        raise InputError(offers.NOT_BY_BUTTON)
    in_use, number = visit.model_for(protocol, fitted), visit.next_number()
    model, files = in_use.model if in_use and protocol.needs_model else None, visit.files(number)
    channels = visit.driving_electrodes()
    main = Stage(
        protocol,
        *for_protocol(fitted, protocol, limits.tasks, model, files.recording, channels=channels),
    )
    longest_s = fitted.limits.longest_treatment_s if protocol.treats else protocol.longest_s
    remedy = "Make a backup, and remove old EEG."
    check_space(navigation.patients.root, config.amplifier, longest_s, remedy)
    training = (limits.training if protocol.treats and not unwatched else None) or Training()
    gentle = _Gentle(config, fitted, limits, navigation)
    warm_up = gentle.stage("Warm-up", training.warm_up_min, files.warm_up)
    cool_down = gentle.stage("Cool-down", training.cool_down_min, files.cool_down)
    for stage in filter(None, (warm_up, main, cool_down)):
        stage.source.now = calendar.now

    began = calendar.now().isoformat(timespec="seconds")
    entry = Entry(number, protocol.purpose, protocol.title, began, limits)
    entry.date_doubtful = calendar.is_doubtful(patient.history[-1].began if patient.history else "")
    entry.moved_by, entry.particulars = main.source.moved_by, patient.particulars
    entry.in_study = visit.in_study
    if model and entry.moved_by:
        entry.driving_electrodes = tuple(model.channels)
    if in_use:
        entry.model, entry.ran_with = patient.model, in_use.number
        entry.fell_back = in_use.fell_back
    blinded = entry.in_study and entry.moved_by is MovedBy.INTENT
    if blinded:
        blind_treatment(main.source, protocol, entry, patient, visit.files)
    visit.enter(entry)
    calibrates = protocol.is_timed and protocol.needs_eeg and not visit.has_model
    # What a model learns from a treatment depends on when the limb moved, and so on the arm.
    learns = bool(model and model.learns) and not blinded
    return PreparedRun(entry, warm_up, main, cool_down, calibrates or learns)


class _Gentle(NamedTuple):
    config: Config
    fitted: Config
    limits: Limits
    navigation: Navigation

    def stage(self, title: str, minutes: float, recording: Path) -> Stage | None:
        if not minutes:
            return None
        passive = replace(self.navigation.protocol(_PASSIVE), title=title)
        # Its time is bound by the engineer's limit, and not by this patient's treatment's.
        longest_s = self.config.limits.longest_treatment_s
        roomy = replace(
            self.fitted, limits=replace(self.fitted.limits, longest_treatment_s=longest_s)
        )
        rpm, limbs = offers.gentle_rpm(self.config, self.limits), self.limits.tasks
        return Stage(
            passive, *for_gentle_passive(roomy, passive, limbs, recording, 60 * minutes, rpm)
        )
