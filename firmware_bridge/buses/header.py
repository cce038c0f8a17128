"""The Pi's header: its pins, SPI and I2C. One setting chooses the way, and nothing falls back."""

import time
from collections.abc import Callable, Collection
from pathlib import Path

from firmware_bridge.buses import gpiod_lines, rpi_gpio, spi
from firmware_bridge.buses.gpio import Gpio
from firmware_bridge.buses.hardware_pwm import WithHardwarePwm
from firmware_bridge.buses.i2c import Adapter, open_adapter

EMULATED = {"rpi-gpio": "emulated", "gpiod": "emulated-gpiod"}
"""Each real backend, and the one that runs its driver on emulated wires."""
BACKENDS = (*EMULATED, *EMULATED.values())


class Header:
    """Opens the pins, SPI and I2C of a real Raspberry Pi."""

    root = Path("/")
    """Where /sys and /dev are."""

    def __init__(self, use_gpiod: bool, hardware_pwm_pins: Collection[int]) -> None:
        self._use_gpiod, self._pwm_pins = use_gpiod, hardware_pwm_pins
        self.clock: Callable[[], float] = time.monotonic
        self.sleep: Callable[[float], None] = time.sleep

    def for_converter(self) -> "Header":
        """The header as the one thread that reads a converter on the SPI bus sees it."""
        return self

    def gpio(self) -> Gpio:
        pins = self._gpiod() if self._use_gpiod else self._rpi_gpio()
        if not self._pwm_pins:
            return pins
        return WithHardwarePwm(pins, self._pwm_pins, self.root, self._store)

    def spi(self, path: str, mode: int, clock_hz: int) -> spi.Spi:
        return spi.Spi(path, mode, clock_hz, spi.SpiSystemCalls())

    def i2c(self, number: int) -> Adapter:
        return open_adapter(number)

    def _rpi_gpio(self) -> Gpio:
        return rpi_gpio.RpiGpio(rpi_gpio.load_module())

    def _gpiod(self) -> Gpio:
        chips = sorted((self.root / "dev").glob("gpiochip*"))
        return gpiod_lines.GpiodLines(gpiod_lines.load_module(), chips)

    def _store(self, path: Path, text: str) -> None:
        path.write_text(text)


def open_header(backend: str, emulated_folder: Path, hardware_pwm_pins: Collection[int]) -> Header:
    use_gpiod = backend.endswith("gpiod")
    if backend in EMULATED:
        return Header(use_gpiod, hardware_pwm_pins)
    from firmware_bridge.emulators.header import EmulatedHeader

    return EmulatedHeader(use_gpiod, hardware_pwm_pins, emulated_folder)
