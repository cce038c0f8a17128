"""Adjusts a calibration to recordings from other programs, which cannot simply be made again.

One dead electrode, or a steady hum, would otherwise make every hop of them unusable.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from edge_decoder import electrodes
from edge_decoder.calibration.calibrate import Request, chosen_channels
from edge_decoder.decoding import electrode_quality as q
from edge_decoder.decoding.contact import FAULT_WORDING, ElectrodeFault
from edge_decoder.decoding.replay import tolerating_hum

_DEAD = (
    ElectrodeFault.RAILED,
    ElectrodeFault.FLAT,
    ElectrodeFault.NOT_NUMBERS,
    ElectrodeFault.SPIKES,
    ElectrodeFault.BRIDGED,
)
_MOST_DEAD_SHARE = 0.1


class ScreenedRequest(NamedTuple):
    """Holds a request after screening, and what the user should be told of the changes."""

    request: Request
    hum_uv: float
    """The mains hum that the calibration tolerates, or 0. The model stores it."""
    warnings: list[str]


def screen(request: Request) -> ScreenedRequest:
    """Leave out dead electrodes, and tolerate a steady hum.

    Our own recordings pass unchanged, because there the remedy is to mend the contact.
    """
    if any(recording.own for recording in request.recordings):
        return ScreenedRequest(request, 0.0, [])
    channels = list(chosen_channels(request))
    warnings: list[str] = []
    quality = request.config.quality
    windows = [(r, q.sample_windows(r, r.columns(channels))) for r in request.recordings]
    kept = list(range(len(channels)))
    while True:
        names = [channels[n] for n in kept]
        judged = [
            q.judge_electrodes([window[:, kept] for window in some], names, recording, quality)
            for recording, some in windows
            if some
        ]
        if not judged:
            return ScreenedRequest(request, 0.0, warnings)
        dead = _deadest(judged)
        if dead is None or len(kept) == electrodes.FEWEST_CHANNELS:
            break
        place, fault, share = dead
        why = f"{FAULT_WORDING[fault].name} {share:.0%} of the time"
        warnings.append(f"{names[place]} is left out of the model: {why}")
        del kept[place]
    hum_uv = round(max(electrode.mains_uv for some in judged for electrode in some), 1)
    tolerant = tolerating_hum(quality, hum_uv)
    if tolerant != quality:
        warnings.append(
            f"mains hum reaches {hum_uv:.0f} uV. Calibration and replay filter it out, "
            f"but live therapy pauses above {quality.mains_uv:g} uV"
        )
    config = structs.replace(request.config, quality=tolerant)
    tolerated_uv = hum_uv if tolerant != quality else 0.0
    return ScreenedRequest(replace(request, channels=names, config=config), tolerated_uv, warnings)


def _deadest(
    judged: Sequence[Sequence[q.ElectrodeQuality]],
) -> tuple[int, ElectrodeFault, float] | None:
    """Return the worst electrode's place, fault and share of the time, if it should be dropped.

    A fault that all electrodes share counts against none of them.
    """
    shares = np.mean([[[e.faults.get(f, 0.0) for f in _DEAD] for e in some] for some in judged], 0)
    excess = shares.sum(axis=1) - np.sort(shares.sum(axis=1))[electrodes.FEWEST_CHANNELS - 1]
    worst = len(excess) - 1 - int(np.argmax(excess[::-1]))
    if excess[worst] <= _MOST_DEAD_SHARE:
        return None
    return worst, _DEAD[int(np.argmax(shares[worst]))], float(shares[worst].sum())
