"""Cuts a stream of samples at a method's hops, wherever the chunks happen to end."""

import math
from collections.abc import Iterator

import numpy as np

from edge_decoder.arrays import Flags, Floats
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.quality import Conditioner, SignalInfo
from edge_decoder.decoding.tracking import TrackingConditioner
from edge_decoder.errors import InputError
from edge_decoder.methods.base import Method, Task
from edge_decoder.model import Levels

SLOWEST_RATE_HZ, FASTEST_RATE_HZ = 125.0, 1000.0


class HopStream:
    """Cleans samples, feeds them to a method's extractor, and stops at the end of each hop."""

    def __init__(
        self,
        method: Method,
        task: Task,
        signal: SignalInfo,
        quality: QualityConfig,
        levels: Levels | None,
    ) -> None:
        if not SLOWEST_RATE_HZ <= signal.rate_hz <= FASTEST_RATE_HZ:
            raise InputError(
                f"Decoding needs 125 to 1000 samples a second, not {signal.rate_hz:g}. "
                "Resample the recording."
            )
        kind = TrackingConditioner if method.follows_gain else Conditioner
        self.conditioner = kind(signal, quality, method.window_s, levels, task.has_rest)
        self.extractor = method.extractor(task, signal.rate_hz)
        self._rate_hz = signal.rate_hz
        self._hop_length = method.hop_s * signal.rate_hz  # need not be whole: hops never drift
        self._clean = np.empty((math.ceil(self._hop_length), len(signal.channels)))
        self._seen = 0
        self._hops = 0
        self.hop_end = math.ceil(self._hop_length - 1e-9)
        """How many samples will have come when the next hop is complete."""

    def push(self, samples_uv: Floats, lost: Flags) -> Iterator[float]:
        """Feed `samples_uv` (n, channels), and at each hop yield its newest sample's time."""
        if samples_uv.shape != (len(lost), self._clean.shape[1]):
            raise ValueError(f"expected {self._clean.shape[1]} channels, and a flag for each row")
        # One memory layout means one compiled kernel, so that nothing compiles in mid-treatment.
        if not (samples_uv.flags.carray and samples_uv.dtype == np.float64):
            samples_uv = np.array(samples_uv, np.float64, order="C")
        if not (lost.flags.carray and lost.dtype == np.bool_):
            lost = np.array(lost, np.bool_)
        at = 0
        while at < len(samples_uv):
            take = min(self.hop_end - self._seen, len(samples_uv) - at)
            clean = self._clean[:take]
            self.conditioner.clean(samples_uv[at : at + take], lost[at : at + take], clean)
            self.extractor.feed(clean)
            at += take
            self._seen += take
            if self._seen == self.hop_end:
                self._hops += 1
                self.hop_end = math.ceil((self._hops + 1) * self._hop_length - 1e-9)
                if self.conditioner.ringing:
                    self.extractor.forget()
                yield (self._seen - 1) / self._rate_hz
