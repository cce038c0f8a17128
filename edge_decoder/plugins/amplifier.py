"""An amplifier from outside the package, held to the rules of the built-in ones."""

import contextlib
import time
from collections.abc import Callable

import numpy as np

from edge_decoder.config.keys import AmplifierConfig
from edge_decoder.named_inputs import as_electrodes, find_inputs
from edge_decoder.plugins import interfaces
from edge_decoder.plugins.loading import blamed, instantiate
from firmware_bridge.amplifiers.base import Chunk, Identity
from firmware_bridge.amplifiers.digitiser import Digitiser
from firmware_bridge.amplifiers.sample_clock import SampleClock
from firmware_bridge.errors import DeviceError

_MEMBERS = ("channels", "rate_hz", "start", "read", "close")
_IDLE_S = 0.002


def offered_channels(config: AmplifierConfig) -> tuple[str, ...]:
    device, who = _open(config)
    with blamed(who), contextlib.closing(device):
        labels = [str(label) for label in device.channels]
    return as_electrodes(labels, who)


def _open(config: AmplifierConfig) -> tuple[interfaces.Amplifier, str]:
    assert config.driver
    device = instantiate("amplifier", config.driver, config.options, *_MEMBERS)
    return device, f"The amplifier {config.driver.rpartition(':')[2]}"


class OutsideAmplifier:
    """Reads an outside class as an amplifier, and works out its samples' times from their count."""

    outage = ""

    def __init__(
        self, config: AmplifierConfig, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._device, self._who = _open(config)
        self._clock = clock
        try:
            with blamed(self._who):
                self._labels = [str(label) for label in self._device.channels]
                given_hz = float(self._device.rate_hz)
            self._columns, self._warnings = find_inputs(config.channels, self._labels, self._who)
            self._digitiser = Digitiser(given_hz, config.range_uv, self._who)
        except DeviceError:
            self.close()
            raise
        self.rate_hz, self.full_scale_uv = self._digitiser.rate_hz, float(config.range_uv)
        self._times = SampleClock(given_hz)
        self._seen = self._passed = 0

    def start(self, self_test: bool = False) -> Identity:
        if self_test:
            raise DeviceError(f"{self._who} has no test signal.")
        with blamed(self._who):
            self._device.start()
        description = f"{self._who}, with {len(self._labels)} channels"
        return Identity(description, (*self._warnings, *self._digitiser.warnings))

    def excite(self, channel: int | None) -> None:
        raise DeviceError(f"{self._who} has no test current.")

    def read(self, timeout_s: float) -> list[Chunk]:
        with blamed(self._who):
            given = self._device.read(timeout_s)
            rows = np.asarray(() if given is None else given, np.float64)
            if rows.size and rows.shape[1:] != (len(self._labels),):
                raise DeviceError(
                    f"read gave the shape {rows.shape}. Give (samples, {len(self._labels)})."
                )
        if not rows.size:
            time.sleep(min(timeout_s, _IDLE_S))  # a driver that only polls must not take a core
            return []
        first, self._seen = self._seen, self._seen + len(rows)
        self._times.observe(self._seen - 1, self._clock())
        present = np.pad(~np.isnan(rows).all(axis=1), 1)
        chunks = []
        for start, stop in np.flatnonzero(np.diff(present)).reshape(-1, 2).tolist():
            lost, self._passed = first + start - self._passed, first + stop
            sampled_s = self._times.time_of(self._passed - 1)
            chunks += self._digitiser.chunks(rows[start:stop, self._columns], lost, sampled_s)
        return chunks

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._device.close()
