"""One or two ADS1299 converters on the SPI bus, as on a PiEEG."""

import contextlib
import math

import numpy as np

from firmware_bridge.amplifiers import ads1299_chip as ads
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS, REFERENCE_UV, Chunk, Identity
from firmware_bridge.amplifiers.sample_clock import SampleClock
from firmware_bridge.amplifiers.settings import Settings
from firmware_bridge.buses.header import Header
from firmware_bridge.errors import DeviceError

_POWER_UP_S = 0.15  # 2**18 clock periods are 128 ms
_REFERENCE_S = 0.15
_FIRST_EDGE_S = 0.5
_MOST_BAD_S = 0.5
_MOST_REPEATS = 5
_EARLY = 0.25  # of a period. An edge may be noted late, but is never noted much before its time.


class Ads1299:
    """Drives one or two ADS1299 converters over SPI, as an amplifier.

    Values are electrode minus reference. An electrode that has come off reads full scale.

    The chip has no buffer and no counter, so `read` must be called within each sample period.
    Frames that it misses are counted from the times of the DRDY edges.

    A second chip has an oscillator of its own. Its newest frame is taken with each of the first
    chip's, so it lags by up to a period, and now and then repeats or skips a sample.
    """

    outage = ""

    def __init__(self, header: Header, settings: Settings) -> None:
        self.rate_hz = float(settings.rate_hz)
        self.full_scale_uv = REFERENCE_UV / settings.gain
        self._settings, self._clock, self._sleep = settings, header.clock, header.sleep
        self._watched: list[tuple[int, int]] = []
        self._used = [min(settings.inputs, 8), settings.inputs - 8]
        with contextlib.ExitStack() as stack:
            self._connect(header, stack)
            self._release = stack.pop_all().close
        self._begin_stream()

    def _begin_stream(self) -> None:
        self._samples = SampleClock(self.rate_hz)
        self._index = -1
        self._delivered: int | None = None
        self._pending_s: float | None = None
        self._bad = self._repeats = 0

    def start(self, self_test: bool = False) -> Identity:
        self._power_up()
        ids = [chip.reset(self._settings.accept_id) for chip in self._chips]
        for chip, used in zip(self._chips, self._used, strict=False):
            if used > chip.inputs:
                raise DeviceError(
                    f"{chip.name} has {chip.inputs} inputs. Name no more in amplifier.channels."
                )
        self._configure(self_test, None)
        self._sleep(_REFERENCE_S)
        self._stream()
        found = " and ".join(f"0x{chip_id:02X}" for chip_id in ids)
        inputs = sum(chip.inputs for chip in self._chips)
        return Identity(f"ADS1299 on {self._settings.port}, ID {found}, {inputs} inputs")

    def excite(self, channel: int | None) -> None:
        if self._settings.bias == "off":
            raise DeviceError("Impedance needs the bias electrode, and amplifier.bias is off.")
        for chip in self._chips:
            chip.send(ads.STOP)
        self._configure(False, channel)
        self._stream()

    def read(self, timeout_s: float) -> list[Chunk]:
        wait = self._drdy[0][0]
        fell_s = wait(timeout_s if self._pending_s is None else 0.0) or self._pending_s
        self._pending_s = None
        if fell_s is None or not self._place(fell_s):
            return []
        row = self._read_row()
        read_s = self._clock()
        self._pending_s = wait(0.0)
        if row is None or (self._pending_s is not None and self._pending_s <= read_s):
            return []  # with another edge during the read, it could be either frame
        lost = 0 if self._delivered is None else self._index - self._delivered - 1
        self._delivered = self._index
        return [Chunk(np.array([row], np.int32), lost, self._samples.time_of(self._index))]

    def close(self) -> None:
        for chip in self._chips:
            with contextlib.suppress(DeviceError):
                chip.send(ads.STOP)
                chip.send(ads.RESET)  # which also ends every test current
        with contextlib.suppress(OSError):
            self._release()

    def _connect(self, header: Header, stack: contextlib.ExitStack) -> None:
        settings, second = self._settings, self._settings.second_chip

        def bus(port: str) -> ads.Transfer:
            spi = header.spi(port, ads.SPI_MODE, settings.spi_hz)
            stack.callback(spi.close)
            return spi.transfer

        self._chips = [
            ads.Ads1299Interface(
                f"The ADS1299 on {settings.port}",
                bus(settings.port or ""),
                settings.spi_hz,
                self._sleep,
            )
        ]
        self._gpio = gpio = stack.enter_context(contextlib.closing(header.gpio()))
        self._drdy = [(gpio.watch_falls(settings.drdy_pin), settings.drdy_pin)]
        if settings.reset_pin is not None:
            gpio.claim_output(settings.reset_pin)
        if second is None:
            return
        # Even unused it must be deselected, or both chips would drive one wire.
        gpio.claim_output(second.select_pin)
        gpio.write(second.select_pin, True)
        if self._used[1] > 0:
            transfer = bus(second.port)

            def selected(data: bytes, clock_hz: int) -> bytes:
                gpio.write(second.select_pin, False)
                try:
                    return transfer(data, clock_hz)
                finally:
                    gpio.write(second.select_pin, True)

            self._chips.append(
                ads.Ads1299Interface("The second ADS1299", selected, settings.spi_hz, self._sleep)
            )
            self._drdy.append((gpio.watch_falls(second.drdy_pin), second.drdy_pin))

    def _power_up(self) -> None:
        if (pin := self._settings.reset_pin) is not None:
            self._gpio.write(pin, True)
        self._sleep(_POWER_UP_S)

    def _configure(self, self_test: bool, excited: int | None) -> None:
        self._watched = []
        for n, (chip, used) in enumerate(zip(self._chips, self._used, strict=False)):
            tones = None if excited is None else 1 << excited >> 8 * n & 0xFF
            plan = ads.plan_registers(self._settings, used, chip.inputs, n == 0, self_test, tones)
            chip.configure(plan)
            sensed = (plan[ads.LOFF_SENSP], plan[ads.LOFF_SENSN])
            self._watched.append(sensed if plan[ads.CONFIG4] else (0, 0))

    def _stream(self) -> None:
        for wait, _ in self._drdy:
            wait(0.0)  # edges from before
        # The second chip starts first, so that it has a frame when the first one has.
        for chip in reversed(self._chips):
            chip.send(ads.START)
        self._begin_stream()
        wait, pin = self._drdy[0]
        self._pending_s = wait(_FIRST_EDGE_S)
        if self._pending_s is None:
            raise DeviceError(_no_edge(self._chips[0], pin))

    def _place(self, fell_s: float) -> bool:
        """Give an edge its sample's number. False if it came too soon to be one."""
        steps = 1
        if self._index >= 0:
            periods = (fell_s - self._samples.time_of(self._index)) / self._samples.period_s
            # Over a long gap the oscillator's own error may be the larger.
            steps = math.floor(periods + min(_EARLY + 0.03 * periods, 0.5))
        if steps > 0:
            self._index += steps
            self._samples.observe(self._index, fell_s)
        return steps > 0

    def _read_row(self) -> list[int] | None:
        row: list[int] = []
        for n, (chip, used) in enumerate(zip(self._chips, self._used, strict=False)):
            if n:
                wait, pin = self._drdy[n]
                self._repeats = self._repeats + 1 if wait(0.0) is None else 0
                if self._repeats > _MOST_REPEATS:
                    return self._drop(_no_edge(chip, pin))
            data = chip.frame()
            if (frame := ads.parse_frame(data)) is None:
                return self._drop(
                    f"{chip.name} sends the status word {data[:3].hex().upper()}, which should "
                    "start with C. Check its supplies and its wires, and switch it off and on."
                )
            row += self._values(frame, used, self._watched[n])
        self._bad = 0
        return row

    def _values(self, frame: ads.Frame, used: int, watched: tuple[int, int]) -> list[int]:
        counts = frame.counts[:used]
        if self._settings.reference == "srb2":  # the electrodes are on the N inputs
            counts = [-count for count in counts]
        off = frame.off_p & watched[0] | frame.off_n & watched[1]  # other bits mean nothing
        # At a low gain an open input stays inside the range, where it could pass for EEG.
        return [FULL_SCALE_COUNTS if off >> n & 1 else count for n, count in enumerate(counts)]

    def _drop(self, cause: str) -> list[int] | None:
        self._bad += 1
        if self._bad > _MOST_BAD_S * self.rate_hz:
            raise DeviceError(cause)
        return None


def _no_edge(chip: ads.Ads1299Interface, pin: int) -> str:
    return (
        f"{chip.name} takes commands but never lowers DRDY. Check the wire to GPIO {pin}, that "
        "its START pin is low, and that CLKSEL is high."
    )
