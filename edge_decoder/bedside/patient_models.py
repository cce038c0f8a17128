"""Finds the model that a patient's next run is to use, among those that their runs have stored."""

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import check_fitness
from edge_decoder.model import StoredModel
from edge_decoder.patients.profiles import Files, Profile
from edge_decoder.study.models import load_patient_model

_OLD_DEFAULT = "pair-power"
_CANNOT_LEARN = (
    "The last calibration uses the earlier decoder, which does not learn from visit to visit and "
    "can follow the cue instead of the attempt."
)
_NOT_MEASURED = (
    "The last calibration did not measure contingency, so it has not shown that the limb follows "
    "the attempt and not the cue."
)
_OFFER = "A new calibration is advised. The short check still works."
_UNSOUND = "is missing, damaged or from a newer release"
_LOST = f"The model of the last calibration {_UNSOUND}. Calibrate again, or restore a backup."
_ONLY_LEARNED = f"The model of the last calibration {_UNSOUND}. What it learned later still works."
_LEARNING_LOST = f"The model that was learned last {_UNSOUND}, so the one before it is used."


class ModelInUse(NamedTuple):
    """Holds a patient's model, with the number of the run that stored it."""

    number: int
    model: StoredModel
    fell_back: bool
    """Whether a later one had to be passed over."""


def model_in_use(patient: Profile, files: Callable[[int], Files], config: Config) -> ModelInUse:
    """Give the newest sound model that stems from the latest good calibration."""
    assert patient.model
    fell_back = False
    for entry in reversed(patient.since_calibration()):
        if entry.learned and entry.learned.fingerprint:
            with contextlib.suppress(InputError):
                model = load_patient_model(files(entry.number).model)
                check_fitness(model, config)
                # A changed digit leaves the file readable.
                if model.fingerprint == entry.learned.fingerprint:
                    return ModelInUse(entry.number, model, fell_back)
            fell_back = True
    return ModelInUse(patient.model, load_patient_model(files(patient.model).model), fell_back)


class ModelState(NamedTuple):
    """Tells whether a patient's stored model can be used, and what the therapist should know."""

    usable: bool
    damage: str = ""
    why_calibrate: str = ""
    """Why a new calibration would serve the patient better, if it would."""
    channels: Sequence[str] = ()


def model_state(patient: Profile, files: Callable[[int], Files], config: Config) -> ModelState:
    if patient.model is None:
        return ModelState(False)
    try:
        patient.entry(patient.model)
        in_use = model_in_use(patient, files, config)
    except InputError:
        return ModelState(False, _LOST)
    try:
        model = load_patient_model(files(patient.model).model)
    except InputError:
        return ModelState(True, _ONLY_LEARNED, "", in_use.model.channels)
    damage = _LEARNING_LOST if in_use.fell_back else ""
    if model.method == _OLD_DEFAULT and not model.learns:
        return ModelState(True, damage, f"{_CANNOT_LEARN} {_OFFER}", model.channels)
    measured = model.validation and model.validation.cues
    return ModelState(True, damage, "" if measured else f"{_NOT_MEASURED} {_OFFER}", model.channels)
