"""The configured amplifier, as both `record` and the loop use it."""

from edge_decoder.config import Config
from firmware_bridge.amplifiers.base import Amplifier
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS
from firmware_bridge.errors import DeviceError


def open_amplifier(config: Config) -> Amplifier:
    wiring = config.amplifier
    return AMPLIFIERS[wiring.kind].open(wiring.port, len(wiring.channels), wiring.gain)


def silence_error(config: Config) -> DeviceError:
    return DeviceError(
        f"The amplifier on {config.amplifier.port} has sent no fresh sample for "
        f"{config.amplifier.silence_s:g} s. Check its batteries and its distance from the dongle."
    )
