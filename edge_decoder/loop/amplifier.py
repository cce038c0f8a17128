"""The configured amplifier, as `record`, `doctor` and the loop use it."""

import numpy as np
from msgspec.structs import replace

from edge_decoder.arrays import Flags, Floats, Ints
from edge_decoder.config.keys import Config
from edge_decoder.lsl import inlet
from edge_decoder.plugins import amplifier as outside
from edge_decoder.safety.wiring import open_header
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS, AmplifierDriver, Chunk
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS, LSL
from firmware_bridge.errors import DeviceError


def open_amplifier(config: Config, keep_first: bool = False) -> AmplifierDriver:
    """`keep_first` is for a recording, which has a use for samples that starting has made old."""
    wiring = config.amplifier
    family = AMPLIFIERS[wiring.kind].family
    if family.open:
        return family.open(wiring.settings(), open_header(config))
    return (
        inlet.open_stream(wiring, keep_first) if family is LSL else outside.OutsideAmplifier(wiring)
    )


def with_offered_channels(config: Config) -> Config:
    """With every EEG channel of an amplifier that names its own."""
    wiring = config.amplifier
    if wiring.is_board:
        return config
    source = inlet if AMPLIFIERS[wiring.kind].family is LSL else outside
    return replace(config, amplifier=replace(wiring, channels=source.offered_channels(wiring)))


def in_microvolts(chunk: Chunk, columns: Ints, full_scale_uv: float) -> tuple[Floats, Flags]:
    """These columns, with rows that stand for the lost samples, and which rows those are."""
    uv_per_count = full_scale_uv / FULL_SCALE_COUNTS
    samples_uv = np.multiply(chunk.counts.take(columns, 1), uv_per_count, dtype=np.float64)
    lost = np.zeros(chunk.lost_before + len(samples_uv), np.bool_)
    if chunk.lost_before:
        lost[: chunk.lost_before] = True
        samples_uv = np.pad(samples_uv, ((chunk.lost_before, 0), (0, 0)))
    return samples_uv, lost


def silence_error(config: Config) -> DeviceError:
    wiring = config.amplifier
    port = wiring.settings().port or wiring.driver or ("the dongle" if wiring.is_board else "LSL")
    return DeviceError(
        f"The amplifier on {port} has sent no fresh sample for {wiring.silence_s:g} s. "
        + AMPLIFIERS[wiring.kind].family.when_silent
    )
