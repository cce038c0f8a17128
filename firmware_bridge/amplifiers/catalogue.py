"""The table of amplifiers. Importing it loads no driver."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from firmware_bridge.amplifiers.settings import SecondChip, Settings
from firmware_bridge.buses.spi_pins import spi_pins

if TYPE_CHECKING:
    from firmware_bridge.amplifiers.base import AmplifierDriver
    from firmware_bridge.buses.header import Header

SPI_BUS = "the SPI bus"
"""The use that is given for each of its pins."""

_MOST_INPUTS = 64
_BOARD_OPTIONS = frozenset(
    {"port", "gain", "series_kohm", "impedance_scale", "most_impedance_kohm"}
)


@dataclass(frozen=True)
class AmplifierFamily:
    """Describes the boards that share a driver: how to open them, and what to advise."""

    open: Callable[[Settings, "Header"], "AmplifierDriver"] | None
    """None where another program reads the hardware."""
    pins: Callable[[Settings], list[tuple[int, str]]]
    """Lists the header's pins that it takes, each with its use."""
    options: frozenset[str]
    """Its settings, among those that not every family has."""
    when_silent: str
    when_lossy: str
    when_late: str = "Check the dongle's latency timer, and close other programs."


@dataclass(frozen=True)
class AmplifierKind:
    """Describes one amplifier that the configuration can name."""

    family: AmplifierFamily
    preset: Settings
    """Its `inputs` are all that the board has."""
    rates_hz: tuple[int, ...]

    @property
    def is_board(self) -> bool:
        """Whether we drive its hardware. Only then has it a self-test and an emulator."""
        return self.family.open is not None

    @property
    def most_inputs(self) -> int:
        return self.preset.inputs if self.is_board else _MOST_INPUTS


def _open_cyton(settings: Settings, header: "Header") -> "AmplifierDriver":
    from firmware_bridge.amplifiers.cyton import Cyton
    from firmware_bridge.amplifiers.reconnecting import ReconnectingAmplifier
    from firmware_bridge.amplifiers.serial_port import DongleFinder, SerialPort

    find = DongleFinder()
    return ReconnectingAmplifier(
        lambda: Cyton(SerialPort(settings.port or find(), header.root), settings),
        settings.reconnect_s,
    )


def _open_ads1299(settings: Settings, header: "Header") -> "AmplifierDriver":
    from firmware_bridge.amplifiers.ads1299 import Ads1299
    from firmware_bridge.amplifiers.read_ahead import ReadAheadAmplifier

    return ReadAheadAmplifier(Ads1299(header.for_converter(), settings))


def _ads1299_pins(settings: Settings) -> list[tuple[int, str]]:
    bus, second = spi_pins(settings.port or ""), settings.second_chip
    if second and settings.inputs > 8:
        bus |= spi_pins(second.port)
    pins = [(pin, SPI_BUS) for pin in sorted(bus)]
    if second:
        pins += [(second.select_pin, "the second chip's select")]
        pins += [(second.drdy_pin, "the second chip's DRDY")]
    pins += [(settings.drdy_pin, "amplifier.drdy_pin")]
    if settings.reset_pin is not None:
        pins += [(settings.reset_pin, "amplifier.reset_pin")]
    return pins


CYTON = AmplifierFamily(
    _open_cyton,
    lambda _: [],
    _BOARD_OPTIONS | {"radio_channel", "reconnect_s"},
    "Check its batteries and its distance from the dongle.",
    "Bring the board nearer to the dongle, and away from USB 3 and Wi-Fi devices.",
)
ADS1299 = AmplifierFamily(
    _open_ads1299,
    _ads1299_pins,
    _BOARD_OPTIONS
    | {"spi_hz", "drdy_pin", "reset_pin", "reference", "bias", "lead_off", "accept_id"},
    "Check its supply and its DRDY wire.",
    'Set gpio.backend = "gpiod", allow real-time priority, or lower amplifier.rate_hz.',
)
LSL = AmplifierFamily(
    None,
    lambda _: [],
    frozenset({"port", "reconnect_s", "range_uv", "uv_per_unit", "clock"}),
    "Check its sender and the network. `edge-decoder doctor` shows how old its samples are.",
    "Check the link from the amplifier to its sender.",
    "Have the sender push smaller chunks, stamped by LSL's clock, over a wired network.",
)
PYTHON = AmplifierFamily(
    None,
    lambda _: [],
    frozenset({"driver", "options", "range_uv"}),
    "Check the device, and that its driver gives a row of NaN for each lost sample.",
    "Check the device's link.",
    "Have its driver return samples as soon as they come.",
)

_SPI_RATES_HZ = (250, 500, 1000)
_BARE = Settings(port="/dev/spidev0.0")
# The vendor's set-up feeds no channel to the bias amplifier, so its loop may not be wired.
# The resistance is what one owner measured on the 8-channel board.
_PIEEG = replace(_BARE, spi_hz=600_000, bias="fixed", series_kohm=5.4)
_PIEEG_16 = replace(
    _PIEEG, inputs=16, spi_hz=4_000_000, second_chip=SecondChip("/dev/spidev0.1", 19, 13)
)

AMPLIFIERS = {
    "cyton": AmplifierKind(CYTON, Settings(series_kohm=2.2), (250,)),
    "cyton-daisy": AmplifierKind(
        CYTON, Settings(inputs=16, rate_hz=125, series_kohm=2.2, daisy=True), (125,)
    ),
    "ads1299": AmplifierKind(ADS1299, _BARE, _SPI_RATES_HZ),
    "pieeg": AmplifierKind(ADS1299, _PIEEG, _SPI_RATES_HZ),
    "pieeg-16": AmplifierKind(ADS1299, _PIEEG_16, _SPI_RATES_HZ),
    # Without a bias electrode to drive, nothing tries to measure impedances.
    "lsl": AmplifierKind(LSL, Settings(bias="off"), ()),
    "python": AmplifierKind(PYTHON, Settings(bias="off"), ()),
}
