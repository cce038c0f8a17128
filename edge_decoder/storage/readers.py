"""Opens a recording, choosing its reader by content and not by name."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from edge_decoder import electrodes
from edge_decoder.errors import InputError
from edge_decoder.storage.edf_header import BDF_MARK, EDF_MARK
from edge_decoder.storage.edf_reader import read_edf
from edge_decoder.storage.files import open_input
from edge_decoder.storage.recording import Recording


def open_recording(
    path: Path, names: Sequence[str] | None = None, rate_hz: float | None = None
) -> Recording:
    """`names` renames the channels in order and drops the rest. `rate_hz` must match the file's."""
    with open_input(path, "recording") as file:
        mark = file.read(8)
    if not mark:
        raise InputError(f"{path} is empty. Copy it again.")
    if mark not in (EDF_MARK, BDF_MARK):
        raise InputError(f"{path} is not an EDF or BDF recording. Export it as EDF+ or BDF+.")
    recording = read_edf(path)
    if rate_hz is not None and not math.isclose(rate_hz, recording.rate_hz, rel_tol=1e-4):
        raise InputError(f"{path} states {recording.rate_hz:g} Hz. Leave out --rate {rate_hz:g}.")
    if names is None:
        return recording
    if len(names) > len(recording.channels):
        raise InputError(
            f"--names gives {len(names)} names, but {path} has {len(recording.channels)} channels."
        )
    return replace(recording, channels=electrodes.check_names(names, "--names"))
