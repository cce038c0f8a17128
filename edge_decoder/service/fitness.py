"""Whether a model may drive a motor under a given configuration."""

from edge_decoder import electrodes
from edge_decoder.config import Config
from edge_decoder.errors import InputError
from edge_decoder.methods.catalogue import find_method
from edge_decoder.storage.model import Model


def wired_columns(model: Model, config: Config) -> list[int]:
    remedy = "Wire the model's electrodes and name them there, or calibrate on the wired ones."
    return electrodes.columns(
        model.channels, config.amplifier.channels, "amplifier.channels", remedy
    )


def check_fitness(model: Model, config: Config) -> None:
    if model.trigger is None:
        raise InputError(
            "This model has no class called rest, so it cannot tell when to keep still. "
            "Calibrate with --class rest=CODE."
        )
    if model.validation is None or not model.validation.above_chance:
        raise InputError(
            "This model has not been shown to be better than chance, so it may not move anyone. "
            "Check the electrodes, and calibrate again on more blocks."
        )
    hop_s = find_method(model.method).hop_s
    if config.safety.decision_age_s <= hop_s:
        raise InputError(f"safety.decision_age_s must be above this model's hop of {hop_s:g} s.")
    wired_columns(model, config)
