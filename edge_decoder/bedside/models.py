"""The models that run while nobody is to be moved. None has a trigger."""

from collections.abc import Sequence

from msgspec.structs import replace

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.methods.start import START_MODELS
from edge_decoder.model import Levels, StoredModel, load_model
from edge_decoder.recordings import notes
from edge_decoder.therapy.protocol import MOVE
from edge_decoder.therapy.scoring import REST


def _classes(task: str) -> dict[str, list[str]]:
    return {name: [notes.CUE + name] for name in (REST, task)}


def blank(config: Config) -> StoredModel:
    """It scores everything 0, so that the loop only checks the signal and gives the cues."""
    channels = config.amplifier.channels
    return StoredModel(
        method="blank",
        channels=list(channels),
        rate_hz=config.amplifier.settings().rate_hz,
        classes=_classes(MOVE),
        validation=None,
        trigger=None,
        levels=Levels.unknown(len(channels)),
        parameters={},
    )


def for_feedback(config: Config, tasks: Sequence[str]) -> StoredModel:
    model = load_model(START_MODELS["feet" if tasks[0] == "feet" else "hands"])
    if len(tasks) > 1 or not set(model.channels) <= set(config.amplifier.channels):
        raise InputError(
            f"Feedback from the first attempt needs one limb, and the electrodes "
            f"{', '.join(model.channels)}. Choose another calibration."
        )
    return replace(model, classes=_classes(tasks[0]))
