"""Signal quality for a method that follows the gain: the tracking kernel's state and its words."""

import math

import numpy as np

from edge_decoder.arrays import Flags, Floats
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.quality import BRIDGED_SHARE, QUIETEST_MUSCLE_UV, Conditioner, SignalInfo
from edge_decoder.errors import InputError
from edge_decoder.kernels import conditioning, gains
from edge_decoder.kernels import tracking as k
from edge_decoder.kernels.bank import FLOOR_UV2
from edge_decoder.kernels.conditioning import Damage
from edge_decoder.kernels.design import band_pass
from edge_decoder.kernels.gains import Change
from edge_decoder.model import Levels

_ANCHORS_HZ = ((4.0, 9.0), (30.0, 45.0))  # an attempt changes these little
_ANCHOR_MEMORY_S, _STEP_S = 0.2, 0.128
_RECOVERY_S = 0.05
_LONGEST_SLIP_S = 0.05  # some cycles of hum: a longer slip looks like one of these

_AGAIN = ", or calibrate again"
_WORDS = {
    Change.ALL_FADED: "every electrode, from {0} on, is far weaker than at calibration: "
    "check the gel and the reference" + _AGAIN,
    Change.ALL_GROWN: "every electrode, from {0} on, is far stronger than at calibration: "
    "check the reference and the amplifier's gain" + _AGAIN,
    Change.ONE_FADED: "{0} is far weaker than at calibration: check the electrode" + _AGAIN,
    Change.ONE_GROWN: "{0} is far stronger than at calibration: check the electrode" + _AGAIN,
    Change.SWAPPED: "{0} and {1} seem to be swapped: check their leads" + _AGAIN,
}
_EITHER_SWAP = "{0} and {1} seem to be swapped, or else {2} and {3}: check their leads" + _AGAIN


class TrackingConditioner(Conditioner):
    """Cleans and judges the signal, and also undoes slow changes of its size.

    A change that is too large to undo makes the signal unusable, as do two swapped leads. Without
    the `anchor_uv` of a calibration there is nothing to compare with, and it only measures them.
    """

    def __init__(
        self,
        signal: SignalInfo,
        config: QualityConfig,
        window_s: float,
        levels: Levels | None,
        can_start: bool = True,
    ) -> None:
        # A model that can start nothing keeps its memory through damage, and need not refill it.
        super().__init__(signal, config, window_s if can_start else _RECOVERY_S, levels, can_start)
        channels, rate_hz = len(signal.channels), signal.rate_hz
        self._anchors = np.zeros((k.LAYERS, gains.ANCHORS, channels))
        self._usual_anchors = np.zeros_like(self._anchors)
        self._each = np.zeros((k.ROWS, channels))
        self._each[[k.UNDO_OWN, k.UNDO]] = 1.0
        followed = channels * (channels + 1) // 2 + gains.ANCHORS * (channels + k.LAYERS)
        self._sizes = np.zeros((k.SIZE_ROWS, followed))
        self._status = np.zeros(k.STATUSES)
        doubt = np.zeros(gains.DOUBTS)
        doubt[gains.OF_LEVEL], doubt[gains.OF_SLOPE] = k.FIRST_DOUBT, gains.RESPONSE_S**-3
        setup = np.zeros(k.SETUPS)
        setup[k.RING_LENGTH] = self._ring
        setup[k.WAIT_LENGTH] = self._ring + window_s * rate_hz
        setup[k.SLIP_LENGTH] = round(_LONGEST_SLIP_S * rate_hz)
        setup[k.ANCHOR_PACE] = 1 / (_ANCHOR_MEMORY_S * rate_hz)
        setup[k.WEAK_SHARE] = config.weak_ratio**2
        setup[k.ALIKE_SHARE] = (BRIDGED_SHARE * config.weak_ratio) ** 2
        setup[k.LEAST_MUSCLE] = QUIETEST_MUSCLE_UV**2
        if levels and levels.anchor_uv:
            self._compare_with(levels, levels.anchor_uv)
            setup[k.STEP_LENGTH] = round(_STEP_S * rate_hz)
            setup[k.STEP_S] = setup[k.STEP_LENGTH] / rate_hz
        self._all_arrays = (
            *self._arrays,
            np.array([band_pass(*band, rate_hz) for band in _ANCHORS_HZ]),
            np.zeros((gains.ANCHORS + 1, 4, 2, channels)),
            self._anchors,
            self._usual_anchors,
            self._each,
            self._sizes,
            doubt,
            setup,
            self._status,
        )

    def _compare_with(self, levels: Levels, anchor_uv: list[float]) -> None:
        channels = len(levels.rhythm_uv)
        if len(anchor_uv) != self._anchors.size:
            raise InputError("The model's levels are damaged. Calibrate again.")
        square_uv = np.diag(levels.rhythm_uv)
        square_uv[self._each_pair] = levels.pair_uv
        packed = _sizes(square_uv[np.tril_indices(channels)])
        self._sizes[[k.USUAL, k.LEVEL], : len(packed)] = packed
        self._usual_anchors[:] = _sizes(np.reshape(anchor_uv, self._anchors.shape))
        gains.shared_sizes(packed, self._sizes[k.SCRATCH], self._each[k.USUAL_SHARED])
        self._each[k.USUAL_MUSCLE] = self._work[conditioning.MOST_MUSCLE, :-1]

    def _condition(self, samples: Floats, lost: Flags, out: Floats) -> tuple[float, float]:
        return k.track(samples, lost, *self._all_arrays, out)

    @property
    def gains(self) -> Floats:
        """Each channel's size against that at calibration, as far as it is being undone."""
        return np.asarray(1 / self._each[k.UNDO])

    @property
    def log_gain(self) -> float:
        return math.log(self._each.item(k.UNDO_OWN, 0) / self._each.item(k.UNDO, 0))

    @property
    def problem(self) -> str:
        if self.steady:
            return ""
        status, tally = self._status, self._tally
        since_held = tally[conditioning.SEEN] - status[k.LAST_HELD]
        held = status[k.CHANGE] and since_held <= self._settle
        # A faded or swapped electrode also trips the quick checks that compare with calibration.
        damaged = tally[conditioning.SEEN] - tally[conditioning.LAST_BAD] <= self._settle
        if not held or (damaged and tally[conditioning.KIND] > Damage.MUSCLE):
            return super().problem
        change, named = Change(int(status[k.CHANGE])), status[k.NAMED :].astype(int).tolist()
        words = _EITHER_SWAP if change == Change.SWAPPED and named[-1] >= 0 else _WORDS[change]
        return words.format(*(self._names[n] for n in named))

    def amplitudes_uv(self) -> tuple[Floats, ...]:
        """Return the amplitudes of `Conditioner`, and then those in the anchor bands."""
        return (*super().amplitudes_uv(), np.sqrt(self._anchors).ravel())


def _sizes(amplitudes_uv: Floats) -> Floats:
    return np.asarray(0.5 * np.log(amplitudes_uv**2 + FLOOR_UV2))
