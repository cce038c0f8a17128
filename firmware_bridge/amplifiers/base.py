"""What every amplifier driver offers."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

FULL_SCALE_COUNTS = 2**23 - 1


@dataclass(frozen=True, slots=True)
class Chunk:
    """Consecutive samples, with no gap among them."""

    counts: NDArray[np.int32]
    """Shape (samples, channels), within +/- FULL_SCALE_COUNTS."""
    lost_before: int
    """Samples that went missing just before the first one."""
    sampled_s: float
    """When the last sample was taken, on the monotonic clock. Not when it arrived."""


class Amplifier(Protocol):
    rate_hz: float
    full_scale_uv: float

    def start(self) -> None:
        """Bring the device from any state to streaming, or raise DeviceError."""

    def read(self, timeout_s: float) -> list[Chunk]:
        """Everything that has arrived, waiting at most `timeout_s` for the first byte."""

    def close(self) -> None:
        """Stop streaming and release the device. Never raises."""
