"""The table of amplifiers. Importing it loads no driver."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from firmware_bridge.amplifiers.base import Amplifier


@dataclass(frozen=True)
class AmplifierKind:
    most_channels: int
    open: Callable[[str, int, int], "Amplifier"]
    """Takes the port, the number of channels and the gain."""


def _cyton(port: str, channels: int, gain: int) -> "Amplifier":
    from firmware_bridge.amplifiers.cyton import Cyton, SerialPort

    return Cyton(SerialPort(port), channels, gain)


AMPLIFIERS = {"cyton": AmplifierKind(8, _cyton)}
