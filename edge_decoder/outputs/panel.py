"""The bedside panel's pins. Its level is a `PanelLevel`.

The LED and the buzzer move nothing and must work while the guard is not armed, so they have no
limiter. `safety.panel` says what they show.
"""

from typing import Literal, NamedTuple

from edge_decoder.outputs.interface import (
    InputLine,
    OutputConfig,
    OutputDevice,
    OutputLine,
    SetChip,
    SharedTables,
)
from edge_decoder.outputs.keys import OutputPin, Pin, without_unset
from firmware_bridge.buses.gpio import Gpio


class PanelConfig(OutputConfig, frozen=True):
    """Describes the panel's start button, LED, buzzer and battery input."""

    start_pin: Pin | None = None
    led_pin: OutputPin | None = None
    buzzer_pin: OutputPin | None = None
    low_battery_pin: Pin | None = None
    low_battery_level: Literal["low", "high"] = "low"

    def output_lines(self) -> list[OutputLine]:
        return [OutputLine("led_pin"), OutputLine("buzzer_pin")]

    def input_lines(self) -> list[InputLine]:
        battery = InputLine("low_battery_pin", pull_up=self.low_battery_level == "low")
        return [InputLine("start_pin"), battery]

    def devices(
        self, name: str, config: SharedTables, gpio: Gpio, set_chip: SetChip
    ) -> list["PanelSignal"]:
        pins = without_unset({"led": self.led_pin, "buzzer": self.buzzer_pin})
        return [PanelSignal(signal, gpio, pin) for signal, pin in pins.items()]


class PanelLevel(NamedTuple):
    """Says which of the panel's two signals are on."""

    led: bool
    buzzer: bool


class PanelSignal(OutputDevice[PanelLevel]):
    """Switches the LED or the buzzer."""

    name = "the panel"

    def __init__(self, signal: str, gpio: Gpio, pin: int) -> None:
        self._signal, self._gpio, self._pin = signal, gpio, pin

    def apply(self, level: PanelLevel) -> None:
        self._gpio.write(self._pin, getattr(level, self._signal))

    def off(self) -> None:
        self._gpio.write(self._pin, False)
