"""One ADS1299: its commands, its registers and its frames. Names are the datasheet's."""

from collections.abc import Callable
from typing import NamedTuple

from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS, GAINS
from firmware_bridge.amplifiers.settings import Settings
from firmware_bridge.errors import DeviceError

SPI_MODE = 1
WAKEUP, RESET, START, STOP, SDATAC, RDATA, RREG, WREG = 2, 6, 8, 0x0A, 0x11, 0x12, 0x20, 0x40
CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET = range(1, 6)
BIAS_SENSP, BIAS_SENSN, LOFF_SENSP, LOFF_SENSN = range(0x0D, 0x11)
MISC1, CONFIG4 = 0x15, 0x17

_RATE_CODES = {250: 6, 500: 5, 1000: 4}
_INPUTS = {0x1C: 4, 0x1D: 6, 0x1E: 8}
_ATTEMPTS = 3
# The datasheet allows 4 MHz, with no margin. PiEEG owners find registers unreliable from 2 MHz.
_REGISTER_HZ = 500_000
_AFTER_RESET_S = 0.001  # 18 clock periods would do
_BIAS_STAT = 0x01  # the one read-only bit among the registers that are written
_WIRING = "Check its supplies, its SPI wires, and that PWDN and RESET are high."

Transfer = Callable[[bytes, int], bytes]
"""Takes the bytes to send, and the clock's frequency."""


class Frame(NamedTuple):
    """Holds one conversion of an ADS1299: its counts, and which inputs are open."""

    counts: list[int]
    off_p: int
    """Bit n is set while the P input of channel n + 1 is open; likewise N."""
    off_n: int


def parse_frame(data: bytes) -> Frame | None:
    """Read a frame, or return None if it has no status word, as with a dead chip's output."""
    if len(data) < 3 or data[0] >> 4 != 0xC:
        return None
    status = int.from_bytes(data[:3])
    counts = [
        max(int.from_bytes(data[at : at + 3], signed=True), -FULL_SCALE_COUNTS)
        for at in range(3, len(data) - 2, 3)
    ]
    return Frame(counts, status >> 12 & 0xFF, status >> 4 & 0xFF)


def plan_registers(
    settings: Settings, used: int, inputs: int, first: bool, self_test: bool, tones: int | None
) -> dict[int, int]:
    """Return the register values for a chip with `inputs` channels, of which `used` are on.

    Of several chips, only the `first` may drive the bias.

    While impedance is measured, `tones` has a bit for this chip's excited channel, if any.
    """
    mask = (1 << used) - 1
    # Only inputs with an electrode of their own are sensed: SRB1 leaves the N pins floating.
    own_p, own_n = {"srb1": (mask, 0), "srb2": (0, mask)}.get(settings.reference, (mask, mask))
    eeg = not self_test and tones is None
    bias = first and settings.bias != "off"
    feeding = bias and settings.bias == "driven" and eeg
    watching = eeg and settings.lead_off and settings.bias != "off"
    sense_p, sense_n = (own_p, own_n) if watching else (0, 0)
    if tones:  # one side only, so that the tone is one electrode's
        sense_p, sense_n = (tones, 0) if own_p else (0, tones)
    channel = GAINS.index(settings.gain) << 4
    if self_test:
        channel |= 0x05
    elif settings.reference == "srb2":
        channel |= 0x08
    return {
        CONFIG1: 0x90 | _RATE_CODES[settings.rate_hz],
        CONFIG2: 0xD1 if self_test else 0xC0,
        CONFIG3: 0xEC if bias else 0xE0,
        LOFF: 0x02 if tones else 0x00,  # 6 nA either way
        **{CH1SET + n: channel if n < used else 0x81 for n in range(inputs)},
        BIAS_SENSP: own_p if feeding else 0,
        BIAS_SENSN: own_n if feeding else 0,
        LOFF_SENSP: sense_p,
        LOFF_SENSN: sense_n,
        MISC1: 0x20 if settings.reference == "srb1" and not self_test else 0x00,
        CONFIG4: 0x02 if watching else 0x00,
    }


class Ads1299Interface:
    """Sends commands to one ADS1299, sets its registers and reads its frames.

    It avoids the continuous read mode, in which a late read would mix two frames.
    """

    def __init__(
        self, name: str, transfer: Transfer, frame_hz: int, sleep: Callable[[float], None]
    ) -> None:
        self.name = name
        self.inputs = 8
        self._exchange, self._frame_hz, self._sleep = transfer, frame_hz, sleep

    def send(self, opcode: int) -> None:
        self._transfer(bytes([opcode]))

    def reset(self, accept_id: int | None) -> int:
        """Stop the chip from any state, restore its default registers, and return its ID."""
        for _ in range(_ATTEMPTS):
            for opcode in (WAKEUP, SDATAC, STOP, RESET):
                self.send(opcode)
            self._sleep(_AFTER_RESET_S)
            self.send(SDATAC)  # a reset returns to the mode in which registers cannot be read
            chip_id, config1 = self._read(0, 2)
            if config1 == 0x96 and (chip_id & 0x1F in _INPUTS or chip_id == accept_id):
                self.inputs = _INPUTS.get(chip_id & 0x1F, 8)
                return chip_id
        if config1 == 0x96:
            raise DeviceError(
                f"{self.name} reports ID 0x{chip_id:02X}, which is no ADS1299's. If you know that "
                f"it is one, set amplifier.accept_id = 0x{chip_id:02X}."
            )
        if chip_id == config1 and chip_id in (0x00, 0xFF):
            raise DeviceError(f"{self.name} answers only 0x{chip_id:02X}. {_WIRING}")
        raise DeviceError(
            f"{self.name} does not take commands: its first registers read 0x{chip_id:02X} "
            f"0x{config1:02X}. Check its DIN and SCLK wires, or lower amplifier.spi_hz."
        )

    def configure(self, registers: dict[int, int]) -> None:
        for _ in range(_ATTEMPTS):
            for address, value in registers.items():
                self._transfer(bytes((WREG | address, 0, value)))
            found = bytearray(self._read(0, CONFIG4 + 1))
            found[CONFIG3] &= ~_BIAS_STAT
            wrong = [address for address, value in registers.items() if found[address] != value]
            if not wrong:
                return
        raise DeviceError(
            f"{self.name} reads 0x{found[wrong[0]]:02X} from register 0x{wrong[0]:02X}, after "
            f"0x{registers[wrong[0]]:02X} was written. Shorten its wires, or lower "
            "amplifier.spi_hz."
        )

    def frame(self) -> bytes:
        return self._exchange(bytes([RDATA]) + bytes(3 + 3 * self.inputs), self._frame_hz)[1:]

    def _transfer(self, data: bytes) -> bytes:
        return self._exchange(data, min(self._frame_hz, _REGISTER_HZ))

    def _read(self, address: int, count: int) -> bytes:
        return self._transfer(bytes((RREG | address, count - 1)) + bytes(count))[2:]
