"""`calibrate --from`."""

from collections.abc import Sequence
from pathlib import Path

from edge_decoder import electrodes
from edge_decoder.calibration.classes import parse_classes
from edge_decoder.calibration.learning import check_can_learn, learn
from edge_decoder.cli.terminal import progress, say
from edge_decoder.config.keys import Config
from edge_decoder.decoding.replay import tolerating_hum
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel, load_model, save_model
from edge_decoder.recordings.recording import RecordingFile


def earlier_model(path: Path, method: str, channels: list[str] | None) -> StoredModel:
    """Load the model to go on from, and refuse options that it contradicts."""
    model = load_model(path)
    check_can_learn(model)
    if method not in ("auto", model.method):
        raise InputError(f"--from keeps the model's method, {model.method}. Leave out --method.")
    # The first calibration may have left out a dead electrode that was asked for.
    if channels and not set(model.channels) <= set(map(electrodes.canonical, channels)):
        raise InputError(
            f"--from keeps the model's electrodes: {', '.join(model.channels)}. "
            "Leave out --channels."
        )
    return model


def go_on(
    model: StoredModel,
    recordings: Sequence[RecordingFile],
    class_options: Sequence[str],
    interval_s: tuple[float, float] | None,
    config: Config,
    out: Path,
) -> None:
    """Learn, say what came of it, and save the model to use from now on."""
    quality = tolerating_hum(config.quality, model.hum_uv)
    with progress("Learning") as advance:
        result = learn(
            model, recordings, quality, parse_classes(class_options), interval_s, advance
        )
    save_model(result.model, out)
    say(result.words, f"Saved {out}.")
