"""Signal quality for a method that follows the gain: the tracking kernel's state and its words."""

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

# An attempt changes these little. Blinks reach the first two, and muscle the last two.
_ANCHORS_HZ = ((2, 4), (4, 7), (7, 9), (29, 35), (35, 45))
_ANCHOR_MEMORY_S, _STEP_S = 0.2, 0.128
_RECOVERY_S = 0.05
_LONGEST_SLIP_S = 0.04  # two cycles of hum: a longer slip looks like one of these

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
        self._usual_bands = np.zeros(gains.ANCHORS)
        self._each = np.zeros((k.ROWS, channels))
        self._each[[k.UNDO_OWN, k.UNDO]] = 1.0
        self._sizes = np.zeros((k.SIZE_ROWS, channels * (channels + 3) // 2 + 1))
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
            np.array([band_pass(*band, rate_hz, order=2) for band in _ANCHORS_HZ]),
            np.zeros((gains.ANCHORS + 1, 2, 2, channels)),
            self._anchors,
            self._usual_bands,
            self._each,
            self._sizes,
            doubt,
            setup,
            self._status,
        )

    def _compare_with(self, levels: Levels, anchor_uv: list[float]) -> None:
        channels = len(levels.rhythm_uv)
        if len(anchor_uv) != gains.ANCHORS + channels:
            raise InputError("The model's levels are damaged. Calibrate again.")
        square_uv = np.diag(levels.rhythm_uv)
        square_uv[self._each_pair] = levels.pair_uv
        packed, anchors = (
            _sizes(square_uv[np.tril_indices(channels)] ** 2),
            _sizes(np.square(anchor_uv)),
        )
        self._usual_bands[:] = anchors[: gains.ANCHORS]
        self._sizes[[k.USUAL, k.LEVEL], :-1] = np.concatenate([packed, anchors[gains.ANCHORS :]])
        gains.shared_sizes(packed, self._sizes[k.SCRATCH], self._each[k.USUAL_SHARED])
        self._each[k.USUAL_MUSCLE] = self._work[conditioning.MOST_MUSCLE, :-1]

    def _condition(self, samples: Floats, lost: Flags, out: Floats) -> tuple[float, float]:
        return k.track(samples, lost, *self._all_arrays, out)

    @property
    def gains(self) -> Floats:
        """Each channel's size against that at calibration, as far as it is being undone."""
        return np.asarray(1 / self._each[k.UNDO])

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
        change, channel, partner = (int(status[n]) for n in (k.CHANGE, k.CHANNEL, k.PARTNER))
        return _WORDS[Change(change)].format(self._names[channel], self._names[partner])

    def amplitudes_uv(self) -> tuple[Floats, ...]:
        """Add the anchors: each band's size over the channels, then each channel's over them."""
        sizes = _sizes(self._anchors)
        means = np.concatenate([sizes[k.AVERAGED].mean(axis=1), sizes[k.AS_WIRED].mean(axis=0)])
        return (*super().amplitudes_uv(), np.exp(means))


def _sizes(powers_uv2: Floats) -> Floats:
    return np.asarray(0.5 * np.log(powers_uv2 + FLOOR_UV2))
