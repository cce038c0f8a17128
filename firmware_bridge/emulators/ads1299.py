"""An ADS1299 at its SPI pins, byte for byte, on a clock that the caller supplies.

It shares no code with the driver. Daisy-chaining, single shots and the supply and temperature
inputs are not emulated.
"""

import math
from collections.abc import Callable, Sequence

from firmware_bridge.emulators.lead_off import TYPICAL_SHARE, tone

_TCLK_S = 1 / 2.048e6
_DEFAULTS = bytes([0, 0x96, 0xC0, 0x60, 0, *[0x61] * 8, *[0] * 7, 0x0F, 0, 0, 0])
_GAINS = (1, 2, 4, 6, 8, 12, 24, 0)
_WRITABLE = {0x00: 0, 0x03: 0xFE, 0x12: 0, 0x13: 0}
_LEAD_OFF_NA = (6, 24, 6000, 24000)
_OPEN_INPUT_UV = 2.4e6  # the lead-off current takes it close to the supply


class Ads1299Chip:
    """Emulates an ADS1299 at its SPI pins, with faults that a test can switch on."""

    def __init__(
        self,
        electrodes_uv: Callable[[int], Sequence[float]],
        now_s: float,
        inputs: int = 8,
        wiring: str = "srb1",
    ) -> None:
        """`electrodes_uv` gives each electrode against the reference, by conversion.

        `wiring` is where the board has the reference: srb1, srb2, or on each N pin.
        """
        self.chip_id = 0x3C + (inputs - 4) // 2
        self.clock_error = 0.0
        self.impedances_kohm = [5.0] * inputs
        self.current_share = TYPICAL_SHARE
        """Of the nominal lead-off current."""
        self.bias_off = False
        """Then no lead-off current can return."""
        self.ignored_sdatac = 0
        """So many are not obeyed."""
        self.stuck: int | None = None
        """The only byte that DOUT gives."""
        self.spoil_every = 0
        """Every so many frames have a bad status word."""
        self.started_s: float | None = None
        self._electrodes_uv, self._inputs, self._wiring = electrodes_uv, inputs, wiring
        self._deaf_until_s = now_s + 2**18 * _TCLK_S
        self.reset()

    @property
    def period_s(self) -> float:
        return (128 << (self.registers[1] & 7)) * _TCLK_S / (1 + self.clock_error)

    @property
    def first_ready_s(self) -> float:
        """The filter takes four periods to settle."""
        return math.inf if self.started_s is None else self.started_s + 4 * self.period_s

    def conversions(self, now_s: float) -> int:
        since_s = now_s - self.first_ready_s
        return int(since_s / self.period_s + 1e-6) + 1 if since_s > -1e-9 else 0

    def reset(self) -> None:
        self.registers = bytearray(_DEFAULTS)
        self.registers[5 + self._inputs : 13] = bytes(8 - self._inputs)
        self.started_s, self._continuous, self._standby = None, True, False
        self._reference_s = math.inf

    def transfer(self, data: bytes, mode: int, clock_hz: int, now_s: float) -> bytes:
        """One period of the chip select."""
        if now_s < self._deaf_until_s or mode != 1:
            return bytes(len(data))
        out = bytearray(self._frame(now_s) if self._continuous else b"")
        at = 0
        # Real boards miss a command's later bytes from 2 MHz, well short of the datasheet.
        while at < len(data) and (clock_hz < 2_000_000 or (not at and data[0] < 0x20)):
            at = self._obey(data, at, out, now_s)
        if self.stuck is not None:
            return bytes([self.stuck]) * len(data)
        return bytes(out[: len(data)].ljust(len(data), b"\0"))

    def _obey(self, data: bytes, at: int, out: bytearray, now_s: float) -> int:
        """Gives the place of the next command."""
        opcode = data[at]
        if self._standby:
            self._standby = opcode != 0x02
        elif opcode == 0x11 and self.ignored_sdatac:
            self.ignored_sdatac -= 1
        elif opcode in (0x10, 0x11):
            self._continuous = opcode == 0x10
        elif opcode == 0x04:
            self._standby = True
        elif opcode == 0x06:
            self.reset()
            self._deaf_until_s = now_s + 18 * _TCLK_S
        elif opcode in (0x08, 0x0A):
            self.started_s = (self.started_s or now_s) if opcode == 0x08 else None
        elif self._continuous:
            pass  # everything else needs SDATAC first
        elif opcode == 0x12:
            out[:] = bytes(at + 1) + self._frame(now_s)
        elif opcode >> 5 in (1, 2) and at + 1 < len(data):
            first, count = opcode & 0x1F, (data[at + 1] & 0x1F) + 1
            if opcode >> 5 == 1:
                self.registers[0] = self.chip_id
                out[:] = bytes(at + 2) + self.registers[first : first + count]
            else:
                for address, value in zip(range(first, 24), data[at + 2 :][:count], strict=False):
                    self._write(address, value, now_s)
            return at + 2 + count
        return at + 1

    def _write(self, address: int, value: int, now_s: float) -> None:
        if 0x0D <= address <= 0x11:
            value &= (1 << self._inputs) - 1
        if 5 + self._inputs <= address < 13:
            return
        if address == 3:
            self._reference_s = min(self._reference_s, now_s + 0.15) if value & 0x80 else math.inf
        self.registers[address] = value & _WRITABLE.get(address, 0xFF)

    def _frame(self, now_s: float) -> bytes:
        number = self.conversions(now_s) - 1
        if number < 0:
            return bytes(3 + 3 * self._inputs)
        off_p, off_n = self._open_inputs()
        if self._wiring == "srb1":
            off_n = 0xFF  # the N pins float, whether the reference is on or not
        if not self.registers[0x17] & 0x02:  # the comparators are off
            off_p = off_n = 0
        status = 0xC00000 | off_p << 12 | off_n << 4 | self.registers[0x14] >> 4
        if self.spoil_every and number % self.spoil_every == self.spoil_every - 1:
            status >>= 1
        # Until the reference has settled, every count is too large.
        error = 1.0 if now_s >= self._reference_s else 3.0
        frame = status.to_bytes(3)
        for channel, electrode_uv in enumerate(self._electrodes_uv(number)[: self._inputs]):
            setting = self.registers[5 + channel]
            input_uv = 0.0 if setting & 0x80 else self._input_uv(channel, electrode_uv, number)
            count = round(input_uv * error * _GAINS[setting >> 4 & 7] * 2**23 / 4.5e6)
            frame += min(max(count, -(2**23)), 2**23 - 1).to_bytes(3, signed=True)
        return frame

    def _open_inputs(self) -> tuple[int, int]:
        """Those P and N inputs that carry a lead-off current and lead nowhere."""
        own = sum(1 << n for n, kohm in enumerate(self.impedances_kohm) if math.isinf(kohm))
        if self.bias_off and not self.registers[4] & 3:
            own |= 0xFF
        open_p, open_n = (0, own) if self._wiring == "srb2" else (own, 0)
        return open_p & self.registers[0x0F], open_n & self.registers[0x10]

    def _input_uv(self, channel: int, electrode_uv: float, number: int) -> float:
        """P minus N."""
        setting, config2, lead_off = (self.registers[r] for r in (5 + channel, 2, 4))
        time_s = number * self.period_s * (1 + self.clock_error)
        if setting & 7 == 5 and config2 & 0x10:
            cycle_s = (1.024, 0.512, math.inf, math.inf)[config2 & 3]
            return (3750 if config2 & 4 else 1875) * (1 if time_s % cycle_s < cycle_s / 2 else -1)
        if setting & 7:
            return 0.0
        switches = (bool(self.registers[0x15] & 0x20), bool(setting & 0x08))
        floating = switches != (self._wiring == "srb1", self._wiring == "srb2")
        open_p, open_n = self._open_inputs()
        if floating or (open_p | open_n) >> channel & 1:
            return _OPEN_INPUT_UV
        on_n = self._wiring == "srb2"
        if self.registers[0x10 if on_n else 0x0F] >> channel & 1 and lead_off & 3 == 2:
            rate_hz = 16000 >> (self.registers[1] & 7)
            tone_uv = _LEAD_OFF_NA[lead_off >> 2 & 3] * self.impedances_kohm[channel]
            electrode_uv += tone_uv * self.current_share * tone(number, rate_hz)
        return -electrode_uv if on_n else electrode_uv
