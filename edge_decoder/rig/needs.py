"""What a wiring must have before a row of the fault matrix applies to it."""

from collections.abc import Callable
from typing import NamedTuple

from edge_decoder.config.keys import Config
from edge_decoder.rig.injections import bridges
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS, CYTON


class WiringNeed(NamedTuple):
    """Holds one thing that a row needs, in words that follow "It needs", and the test for it."""

    words: str
    is_met: Callable[[Config], object]


def _is_cyton(config: Config) -> bool:
    return AMPLIFIERS[config.amplifier.kind].family is CYTON


BOARD = WiringNeed("an amplifier that the rig can emulate", lambda c: c.amplifier.is_board)
DONGLE = WiringNeed("a Cyton", _is_cyton)
CONVERTER = WiringNeed("an ADS1299 on SPI", lambda c: c.amplifier.is_board and not _is_cyton(c))
ENABLE_LINE = WiringNeed("an enable line", lambda c: "ergometer.enable_pin" in c.output_pins())
CADENCE = WiringNeed("a cadence sensor", lambda c: "ergometer.cadence_pin" in c.input_pins())
LEADING = WiringNeed("limits.may_lead", lambda c: c.limits.may_lead)
NO_LEADING = WiringNeed("a patient who may not lead", lambda c: not c.limits.may_lead)
ROUTINE_SPASMS = WiringNeed("limits.spasms_to_end", lambda c: c.limits.spasms_to_end)
NO_SPASMS = WiringNeed("a spasm to be a fault", lambda c: not c.limits.spasms_to_end)
I2C = WiringNeed("a chip on the I2C bus", lambda c: c.uses_i2c)
DAC = WiringNeed("a speed DAC", lambda c: c.ergometer.uses_i2c)
HAPTIC_DRIVER = WiringNeed("a DRV2605L", lambda c: c.vibration.haptic_channels())
BRIDGE = WiringNeed("an orthosis on an H-bridge", bridges)
ACTUATOR = WiringNeed(
    "an outside actuator that runs on the rig",
    lambda c: c.actuator.driver and (c.actuator.when_emulated or c.actuator_is_alone),
)
OWN_WIRING = WiringNeed("the rig's own wiring, on which it repeats another row", lambda _: False)
