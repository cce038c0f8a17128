"""Epochs as a classifier is given them, and their features."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from edge_decoder import electrodes
from edge_decoder.api.arguments import listed_names
from edge_decoder.arrays import Floats
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.hops import HopStream
from edge_decoder.decoding.quality import SignalInfo
from edge_decoder.errors import InputError
from edge_decoder.methods.base import Method, Task

_UV_PER_UNIT = {"V": 1e6, "uV": 1.0}
_PLAUSIBLE_UV = (0.01, 1e5)
_LEAD_IN_S = 0.3  # for the filters to settle
# Every epoch needs an answer, so none is called damaged: rejection is the caller's business.
_UNJUDGED = QualityConfig(flat_uv=-1.0, spike_uv=math.inf, mains_uv=math.inf)


class Epochs(NamedTuple):
    """Holds the epochs that a classifier was given, in microvolts."""

    microvolts: Floats
    """Shape (epochs, channels, samples)."""
    channels: tuple[str, ...]
    rate_hz: float


def read_epochs(x: Any, rate_hz: float | None, names: Sequence[str] | None, unit: str) -> Epochs:
    """Check and convert epochs. `names` picks the channels of MNE's, and names an array's."""
    if unit not in _UV_PER_UNIT:
        raise InputError(f'unit must be "V" or "uV", not {unit!r}.')
    names = None if names is None else listed_names(names, "channels")
    # Cross-validation hands on MNE's epochs as a list of single ones.
    parts = x if isinstance(x, list | tuple) else [x]
    if len(parts) and all(hasattr(part, "get_data") for part in parts):
        found = _from_mne(parts, names)
        if rate_hz is not None and not math.isclose(rate_hz, found.rate_hz, rel_tol=1e-4):
            raise InputError(f"The epochs are at {found.rate_hz:g} Hz. Leave out rate_hz.")
        remedy = "MNE's epochs must hold volts."
    else:
        found = _from_array(x, rate_hz, names, _UV_PER_UNIT[unit])
        remedy = 'Give unit="V" for arrays from MNE, and unit="uV" for microvolts.'
    if not electrodes.FEWEST_CHANNELS <= len(found.channels) <= electrodes.MOST_CHANNELS:
        raise InputError(f"Decoding needs 3 to 64 channels, not {len(found.channels)}. Pick some.")
    if not np.isfinite(found.microvolts).all():
        raise InputError("The epochs hold NaN or infinity. Drop those epochs.")
    size_uv = float(np.median(found.microvolts.std(axis=2)))
    if not _PLAUSIBLE_UV[0] <= size_uv <= _PLAUSIBLE_UV[1]:
        raise InputError(f"A signal of {size_uv:.2g} microvolts is no EEG. {remedy}")
    return found


def _from_mne(parts: Sequence[Any], names: Sequence[str] | None) -> Epochs:
    info = parts[0].info
    present = info["ch_names"]
    if any(p.info["ch_names"] != present or p.info["sfreq"] != info["sfreq"] for p in parts):
        raise InputError("The epochs differ in their channels or their rate. Make them alike.")
    if names is None:
        kinds = zip(present, parts[0].get_channel_types(), strict=True)
        names = [name for name, kind in kinds if kind == "eeg" and name not in info["bads"]]
    if not names:
        raise InputError("The epochs have no good EEG channel. Name those to use in channels.")
    picks = electrodes.columns(names, present, "The epochs' info", "Choose others in channels.")
    volts = _three_axes(np.concatenate([part.get_data(picks, verbose="error") for part in parts]))
    return Epochs(volts * 1e6, tuple(map(electrodes.canonical, names)), float(info["sfreq"]))


def _from_array(
    x: Any, rate_hz: float | None, names: Sequence[str] | None, uv_per_unit: float
) -> Epochs:
    values = _three_axes(np.asarray(x, np.float64))
    if rate_hz is None:
        raise InputError('An array does not state its rate. Give rate_hz=epochs.info["sfreq"].')
    names = names or [str(n + 1) for n in range(values.shape[1])]
    if len(names) != values.shape[1]:
        raise InputError(f"X has {values.shape[1]} channels, and {len(names)} are expected.")
    return Epochs(values * uv_per_unit, tuple(map(electrodes.canonical, names)), float(rate_hz))


def _three_axes(values: Floats) -> Floats:
    if values.ndim != 3 or not values.size:
        raise InputError(f"X has the shape {values.shape}. Give (epochs, channels, samples).")
    return values


def hops_of(epoch_uv: Floats, rate_hz: float, method: Method, task: Task) -> tuple[Floats, Floats]:
    """The times and features of the hops whose window lies inside one epoch, by the live path."""
    stream = HopStream(method, task, SignalInfo(task.channels, rate_hz), _UNJUDGED, None)
    length, hop = epoch_uv.shape[1], method.hop_s * rate_hz
    if length < (least := math.floor(method.window_s * rate_hz)):
        raise InputError(
            f"{method.name} needs epochs of {method.window_s:g} s, not {length / rate_hz:.3g}. "
            "Make them longer."
        )
    # The epoch's start, mirrored, leads in; so much of it that a hop ends with the last sample.
    lead = math.ceil(math.ceil((length + _LEAD_IN_S * rate_hz) / hop) * hop - 1e-9) - length
    samples_uv = np.pad(epoch_uv.T, ((lead, 0), (0, 0)), "reflect", reflect_type="odd")
    times_s, features = [], []
    for time_s in stream.push(samples_uv, np.zeros(len(samples_uv), np.bool_)):
        found = stream.extractor.features()
        if (seen := round(time_s * rate_hz) + 1 - lead) >= least:
            times_s.append(seen / rate_hz)
            features.append(found.copy())
    return np.array(times_s), np.array(features)
