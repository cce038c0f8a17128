"""Turns another program's microvolts into chunks of counts, at a rate that can be decoded."""

import math

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS, Chunk
from firmware_bridge.errors import DeviceError

_DECODED_HZ = (125, 1000)
_ACCEPTED_HZ = (10, 50_000)
_DELAY = 4  # of the low-pass filter, in the samples that are kept
_CORNER = 0.3  # as a share of the rate that is kept
_MOST_HASTE, _HEAD_START_S = 1.1, 2.0


class Digitiser:
    """Turns another program's microvolts into chunks of counts, and thins a fast stream."""

    def __init__(self, rate_hz: float, full_scale_uv: float, who: str) -> None:
        """`who` begins a sentence about the source."""
        if not _ACCEPTED_HZ[0] <= rate_hz <= _ACCEPTED_HZ[1]:
            raise DeviceError(f"{who} states {rate_hz:g} Hz. Set it to between 125 and 50000.")
        self._given_hz, self._full_scale_uv, self._who = rate_hz, full_scale_uv, who
        self._every = every = _keep_every(round(rate_hz))
        self.rate_hz = float(round(rate_hz / every))
        """Whole, as a recording needs it. The rest counts as the clock's drift."""
        places = np.arange(-_DELAY * every, _DELAY * every + 1)
        taps = np.sinc(2 * _CORNER * places / every) * np.blackman(len(places))
        self._taps = taps / taps.sum()
        self._earlier: NDArray[np.float64] | None = None
        self._given = self._kept = self._taken = 0
        self._first_s: float | None = None

    @property
    def warnings(self) -> list[str]:
        states = f"{self._who} has {self._given_hz:g} samples a second"
        if self._every > 1:
            return [f"{states}. It is low-passed, and used and stored at {self.rate_hz:g}."]
        if self.rate_hz < _DECODED_HZ[0]:
            return [f"{states}, and decoding needs 125. Raise its rate."]
        if self.rate_hz != self._given_hz:
            return [f"{states}. It is stored as {self.rate_hz:g}."]
        return []

    def chunks(
        self, samples_uv: NDArray[np.float64], lost_before: int, sampled_s: float
    ) -> list[Chunk]:
        """Convert samples into one chunk, or into none if thinning leaves nothing.

        A value that is no number is put at the rail, so that it moves nothing.
        """
        self._check_pace(len(samples_uv), sampled_s)
        rail_uv = self._full_scale_uv
        samples_uv = np.nan_to_num(samples_uv, nan=rail_uv).clip(-rail_uv, rail_uv)
        first = self._given + lost_before
        self._given = first + len(samples_uv)
        if self._every > 1:
            samples_uv = self._thinned(samples_uv, -first % self._every).clip(-rail_uv, rail_uv)
            newest = (self._given - 1) % self._every + _DELAY * self._every
            sampled_s -= newest / self._given_hz
        if not len(samples_uv):
            return []
        place = -(-first // self._every)
        lost_before, self._kept = place - self._kept, place + len(samples_uv)
        counts = np.rint(samples_uv * (FULL_SCALE_COUNTS / rail_uv)).astype(np.int32, order="C")
        return [Chunk(counts, lost_before, sampled_s)]

    def _thinned(self, samples_uv: NDArray[np.float64], skip: int) -> NDArray[np.float64]:
        if self._earlier is None:
            self._earlier = np.repeat(samples_uv[:1], len(self._taps) - 1, axis=0)
        joined = np.concatenate([self._earlier, samples_uv])
        self._earlier = joined[len(samples_uv) :]
        windows = np.lib.stride_tricks.sliding_window_view(joined, len(self._taps), axis=0)
        return np.asarray(windows[skip :: self._every] @ self._taps)

    def _check_pace(self, length: int, sampled_s: float) -> None:
        """Refuse a source that sends faster than it states, which would shift every band."""
        if self._first_s is None:
            self._first_s = sampled_s
            return
        self._taken += length
        if self._taken / self._given_hz > _MOST_HASTE * (sampled_s - self._first_s) + _HEAD_START_S:
            raise DeviceError(
                f"{self._who} sends more than the {self._given_hz:g} samples a second that it "
                "states. Correct its rate, and send in real time."
            )


def _keep_every(rate_hz: int) -> int:
    """The smallest step that is slow enough, or a slightly larger one that leaves a whole rate."""
    least = math.ceil(rate_hz / _DECODED_HZ[1])
    return next((n for n in range(least, 2 * least + 1) if rate_hz % n == 0), least)
