"""A DRV2605L with its motor, as the I2C bus sees it. Every effect is taken to be a flat buzz."""

import math

_DEFAULTS = {0x00: 0xE0, 0x01: 0x40, 0x03: 0x01, 0x04: 0x01, 0x16: 0x3E, 0x17: 0x8C, 0x18: 0x0C}
_DEFAULTS |= {0x19: 0x6C, 0x1A: 0x36, 0x1B: 0x93, 0x1C: 0xF5, 0x1D: 0xA0, 0x1E: 0x20}
_DEFAULTS |= {0x1F: 0x80, 0x20: 0x33}
_EFFECTS_S = {15: 0.75, 16: 1.0, 118: math.inf}
_CLICK_S, _CANCEL_S = 0.06, 0.005
_ROUTINES_S = {6: 0.2, 7: 0.6}


class Drv2605lChip:
    """Emulates a DRV2605L haptic driver and its motor."""

    def __init__(self, resonance_hz: float | None = None) -> None:
        """`resonance_hz` is that of a linear motor, and None for a rotating one."""
        self.motor_open = False
        self.deaf = False
        """It acknowledges writes, and obeys none."""
        self.burnt = False
        """Its one-time memory has been written."""
        self._resonance_hz = resonance_hz
        self.reset()

    def reset(self) -> None:
        self.registers = bytearray(_DEFAULTS.get(n, 0) for n in range(256))
        self._pointer = 0
        self._until_s = -math.inf

    def volts(self, now_s: float) -> float:
        """Return the voltage that shakes the motor. It is 0 under the wrong kind of drive."""
        r = self.registers
        linear = bool(r[0x1A] & 0x80)
        if r[1] & 0x40 or r[3] & 0x10 or self.motor_open or linear != bool(self._resonance_hz):
            return 0.0
        share = float(now_s < self._until_s)
        if r[1] & 7 == 5:  # real time, which lasts until it is told otherwise
            share = r[2] / 127 if r[2] < 128 else 0.0
        open_loop = r[0x1D] & (0x01 if linear else 0x20)
        if self._resonance_hz and open_loop and r[1] & 7 < 6:
            mistuning = 1 - r[0x20] * 98.46e-6 * self._resonance_hz
            share /= math.hypot(1, 20 * mistuning)
        step_v = 21.59e-3
        if self._resonance_hz:
            step_v = 21.32e-3 * math.sqrt(1 - 800e-6 * self._resonance_hz)
        return share * (r[0x17] if open_loop else min(r[0x16], r[0x17])) * step_v

    def write(self, data: bytes, now_s: float) -> None:
        self._pointer = data[0] if data else self._pointer
        for value in b"" if self.deaf else data[1:]:
            register, self._pointer = self._pointer, (self._pointer + 1) % 256
            if register == 0x01 and value & 0x80:
                self.reset()
            elif register == 0x0C:
                self._go(bool(value & 1), now_s)
            elif register not in (0x00, 0x21, 0x22):
                self.registers[register] = value
            if register == 0x01 and value & 0x40:
                self._until_s = -math.inf
            self.burnt |= register == 0x1E and bool(value & 3)

    def read(self, length: int, now_s: float) -> bytes:
        self.registers[0x0C] = playing = now_s < self._until_s
        tracking = playing and not self.registers[0x1D] & 1 and self._resonance_hz
        self.registers[0x22] = round(1 / (tracking * 98.46e-6)) if tracking else 0
        places = [(self._pointer + n) % 256 for n in range(length)]
        self._pointer = (self._pointer + length) % 256
        out = bytes(self.registers[place] for place in places)
        if 0 in places:
            self.registers[0] &= ~0x0A
        return out

    def _go(self, go: bool, now_s: float) -> None:
        r = self.registers
        if not go:
            self._until_s = min(self._until_s, now_s + _CANCEL_S)
        elif now_s < self._until_s or r[1] & 0x40:
            pass
        elif r[1] & 7 in _ROUTINES_S:
            self._until_s = now_s + _ROUTINES_S[r[1] & 7]
            if self.volts(now_s) == 0:
                r[0] |= 0x08
        elif r[1] & 7 == 0 and r[3] & 7:
            effects = r[0x04:0x0C].partition(b"\0")[0]
            self._until_s = now_s + sum(_EFFECTS_S.get(effect, _CLICK_S) for effect in effects)
