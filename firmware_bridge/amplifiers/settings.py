"""How an amplifier is wired and set. It imports no numpy."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

Reference = Literal["srb1", "srb2", "differential"]
Bias = Literal["off", "fixed", "driven"]


class SecondChip(NamedTuple):
    """Holds how the second ADS1299 of a 16-channel board is wired."""

    port: str
    select_pin: int
    drdy_pin: int


@dataclass(frozen=True)
class Settings:
    """Holds how an amplifier is wired and set.

    docs/configuration.md explains the fields that share their name with a key.
    """

    inputs: int = 8
    """How many are used, from the first."""
    port: str | None = None
    gain: int = 24
    rate_hz: int = 250
    series_kohm: float = 0.0
    impedance_scale: float = 1.0
    # For a Cyton.
    daisy: bool = False
    radio_channel: int | None = None
    reconnect_s: float = 30.0
    # For an ADS1299 on the SPI bus.
    spi_hz: int = 1_000_000
    drdy_pin: int = 26
    reset_pin: int | None = None
    reference: Reference = "srb1"
    bias: Bias = "driven"
    lead_off: bool = True
    accept_id: int | None = None
    second_chip: SecondChip | None = None

    @property
    def least_spi_hz(self) -> int:
        """The frames must fit into half a period. Each has a command byte and a status word."""
        return 2 * self.rate_hz * 8 * 28 * (2 if self.inputs > 8 else 1)
