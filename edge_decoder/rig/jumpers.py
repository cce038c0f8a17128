"""The wires that join the guard's real pins to the rig's, for any configuration."""

from typing import NamedTuple

from msgspec.structs import replace

from edge_decoder.config.keys import AmplifierConfig, Config, VibrationConfig
from edge_decoder.errors import InputError
from edge_decoder.rig.needs import DONGLE
from edge_decoder.rig.tables import on_the_rig

# GPIO 2 and 3 have fixed pull-ups, so they cannot stand for a wire that is low or open.
_SPARE_PINS = (5, 6, 12, 13, 16, 20, 21, 19, 26, 4, 17, 18, 22, 23, 24, 25, 27)
_SHARED_PINS = dict.fromkeys((7, 8, 9, 10, 11), "SPI") | dict.fromkeys((14, 15), "the serial port")
_FIRST_OUTPUTS = ("ergometer.enable_pin", "ergometer.speed_pin", "safety.heartbeat_pin")
_FIRST_INPUTS = ("safety.stop_pin", "ergometer.cadence_pin")
_CYTON_INPUTS = 8


class Jumper(NamedTuple):
    """Describes one wire, by the key of the guard's pin."""

    key: str
    guard_pin: int
    rig_pin: int
    driven_by: str


class JumperPlan(NamedTuple):
    """Holds a configuration as jumper wires can carry it, and those wires."""

    config: Config
    wires: list[Jumper]
    changes: list[str]
    """Sentences on what the wires cannot stand for."""

    @property
    def jumpers(self) -> dict[int, int]:
        """From each of the guard's pins to the rig's."""
        return {wire.guard_pin: wire.rig_pin for wire in self.wires}

    def describe(self) -> list[str]:
        lines = [
            "Disconnect everything from the header, and join these pins through 1 kOhm each.",
            f"  {'Signal':34}Guard's GPIO  Rig's GPIO  Driven by",
            *(f"  {w.key:34}{w.guard_pin:<14}{w.rig_pin:<12}{w.driven_by}" for w in self.wires),
        ]
        shared = {_SHARED_PINS[w.rig_pin]: None for w in self.wires if w.rig_pin in _SHARED_PINS}
        lines += [f"Switch off {use} first, because the rig needs its pins." for use in shared]
        return lines + self.changes


def plan_jumpers(config: Config) -> JumperPlan:
    """Give each pin of this wiring a spare pin of the header."""
    config, changes = _without_buses(config)
    outputs, inputs = config.output_pins(), config.input_pins()
    pins = _led_by(_FIRST_OUTPUTS, outputs) | _led_by(_FIRST_INPUTS, inputs)
    free = [pin for pin in (*_SPARE_PINS, *_SHARED_PINS) if pin not in pins.values()]
    if len(free) < len(pins):
        raise InputError(
            f"This wiring uses {len(pins)} pins, and the header has only {len(free)} free ones for "
            "the rig. Test it in parts: leave an orthosis, the vibration or the panel out of a "
            "copy of the configuration."
        )
    wires = [
        Jumper(key, pin, rig_pin, "guard" if key in outputs else "rig")
        for (key, pin), rig_pin in zip(pins.items(), free, strict=False)
    ]
    return JumperPlan(config, wires, changes)


def _led_by(first: tuple[str, ...], pins: dict[str, int]) -> dict[str, int]:
    return {key: pins[key] for key in first if key in pins} | pins


def _without_buses(config: Config) -> tuple[Config, list[str]]:
    """Polled pins are too slow to answer as a chip on SPI or I2C would."""
    changes = []
    if config.amplifier.is_board and not DONGLE.is_met(config):
        old = config.amplifier
        kind = "cyton" if len(old.channels) <= _CYTON_INPUTS else "cyton-daisy"
        cyton = AmplifierConfig(kind, channels=old.channels, silence_s=old.silence_s)
        config = replace(config, amplifier=cyton)
        changes.append(f"An emulated {kind} takes the place of the {old.kind}.")
    if config.ergometer.uses_i2c:
        config = replace(config, ergometer=replace(config.ergometer, drive="relay"))
        changes.append("The speed DAC is left out, so only the drive's enable line is tested.")
    if config.vibration.uses_i2c:
        config = replace(config, vibration=VibrationConfig())
        changes.append("The DRV2605L and its vibration are left out.")
    return config, changes


JUMPERS = plan_jumpers(on_the_rig(None)).jumpers
"""The wires for the rig's own wiring."""
