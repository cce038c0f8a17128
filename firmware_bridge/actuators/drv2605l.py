"""The DRV2605L, which drives one vibration motor of either kind.

Its real-time mode would go on for ever if the host died. So a vibration is the library's 750 ms
alert, started again for as long as it is wanted. Both kinds of motor run in open loop, where the
clamp voltage sets the strength and no calibration has to shake the motor at start-up.
"""

import contextlib
import math
import statistics
import time
from collections.abc import Callable

from firmware_bridge.buses.i2c import I2cChip
from firmware_bridge.errors import DeviceError

ADDRESS = 0x5A

_STATUS, _MODE, _AMPLITUDE, _LIBRARY, _SEQUENCE, _GO = 0x00, 0x01, 0x02, 0x03, 0x04, 0x0C
_RATED, _CLAMP, _FEEDBACK, _CONTROL1, _CONTROL3 = 0x16, 0x17, 0x1A, 0x1B, 0x1D
_OPEN_LOOP_PERIOD, _MEASURED_PERIOD = 0x20, 0x22
_TIME_OFFSETS = range(0x0D, 0x11)  # they would lengthen the effect
_ACTIVE, _DIAGNOSE, _CALIBRATE, _STANDBY, _RESET = 0x00, 0x06, 0x07, 0x40, 0x80
_FAILED, _HOT, _SHORTED = 0x08, 0x02, 0x01
_CLOSED_LOOP = 0x80
_ID = 7
_ALERT_750_MS = 15
_LONGEST_EFFECT_S = 1.0
_PERIOD_STEP_S = 98.46e-6
_POLL_S, _RESET_POLLS, _ROUTINE_POLLS = 0.02, 10, 100
_CYCLE = "switch it off and on"


class Drv2605l:
    """Vibrates one motor through a DRV2605L, and checks that the chip keeps its settings."""

    def __init__(
        self,
        chip: I2cChip,
        volts: float,
        lra_hz: float | None,
        clock: Callable[[], float] = time.monotonic,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        """`lra_hz` is None for a rotating motor. For a linear one, `volts` are RMS."""
        self._chip, self._clock, self._sleep = chip, clock, sleep
        self._volts, self._lra_hz = volts, lra_hz
        step_v = 21.59e-3 if lra_hz is None else 21.32e-3 * math.sqrt(1 - 800e-6 * lra_hz)
        self._full_code = _code(volts, step_v)
        self._settings = self._plan()
        self._fired_s = -math.inf

    def prepare(self) -> None:
        if (found := self._chip.read(1, _STATUS)[0] >> 5) != _ID:
            raise DeviceError(
                f"{self._chip.name} has the ID {found}, not 7. Check that it is a DRV2605L, and "
                "that its EN pin is high."
            )
        self._reset()
        self._settings, self._fired_s = self._plan(), -math.inf
        for register, value in self._settings.items():
            self._chip.write(register, value)
        self._check(_OPEN_LOOP_PERIOD)

    def renew(self, level: float) -> None:
        playing = self._check(_CLAMP)[_GO] & 1
        if playing and self._clock() - self._fired_s > _LONGEST_EFFECT_S:
            raise DeviceError(f"{self._chip.name} does not end its vibration: {_CYCLE}.")
        if (code := round(level * self._full_code)) != self._settings[_CLAMP]:
            self._settings[_CLAMP] = code
            self._chip.write(_CLAMP, code)
        # A cancelled effect takes a while to end, and a start is ignored until it has.
        if bool(code) != playing:
            self._chip.write(_GO, int(not playing))
            self._fired_s = self._fired_s if playing else self._clock()

    def off(self) -> None:
        """Also ends whatever another program left it doing."""
        for register, value in ((_MODE, _STANDBY), (_AMPLITUDE, 0), (_GO, 0)):
            with contextlib.suppress(DeviceError):  # the read decides
                self._chip.write(register, value)
        if self._chip.read(1, _MODE)[0] != _STANDBY:
            self._reset()

    def diagnose(self, stopped: Callable[[], bool]) -> float | None:
        """Shakes the motor for up to 3 s, or until `stopped`. Gives a linear one's resonance."""
        self.prepare()
        write, hz = self._chip.write, self._lra_hz
        try:
            write(_CONTROL3, _CLOSED_LOOP)
            if hz is None:
                write(_RATED, self._full_code)
                write(_CLAMP, self._full_code)
                self._run(_DIAGNOSE, stopped)
                return None
            write(_RATED, _code(self._volts, 20.58e-3 / math.sqrt(1 - 1500e-6 * hz)))
            write(_CLAMP, _code(self._volts * math.sqrt(2), 21.22e-3))
            self._run(_CALIBRATE, stopped)
            # The period is valid only while the motor is being driven.
            periods = self._run(_ACTIVE, stopped)
            middle = statistics.median(periods[len(periods) // 4 : -len(periods) // 4] or [0])
            if not 125 <= (found_hz := 1 / (max(middle, 1) * _PERIOD_STEP_S)) <= 300:
                raise DeviceError(f"{self._chip.name} finds no resonance. Check vibration.motor.")
            return found_hz
        finally:
            self.off()

    def _run(self, mode: int, stopped: Callable[[], bool]) -> list[int]:
        """Gives the periods that the chip measured meanwhile."""
        periods: list[int] = []
        while not stopped():
            if not periods:
                self._chip.write(_MODE, mode)
                self._chip.write(_GO, 1)
            self._sleep(_POLL_S)
            if not self._chip.read(1, _GO)[0] & 1:
                break
            periods += self._chip.read(1, _MEASURED_PERIOD)
            if len(periods) > _ROUTINE_POLLS:
                raise DeviceError(f"{self._chip.name} never ends its test: {_CYCLE}.")
        else:
            raise DeviceError("The test was stopped. Release the stop button, and try again.")
        # Reading clears the result, so a second try would pass.
        if self._chip.read(1, _STATUS, tries=1)[0] & (_FAILED | _SHORTED):
            raise DeviceError(
                f"{self._chip.name} finds its motor open, shorted or loose. Check the motor's "
                "leads and mounting, and vibration.motor."
            )
        return periods

    def _reset(self) -> None:
        """It may not acknowledge while it resets, nor the command itself."""
        with contextlib.suppress(DeviceError):
            self._chip.write(_MODE, _RESET)
        for _ in range(_RESET_POLLS):
            self._sleep(_POLL_S)
            with contextlib.suppress(DeviceError):
                if self._chip.read(1, _MODE)[0] == _STANDBY:
                    return
        raise DeviceError(f"{self._chip.name} ignores commands: {_CYCLE}.")

    def _check(self, last: int) -> bytes:
        """Read the registers up to `last`. I2C has no checksum, and a supply dip resets them."""
        found = self._chip.read(last + 1, _STATUS)
        if found[_STATUS] & (_HOT | _SHORTED):
            what = "finds its motor shorted" if found[_STATUS] & _SHORTED else "is too hot"
            raise DeviceError(f"{self._chip.name} {what}. Check the motor's leads, and {_CYCLE}.")
        if any(at <= last and found[at] != value for at, value in self._settings.items()):
            raise DeviceError(f"{self._chip.name} has lost its settings. Check its supply.")
        return found

    def _plan(self) -> dict[int, int]:
        """Register 0x1E is never written: one of its bits burns the chip's one-time memory."""
        settings = {_CLAMP: 0, _LIBRARY: 2, _SEQUENCE: _ALERT_750_MS, _SEQUENCE + 1: 0}
        settings |= {**dict.fromkeys(_TIME_OFFSETS, 0), _FEEDBACK: 0x36, _CONTROL3: 0xA0}
        if hz := self._lra_hz:
            settings |= {_LIBRARY: 6, _FEEDBACK: 0xB6, _CONTROL3: 0xA1}
            settings[_CONTROL1] = 0x80 | min(round((500 / hz - 0.5) * 10), 31)  # half a period
            settings[_OPEN_LOOP_PERIOD] = round(1 / (hz * _PERIOD_STEP_S))
        return settings | {_MODE: _ACTIVE}


def _code(volts: float, step_v: float) -> int:
    return min(round(volts / step_v), 255)
