"""Whether a run's recording will fit."""

import shutil
from pathlib import Path

from edge_decoder.config.keys import AmplifierConfig
from edge_decoder.errors import InputError

_SPARE_BYTES = 50_000_000
_NOTE_BYTES_PER_S = 1500


def check_space(folder: Path, amplifier: AmplifierConfig, seconds: float, remedy: str) -> None:
    """Refuse a run unless twice its planned length would fit, since pauses add to that."""
    per_s = 3 * len(amplifier.channels) * amplifier.settings().rate_hz + _NOTE_BYTES_PER_S
    needed, free = 2 * seconds * per_s + _SPARE_BYTES, shutil.disk_usage(folder).free
    if free < needed:
        raise InputError(
            f"The storage is nearly full: {free / 1e6:.0f} MB are free, and this run needs "
            f"{needed / 1e6:.0f}. {remedy}"
        )
