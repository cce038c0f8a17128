"""Signal quality: holds the conditioning kernel's state, and puts its verdict into words."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_decoder.arrays import Flags, Floats
from edge_decoder.config.keys import QualityConfig
from edge_decoder.kernels import conditioning as k
from edge_decoder.kernels.conditioning import Damage
from edge_decoder.kernels.design import band_pass, mains_notches
from edge_decoder.model import Levels

_RAIL_SHARE = 0.9
_FLAT_S, _BRIDGED_S = 0.12, 0.2
BRIDGED_SHARE = 0.75  # of the weak ratio: a difference of two channels varies more than one
_POWER_S = 0.1
_RING_S = 0.25  # how long filters ring after damage that the spike limit has clipped
_MOST_LOSS = 0.1  # of the last second; bridging more would itself remove band power
_HARMLESS_BRIDGE_S, _HARMLESS_LOSS = 0.2, 0.5  # any longer, and every electrode seems weak
QUIETEST_MUSCLE_UV = 6.0  # below this, a rise is harmless however large its ratio
_REFERENCE_LENIENCE = 2.0  # what all channels share is removed by the common average
_MUSCLE_HZ, _RHYTHM_HZ = (35.0, 55.0), (7.0, 35.0)  # both fit under Nyquist at 125 Hz

_STRAIN = "slight muscle at {0}, so no movement can start: relax the face and neck"
_WORDS = {
    Damage.NONE: "waiting for the first second of signal",
    Damage.ALIKE: "{0} and {1} are bridged, or nearly so: wipe away the gel between them",
    Damage.WEAK: "{0} is far weaker than at calibration: check the electrode, or calibrate again",
    Damage.MUSCLE: "muscle or movement at {0}: relax the face and neck",
    Damage.SPIKE: "a spike at {0}: if it recurs, check the lead and the radio link",
    Damage.MAINS: "mains hum at {0}: check the electrode's contact",
    Damage.BRIDGED: "{0} and {1} are bridged: wipe away the gel between them",
    Damage.FLAT: "{0} is flat: check the electrode and its lead",
    Damage.RAILED: "{0} is railed: check the electrode's contact",
    Damage.NOT_A_NUMBER: "{0} gives values that are not numbers (NaN)",
    Damage.GAP: "samples were lost: bring a wireless amplifier nearer to its dongle",
}


@dataclass(frozen=True)
class SignalInfo:
    """Holds the electrodes, the rate and the range of a stream of samples."""

    channels: Sequence[str]
    rate_hz: float
    full_scale_uv: float = math.inf


class Conditioner:
    """Cleans the signal, and judges sample by sample whether it can be decoded.

    Without `levels` it makes only the checks that need no calibration.
    """

    def __init__(
        self,
        signal: SignalInfo,
        config: QualityConfig,
        window_s: float,
        levels: Levels | None,
        can_start: bool = True,
    ) -> None:
        """`can_start` says whether the model has a trigger.

        Lost samples lower the band power, which looks like an attempt. So a model that can start a
        movement tolerates far less loss.
        """
        channels, rate_hz = len(signal.channels), signal.rate_hz
        self._names = [*signal.channels, "the reference"]
        sections = np.concatenate(
            [
                mains_notches(rate_hz),
                band_pass(*_MUSCLE_HZ, rate_hz, order=2),
                band_pass(*_RHYTHM_HZ, rate_hz, order=2),
            ]
        )
        state = np.zeros((6, 2, channels + 1))
        self._pairs = np.zeros((k.LAYERS, channels, channels))
        self._each_pair = np.tril_indices(channels, -1)
        runs = np.zeros((channels, channels), np.int64)
        self._tally = np.zeros(k.TALLIES)
        self._work = work = np.zeros((k.ROWS, channels + 1))
        work[k.OFFSET] = np.nan
        work[k.MOST_MUSCLE] = np.inf
        if levels:
            most_uv = np.multiply(levels.muscle_uv, config.muscle_ratio)
            most_uv[-1] *= _REFERENCE_LENIENCE
            work[k.MOST_MUSCLE] = np.maximum(most_uv, QUIETEST_MUSCLE_UV) ** 2
            work[k.RHYTHM, :-1] = np.square(levels.rhythm_uv)
            work[k.LEAST_RHYTHM] = work[k.RHYTHM] * config.weak_ratio**2
            self._pairs[k.POWER][self._each_pair] = np.square(levels.pair_uv)
            self._pairs[k.LEAST_POWER] = (
                self._pairs[k.POWER] * (BRIDGED_SHARE * config.weak_ratio) ** 2
            )
        self._ring = _RING_S * rate_hz
        limits = np.zeros(k.LIMITS)
        limits[k.RAIL_UV] = _RAIL_SHARE * signal.full_scale_uv
        limits[k.FLAT_UV] = config.flat_uv
        limits[k.SPIKE_UV] = config.spike_uv
        limits[k.MAINS_UV] = config.mains_uv
        bridge_s = config.longest_bridge_s if can_start else _HARMLESS_BRIDGE_S
        limits[k.BRIDGE_LENGTH] = math.floor(bridge_s * rate_hz + 1e-9)
        limits[k.FLAT_LENGTH] = round(_FLAT_S * rate_hz)
        limits[k.PAIR_LENGTH] = round(_BRIDGED_S * rate_hz)
        limits[k.POWER_PACE] = 1 / (_POWER_S * rate_hz)
        limits[k.LOSS_PACE] = 1 / rate_hz
        limits[k.MOST_LOSS] = _MOST_LOSS if can_start else _HARMLESS_LOSS
        limits[k.SETTLE_LENGTH] = self._settle = math.floor((window_s + _RING_S) * rate_hz) - 1
        self._arrays = (sections, state, work, self._pairs, runs, self._tally, limits)
        self.usable = False
        """Whether the newest window is free of damage, and of the filters' recovery from it."""
        self.ringing = True
        """Whether the newest samples are damaged, or filters have yet to recover from that."""
        self.steady = False
        """Usable, and free even of the slight muscle that effort brings.

        Such strain does not stop a movement. It must not start one, nor be learned from.
        """

    def _condition(self, samples: Floats, lost: Flags, out: Floats) -> tuple[float, float]:
        return k.condition(samples, lost, *self._arrays, out)

    def clean(self, samples: Floats, lost: Flags, out: Floats) -> None:
        since_damage, since_strain = self._condition(samples, lost, out)
        self.usable, self.ringing = since_damage > self._settle, since_damage < self._ring
        self.steady = self.usable and since_strain > self._settle

    @property
    def log_gain(self) -> float:
        """The log of the size of all channels against the calibration's, as far as it is undone."""
        return 0.0

    @property
    def problem(self) -> str:
        """What is wrong, with the electrode's name; empty if the signal is steady."""
        if self.steady:
            return ""
        if self.usable:
            return _STRAIN.format(self._names[int(self._tally[k.STRAINED_CHANNEL])])
        kind, channel, partner = (int(self._tally[n]) for n in (k.KIND, k.CHANNEL, k.PARTNER))
        return _WORDS[Damage(kind)].format(self._names[channel], self._names[partner])

    def amplitudes_uv(self) -> tuple[Floats, ...]:
        """Return the present muscle, rhythm and pair amplitudes, whose medians `Levels` holds."""
        pair_power = self._pairs[k.POWER][self._each_pair]
        muscle_uv, rhythm_uv = np.sqrt(self._work[[k.MUSCLE, k.RHYTHM]])
        return muscle_uv, rhythm_uv[:-1], np.sqrt(pair_power)
