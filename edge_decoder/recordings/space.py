"""Whether a run's recording will fit, and how many more will."""

import shutil
from pathlib import Path

from edge_decoder.config.keys import AmplifierConfig
from edge_decoder.errors import InputError

_SPARE_BYTES = 50_000_000
_NOTE_BYTES_PER_S = 1500
_REPORT_BYTES = 500_000  # a treatment's report and the model that it has learned


def check_space(folder: Path, amplifier: AmplifierConfig, seconds: float, remedy: str) -> None:
    """Refuse a run unless twice its planned length would fit, since pauses add to that."""
    needed, free = _needed_bytes(amplifier, seconds), shutil.disk_usage(folder).free
    if free < needed:
        raise InputError(
            f"The storage is nearly full: {free / 1e6:.0f} MB are free, and this run needs "
            f"{needed / 1e6:.0f}. {remedy}"
        )


def treatments_that_fit(folder: Path, amplifier: AmplifierConfig, seconds: float) -> int:
    """Count the treatments of this length that `check_space` will still let begin."""
    spare = shutil.disk_usage(folder).free - _needed_bytes(amplifier, seconds)
    if spare < 0:
        return 0
    return 1 + int(spare // (_recording_bytes(amplifier, seconds) + _REPORT_BYTES))


def _needed_bytes(amplifier: AmplifierConfig, seconds: float) -> float:
    return 2 * _recording_bytes(amplifier, seconds) + _SPARE_BYTES


def _recording_bytes(amplifier: AmplifierConfig, seconds: float) -> float:
    samples_per_s = len(amplifier.channels) * amplifier.settings().rate_hz
    return seconds * (3 * samples_per_s + _NOTE_BYTES_PER_S)
