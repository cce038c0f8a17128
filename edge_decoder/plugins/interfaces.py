"""What a class from outside the package must offer. It imports no numpy."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Amplifier(Protocol):
    """Gives samples from a device that the package does not know.

    `amplifier.driver` names the class, which is called with `amplifier.options` as keywords.
    """

    @property
    def channels(self) -> Sequence[str]:
        """The electrode of each column."""

    @property
    def rate_hz(self) -> float:
        """The sampling rate."""

    def start(self) -> None:
        """Drop whatever has gathered, and begin to stream."""

    def read(self, timeout_s: float) -> "ArrayLike":
        """Give all that has come, as (samples, channels) in microvolts, within `timeout_s`.

        Give a row of NaN for each lost sample: a sample's time is worked out from their count.
        """

    def close(self) -> None:
        """Release the device. It is also called if `start` never was."""


class Actuator(Protocol):
    """Drives a device that the package does not know.

    `actuator.driver` names the class, which is called with `actuator.options` as keywords.
    It lives in a process of its own, which calls `drive` or `off` about every 20 ms. An
    exception, or a call that outlasts `actuator.silence_s`, is a fault.
    """

    def drive(self, level: float) -> None:
        """Run at this level, from 0 to 1."""

    def off(self) -> None:
        """Stop. It must work in a new instance too, whatever an earlier one left running."""

    def close(self) -> None:
        """Release the device, and leave it off."""
