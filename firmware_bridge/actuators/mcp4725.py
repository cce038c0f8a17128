"""The MCP4725, a 12-bit DAC for a drive with an analogue speed input.

It holds its output when the host dies, and loads it from its EEPROM after a dip in its supply.
The factory's value there is half scale. So it is only ever used behind an enable line.
"""

import time
from collections.abc import Callable

from firmware_bridge.buses.i2c import I2cChip
from firmware_bridge.errors import DeviceError

_STEPS = 4096
_READY = 0x80
_STORE_POLLS = 20  # of 10 ms. The datasheet allows it 50 ms.


class Mcp4725:
    """Sets the DAC's output, and checks that it is still what was last written."""

    def __init__(self, chip: I2cChip, sleep: Callable[[float], None] = time.sleep) -> None:
        self._chip, self._sleep = chip, sleep
        self._code = 0

    def prepare(self) -> None:
        self.off()
        stored = int.from_bytes(self._chip.read(5)[3:])
        if stored & 0x6FFF:
            how = "floats" if stored & 0x6000 else f"goes to {stored % _STEPS / _STEPS:.0%}"
            raise DeviceError(
                f"{self._chip.name} {how} whenever its supply dips. "
                "Run `edge-decoder doctor --zero-dac`."
            )

    def renew(self, level: float) -> None:
        self._check()  # first: a write would hide a reset
        if (code := min(round(level * _STEPS), _STEPS - 1)) != self._code:
            self._write(code)

    def off(self) -> None:
        self._write(0)  # whether or not it can be read
        self._await_eeprom()
        self._write(0)
        self._check()

    def store_zero(self) -> None:
        self._await_eeprom()
        self._chip.write(0x60, 0, 0)
        self._sleep(0.01)
        self.prepare()

    def _write(self, code: int) -> None:
        self._code = code
        self._chip.write(code >> 8, code & 0xFF)

    def _check(self) -> None:
        status, high, low = self._chip.read(3)
        code, asleep = high << 4 | low >> 4, status & 0x06
        if code != self._code or asleep:
            found = "no output" if asleep else f"{code / _STEPS:.0%} of full speed"
            raise DeviceError(
                f"{self._chip.name} gives {found}, where {self._code / _STEPS:.0%} was set. "
                "Check its supply, and that nothing else writes to it."
            )

    def _await_eeprom(self) -> None:
        """While it writes its EEPROM, the chip ignores every command, a stop included."""
        for _ in range(_STORE_POLLS):
            if self._chip.read(1)[0] & _READY:
                return
            self._sleep(0.01)
        raise DeviceError(f"{self._chip.name} stays busy. Check that it is an MCP4725.")
