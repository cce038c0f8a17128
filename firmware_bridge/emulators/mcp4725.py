"""An MCP4725, as the I2C bus sees it."""

import math

_STORE_S = 0.025


class Mcp4725Chip:
    """Emulates an MCP4725 digital-to-analogue converter, with its stored start-up value."""

    def __init__(self, stored_code: int = 0x800) -> None:
        """`stored_code` is what it puts out at power-up. The default is the factory's."""
        self.stored = (0, stored_code)
        self._busy_until_s = -math.inf
        self.reset()

    @property
    def output(self) -> float:
        """The output voltage, as a share of the supply."""
        return 0.0 if self.power_down else self.code / 4096

    def reset(self) -> None:
        self.power_down, self.code = self.stored

    def write(self, data: bytes, now_s: float) -> None:
        while now_s >= self._busy_until_s and len(data) >= 2:
            command = data[0] >> 5
            if command < 2:
                self.power_down, self.code = data[0] >> 4, (data[0] & 15) << 8 | data[1]
            elif command > 3 or len(data) < 3:
                return
            else:
                self.power_down, self.code = data[0] >> 1 & 3, data[1] << 4 | data[2] >> 4
            if command == 3:
                self.stored, self._busy_until_s = (self.power_down, self.code), now_s + _STORE_S
            data = data[2 if command < 2 else 3 :]

    def read(self, length: int, now_s: float) -> bytes:
        ready = 0x80 if now_s >= self._busy_until_s else 0x00
        status = ready | 0x40 | self.power_down << 1
        stored = self.stored[0] << 13 | self.stored[1]
        return ((bytes([status]) + (self.code << 4).to_bytes(2) + stored.to_bytes(2)) * length)[
            :length
        ]
