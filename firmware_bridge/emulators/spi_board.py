"""A board with one or two ADS1299 chips, with its chip selects and DRDY lines on the header."""

from collections.abc import Sequence
from functools import partial

from firmware_bridge.amplifiers.settings import Settings
from firmware_bridge.emulators.ads1299 import Ads1299Chip
from firmware_bridge.emulators.cyton import Source
from firmware_bridge.emulators.pins import PinHeader

_KEPT_ROWS = 256
_SECOND_CLOCK_ERROR = -400e-6  # as one owner measured on a PiEEG-16


class SpiBoard:
    """Emulates a board of one or two ADS1299 chips, with its chip selects and DRDY lines."""

    def __init__(
        self, source: Source, wiring: Settings, pins: PinHeader, now_s: float, inputs: int = 8
    ) -> None:
        """`source` must run at the rate that the chips will be set to."""
        self.drdy_cut = False
        self.sampled_s = self._now_s = now_s
        """When the newest sample was taken."""
        self._source, self._wiring, self._pins = source, wiring, pins
        self._drdy_pins = [wiring.drdy_pin]
        if wiring.second_chip:
            self._drdy_pins.append(wiring.second_chip.drdy_pin)
        self.chips = [
            Ads1299Chip(partial(self._row, n), now_s, inputs, wiring.reference)
            for n in range(len(self._drdy_pins))
        ]
        for chip in self.chips[1:]:
            chip.clock_error = _SECOND_CLOCK_ERROR
        self._shown: list[object] = [None] * len(self.chips)
        self._rows: list[list[float]] = []
        self._taken = self._taken_at_start = 0

    @property
    def due_s(self) -> float:
        """When `advance` is next needed, if sooner than a few milliseconds."""
        hidden = (chip for chip, shown in zip(self.chips, self._shown, strict=True) if not shown)
        return min((c.first_ready_s - c.period_s / 2 for c in hidden), default=float("inf"))

    def transfer(self, port: str, mode: int, clock_hz: int, data: bytes, now_s: float) -> bytes:
        second, reset_pin = self._wiring.second_chip, self._wiring.reset_pin
        if reset_pin is not None and not self._pins.level(reset_pin):
            return bytes(len(data))
        if all(chip.started_s is None for chip in self.chips):
            self._taken_at_start = self._taken
        selected = self.chips[:1] if port == self._wiring.port else []
        if second and not self._pins.level(second.select_pin):
            selected += self.chips[1:]
        replies = [chip.transfer(data, mode, clock_hz, now_s) for chip in selected]
        self.advance(now_s)
        # With no chip on it the wire floats, and two chips fight over it.
        return replies[0] if len(replies) == 1 else bytes(len(data))

    def advance(self, now_s: float) -> None:
        first = self.chips[0]
        now_s = self._now_s = max(now_s, self._now_s)  # a transfer bears its caller's time
        if done := first.conversions(now_s):
            self._row(0, done - 1)
            self.sampled_s = first.first_ready_s + (done - 1) * first.period_s
        for n, (chip, pin) in enumerate(zip(self.chips, self._drdy_pins, strict=True)):
            running = now_s >= chip.first_ready_s - 0.9 * chip.period_s and not self.drdy_cut
            wave = (chip.first_ready_s, chip.period_s) if running else None
            if wave != self._shown[n]:
                self._shown[n] = wave
                if wave:
                    self._pins.fall_every(pin, chip.period_s, chip.first_ready_s)
                else:
                    self._pins.force(pin, True)

    def _row(self, which: int, conversion: int) -> Sequence[float]:
        """The source runs on the first chip's clock. Another gets the sample nearest in time."""
        first, chip, column = self.chips[0], self.chips[which], 8 * which
        if which and first.started_s is not None:
            since_s = chip.first_ready_s + conversion * chip.period_s - first.first_ready_s
            conversion = max(round(since_s / first.period_s), 0)
        number = self._taken_at_start + conversion
        if number >= self._taken:
            self._rows = (self._rows + self._source(number + 1 - self._taken).tolist())[
                -_KEPT_ROWS:
            ]
            self._taken = number + 1
        return self._rows[max(number - self._taken, -len(self._rows))][column : column + 8]
