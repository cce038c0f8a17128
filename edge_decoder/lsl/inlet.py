"""An LSL stream as an amplifier."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from edge_decoder.arrays import Floats
from edge_decoder.config.keys import AmplifierConfig
from edge_decoder.lsl import library, streams
from edge_decoder.named_inputs import as_electrodes, find_inputs
from firmware_bridge.amplifiers.base import AmplifierDriver, Chunk, Identity
from firmware_bridge.amplifiers.digitiser import Digitiser
from firmware_bridge.amplifiers.reconnecting import ReconnectingAmplifier
from firmware_bridge.amplifiers.stamp_clock import StampClock
from firmware_bridge.errors import DeviceError, InterruptedStreamError

_BUFFER_S = 30
_OLDEST_S = 2 * _BUFFER_S
_FIRST_LOOK_S = 0.5
_AT_ONCE = 1024
_FAINTEST_UV = 0.05
_LEAD_WANDER = 0.005  # how fast a foreign clock may fall back against ours
_NOTABLE_LEAD_S = 1.0


def open_stream(config: AmplifierConfig, keep_first: bool) -> AmplifierDriver:
    first: streams.LslStream | None = None

    def connect() -> LslAmplifier:
        nonlocal first
        first, info = streams.find(config.port, first)  # another may be another person's
        return LslAmplifier(config, first, *_connect(first, info), keep_first)

    return ReconnectingAmplifier(connect, config.reconnect_s)


def offered_channels(config: AmplifierConfig) -> tuple[str, ...]:
    stream, info = streams.find(config.port)
    return as_electrodes(streams.eeg_labels(_connect(stream, info)[1]), stream.who)


def _connect(stream: streams.LslStream, info: Any) -> tuple[Any, list[streams.LslChannel]]:
    # liblsl's own recovery would hide the outage, and its smoothing would hide the gaps.
    inlet = library.load().StreamInlet(info, _BUFFER_S, recover=False, as_numpy=True)
    with _explained(stream):
        return inlet, streams.channels_of(inlet.info(streams.PATIENCE_S))


@contextlib.contextmanager
def _explained(stream: streams.LslStream) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:  # as all of pylsl's are
        raise InterruptedStreamError(
            f"{stream.who} was lost, or does not answer. Check its sender and the network."
        ) from error


class LslAmplifier:
    """Reads an LSL stream as if it were an amplifier."""

    outage = ""

    def __init__(
        self,
        config: AmplifierConfig,
        stream: streams.LslStream,
        inlet: Any,
        channels: list[streams.LslChannel],
        keep_first: bool,
        clock: Callable[[], float] = time.monotonic,
        lsl_clock: Callable[[], float] | None = None,
    ) -> None:
        """With `keep_first`, what `start` listens to is passed on, although it is old by then."""
        self._config, self._stream, self._inlet = config, stream, inlet
        self._keep_first = keep_first
        self._clock, self._lsl_clock = clock, lsl_clock or library.load().local_clock
        labels = [channel.label for channel in channels]
        self._columns, self._warnings = find_inputs(config.channels, labels, stream.who)
        if config.uv_per_unit:
            self._scales_uv = [config.uv_per_unit] * len(self._columns)
        else:
            used = [channels[n] for n in self._columns]
            self._scales_uv, doubts = streams.scales_uv(stream, used)
            self._warnings += doubts
        self._digitiser = Digitiser(stream.rate_hz, config.range_uv, stream.who)
        self.rate_hz, self.full_scale_uv = self._digitiser.rate_hz, float(config.range_uv)
        self._stamps = StampClock(stream.rate_hz)
        self._unsettled_uv: Floats = np.empty((0, len(self._columns)))
        self._unread: list[Chunk] = []
        # How far the stamps run ahead of our clock. That much is no freshness.
        self._least_lead_s = 0.0 if config.clock == "stream" else -math.inf
        self._lead_s, self._lead_at_s = self._least_lead_s, clock()

    def start(self, self_test: bool = False) -> Identity:
        """Open the stream, and listen for a moment to its size and its stamps' jitter."""
        stream, stamps_s = self._stream, []
        if self_test:
            raise DeviceError(f"{stream.who} has no test signal.")
        with _explained(stream):
            self._inlet.time_correction(streams.PATIENCE_S)  # later calls do not wait
            self._inlet.open_stream(streams.PATIENCE_S)
            until_s = self._clock() + _FIRST_LOOK_S
            while self._clock() < until_s:
                stamps_s += self._pull(0.02)
            warnings = [*self._warnings, *self._digitiser.warnings, *self._judge_size()]
            self._stamps = StampClock(stream.rate_hz, stamps_s)
            first = self._settle(stamps_s)
        self._unread = first if self._keep_first else []
        if self._config.clock == "stream" and self._lead_s > _NOTABLE_LEAD_S:
            warnings.append(
                f"{stream.who} has time stamps from the future, so a constant delay would go "
                "unseen. Have its sender use LSL's clock."
            )
        description = f"LSL stream {stream}, with {stream.width} channels at {stream.rate_hz:g} Hz"
        return Identity(description, tuple(warnings))

    def excite(self, channel: int | None) -> None:
        raise DeviceError(f"{self._stream.who} has no test current.")

    def read(self, timeout_s: float) -> list[Chunk]:
        unread, self._unread = self._unread, []
        with _explained(self._stream):
            return unread + self._settle(self._pull(0.0 if unread else timeout_s))

    def close(self) -> None:
        self._inlet = None  # pylsl disconnects when the last reference goes

    def _pull(self, timeout_s: float) -> list[float]:
        """Take in the samples that have come, and return their time stamps."""
        stamps_s: list[float] = []
        parts = [self._unsettled_uv]
        while len(stamps_s) < _BUFFER_S * self._stream.rate_hz:
            rows, more_s = self._inlet.pull_chunk(timeout_s, _AT_ONCE, min_samples=1)
            with np.errstate(over="ignore", invalid="ignore"):
                parts.append(np.multiply(rows[:, self._columns], self._scales_uv))
            stamps_s += more_s.tolist()
            if len(more_s) < _AT_ONCE:
                break
            timeout_s = 0.0
        self._unsettled_uv = np.concatenate(parts)
        return stamps_s

    def _settle(self, stamps_s: list[float]) -> list[Chunk]:
        now_s, chunks = self._clock(), []
        if not (spans := self._stamps.feed(stamps_s, now_s)):
            return []
        # In this order, a delay between the two readings makes samples older, and never newer.
        offset_s = now_s - self._lsl_clock() + self._inlet.time_correction(0.0)
        faded_s = self._lead_s - _LEAD_WANDER * (now_s - self._lead_at_s)
        lead_s = spans[-1].stamp_s + offset_s - now_s
        self._lead_s, self._lead_at_s = max(lead_s, faded_s, self._least_lead_s), now_s
        if (age_s := self._lead_s - lead_s) > _OLDEST_S:
            raise DeviceError(
                f"{self._stream.who} is stamped {age_s:.0f} s in the past. If it is live, have its "
                'sender use LSL\'s clock, or set amplifier.clock = "arrival".'
            )
        for length, lost, stamp_s in spans:
            samples_uv, self._unsettled_uv = np.split(self._unsettled_uv, [length])
            chunks += self._digitiser.chunks(samples_uv, lost, stamp_s + offset_s - self._lead_s)
        return chunks

    def _judge_size(self) -> list[str]:
        """Check that the signal has the size of EEG, since a wrong unit is a common slip."""
        seen_uv, who = self._unsettled_uv, self._stream.who
        if len(seen_uv := seen_uv[np.isfinite(seen_uv).all(axis=1)]) < 2:
            return []
        if 0 < (span_uv := float(np.ptp(seen_uv, axis=0).max())) < _FAINTEST_UV:
            raise DeviceError(
                f"{who} spans only {span_uv:.2g} uV, which is no EEG. If it is in volts, set "
                "amplifier.uv_per_unit = 1e6."
            )
        if np.median(np.abs(seen_uv)) > self.full_scale_uv:
            return [f"{who} is beyond amplifier.range_uv. Raise it, or set amplifier.uv_per_unit."]
        return []
