"""What every amplifier driver offers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

FULL_SCALE_COUNTS = 2**23 - 1
REFERENCE_UV = 4.5e6
GAINS = (1, 2, 4, 6, 8, 12, 24)
"""In the order of the converter's codes."""


@dataclass(frozen=True, slots=True)
class Chunk:
    """Holds consecutive samples, with no gap among them."""

    counts: NDArray[np.int32]
    """Shape (samples, channels), within +/- FULL_SCALE_COUNTS."""
    lost_before: int
    """Samples that went missing just before the first one."""
    sampled_s: float
    """When the last sample was taken, on the monotonic clock. Not when it arrived."""


@dataclass(frozen=True)
class Identity:
    """Holds what an amplifier said of itself when it started, and any warnings."""

    description: str
    warnings: tuple[str, ...] = ()


class AmplifierDriver(Protocol):
    """Starts an amplifier and reads its samples. Every driver has this interface."""

    rate_hz: float
    full_scale_uv: float
    outage: str
    """Why no samples come while the driver is mending that by itself; otherwise empty."""

    def start(self, self_test: bool = False) -> Identity:
        """Reset the device, whatever its state, and make it stream; or raise DeviceError.

        With `self_test` it streams its own square wave, in place of the electrodes.
        """

    def excite(self, channel: int | None) -> None:
        """Send 6 nA at 31.25 Hz through this electrode alone, or through none.

        That is in the beta band: never decode it. `start` and `close` both end it.
        """

    def read(self, timeout_s: float) -> list[Chunk]:
        """Everything that has arrived, waiting at most `timeout_s` for the first byte."""

    def close(self) -> None:
        """Stop streaming and release the device. Never raises."""
