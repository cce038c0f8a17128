"""Measurements that hold for any amplifier: its rate and loss, its self-test, and impedances."""

import math
import time
from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS, AmplifierDriver, Chunk
from firmware_bridge.amplifiers.settings import Settings
from firmware_bridge.errors import DeviceError

Floats = NDArray[np.float64]
Clock = Callable[[], float]

# The datasheet's figures for the test signal run from 1.9 to 4 mV, peak to peak.
SELF_TEST_UV = (1500.0, 4500.0)
# The current is a square wave, so in theory its tone is 18 % larger than this at 250 Hz. But real
# boards give close to 6 uV for each kohm there, and OpenBCI's GUI uses the same scale.
_TONE_HZ, _UV_PER_KOHM_AT_250_HZ = 31.25, 6.0
_SETTLE_S, _TONE_S = 0.2, 0.64
_RAIL_SHARE = 0.9


class Measurement(NamedTuple):
    """Holds the samples that came while listening to an amplifier, with their rate and age."""

    microvolts: Floats
    """Shape (samples, channels), without those that were lost."""
    places: NDArray[np.int64]
    """Each sample's number."""
    rate_hz: float
    """By the host's clock."""
    age_s: float
    """In nine reads out of ten, no sample had waited longer."""

    @property
    def loss(self) -> float:
        return 1 - len(self.places) / (int(self.places[-1] - self.places[0]) + 1)


def listen(
    amplifier: AmplifierDriver, seconds: float, clock: Clock = time.monotonic
) -> Measurement:
    """Collect samples from a streaming amplifier, after its filters have settled."""
    chunks: list[Chunk] = []
    ages_s, from_s = [], clock() + _SETTLE_S
    while clock() < from_s + seconds:
        new = amplifier.read(0.05)
        if new and clock() >= from_s:
            chunks += new
            oldest_s = new[0].sampled_s - (len(new[0].counts) - 1) / amplifier.rate_hz
            ages_s.append(clock() - oldest_s)
    taken = sum(len(chunk.counts) for chunk in chunks)
    if len(chunks) < 2 or taken < seconds * amplifier.rate_hz / 4:
        raise DeviceError(
            f"Only {taken} samples came in {seconds:g} s. Check the amplifier's supply and link."
        )
    ends = np.cumsum([chunk.lost_before + len(chunk.counts) for chunk in chunks])
    places = [np.arange(end - len(c.counts), end) for c, end in zip(chunks, ends, strict=True)]
    period_s = np.polyfit(ends, [chunk.sampled_s - from_s for chunk in chunks], 1)[0]
    counts = np.concatenate([chunk.counts for chunk in chunks])
    microvolts = counts * (amplifier.full_scale_uv / FULL_SCALE_COUNTS)
    age_s = float(np.quantile(ages_s, 0.9))
    return Measurement(microvolts, np.concatenate(places), 1 / float(period_s), age_s)


def self_test_uv(amplifier: AmplifierDriver, clock: Clock = time.monotonic) -> list[float]:
    """Each channel's swing on the converter's own square wave. It restarts the amplifier."""
    amplifier.start(self_test=True)
    low, high = np.quantile(listen(amplifier, 1.1, clock).microvolts, (0.2, 0.8), axis=0)
    return [float(swing) for swing in high - low]


def impedances_kohm(
    amplifier: AmplifierDriver, settings: Settings, clock: Clock = time.monotonic
) -> list[float]:
    """Measure each electrode's impedance to about 20 %, restarting the amplifier to do so.

    An open electrode's is infinite.

    They are measured in turn, because several test currents disturb each other.
    """
    amplifier.start()
    return list(each_impedance_kohm(amplifier, settings, listen(amplifier, _TONE_S, clock), clock))


def each_impedance_kohm(
    amplifier: AmplifierDriver,
    settings: Settings,
    quiet: Measurement,
    clock: Clock = time.monotonic,
    left_out: Collection[int] = (),
) -> Iterator[float]:
    """Yield each electrode's impedance in turn, from an amplifier that is streaming.

    `quiet` is a measurement that it has just given with no test current. The channels that are
    `left_out` get no current, and count as not connected.
    """
    uv_per_kohm = _uv_per_kohm(amplifier.rate_hz, settings.daisy)
    for channel, railed in enumerate(_railed(quiet, amplifier).tolist()):
        kohm = math.inf
        if not railed and channel not in left_out:
            amplifier.excite(channel)
            stretch = listen(amplifier, _TONE_S, clock)
            if not _railed(stretch, amplifier)[channel]:
                kohm = _tone_uv(stretch, channel, amplifier.rate_hz) / uv_per_kohm
        yield max(kohm * settings.impedance_scale - settings.series_kohm, 0.0)
    amplifier.excite(None)


def _uv_per_kohm(rate_hz: float, daisy: bool) -> float:
    """Give the tone's size, allowing for what the converter's filter takes from it at this rate."""
    if daisy:  # it converts at 250 Hz, and each of its samples is the mean of two
        return _UV_PER_KOHM_AT_250_HZ * math.cos(math.pi * _TONE_HZ / 250)
    passed = np.sinc(_TONE_HZ / rate_hz) / np.sinc(_TONE_HZ / 250)
    return _UV_PER_KOHM_AT_250_HZ * float(passed) ** 3


def _railed(stretch: Measurement, amplifier: AmplifierDriver) -> NDArray[np.bool_]:
    beyond = np.abs(stretch.microvolts) > _RAIL_SHARE * amplifier.full_scale_uv
    return np.asarray(beyond.mean(axis=0) > 0.05)


def _tone_uv(stretch: Measurement, channel: int, rate_hz: float) -> float:
    """Fit the test tone's amplitude beside mains hum and drift, so that lost samples do no harm."""
    # The tone comes from the converter's own clock, so its phase follows from a sample's number.
    times_s = (stretch.places - stretch.places.mean()) / rate_hz
    waves = [f(2 * np.pi * hz * times_s) for hz in (_TONE_HZ, 50, 60) for f in (np.sin, np.cos)]
    design = np.column_stack([*waves, *(times_s**n for n in range(4))])
    return float(np.hypot(*np.linalg.lstsq(design, stretch.microvolts[:, channel])[0][:2]))
