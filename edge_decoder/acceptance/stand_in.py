"""The loop's process for a real device on which nobody wears the cap.

Open electrodes are railed, so the guard would rightly never let anything move. Here the real driver
still reads the real amplifier, and every time, loss and silence is its own. Only the samples'
values are replaced, by noise. The guard is told nothing of this, and makes all its usual checks.
No treatment starts this module.
"""

import dataclasses
import signal

import numpy as np
from numpy.typing import NDArray

from edge_decoder.config.keys import Config
from edge_decoder.loop import process
from edge_decoder.loop.amplifier import open_amplifier
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS, AmplifierDriver, Chunk, Identity

_NOISE_UV = 10.0


class StandInSignal:
    """Wraps an amplifier's driver, and puts noise in place of what its electrodes pick up."""

    def __init__(self, amplifier: AmplifierDriver) -> None:
        self._amplifier, self._random = amplifier, np.random.default_rng(0)
        self.rate_hz, self.full_scale_uv = amplifier.rate_hz, amplifier.full_scale_uv
        self.outage = ""
        self.railed = False
        """Whether the first input reads full scale, as an electrode does that has come off."""

    def start(self, self_test: bool = False) -> Identity:
        return self._amplifier.start(self_test)

    def excite(self, channel: int | None) -> None:
        self._amplifier.excite(channel)

    def read(self, timeout_s: float) -> list[Chunk]:
        chunks = self._amplifier.read(timeout_s)
        self.outage = self._amplifier.outage
        return [dataclasses.replace(chunk, counts=self._noise(chunk)) for chunk in chunks]

    def close(self) -> None:
        self._amplifier.close()

    def _noise(self, chunk: Chunk) -> NDArray[np.int32]:
        spread = _NOISE_UV * FULL_SCALE_COUNTS / self.full_scale_uv
        counts = self._random.normal(0.0, spread, chunk.counts.shape).astype(np.int32)
        if self.railed:
            counts[:, 0] = FULL_SCALE_COUNTS
        return counts


def _open(config: Config) -> AmplifierDriver:
    """SIGUSR2 rails the first input, and the next one mends it."""
    stand_in = StandInSignal(open_amplifier(config))
    signal.signal(signal.SIGUSR2, lambda *_: setattr(stand_in, "railed", not stand_in.railed))
    return stand_in


if __name__ == "__main__":
    process.main(_open)
