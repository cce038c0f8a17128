"""The emulated amplifier that a configuration describes."""

import math

from edge_decoder.config.keys import AmplifierConfig
from edge_decoder.errors import InputError
from edge_decoder.simulation.rig_messages import Conditions
from edge_decoder.simulation.scalp import RATE_HZ, EegSource, EmulatedElectrodes
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS, CYTON
from firmware_bridge.emulators.cyton import CytonBoard
from firmware_bridge.emulators.cyton_dongle import CytonDongle
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.spi_board import SpiBoard


def conversion_rate_hz(config: AmplifierConfig) -> float:
    """A Daisy converts at 250 Hz too, and sends means of two."""
    return RATE_HZ if AMPLIFIERS[config.kind].family is CYTON else config.settings().rate_hz


class EmulatedAmplifier:
    """Emulates the configured amplifier, as a Cyton's `dongle` or as an `spi` board."""

    def __init__(
        self,
        config: AmplifierConfig,
        source: EegSource,
        pins: PinHeader | None,
        now_s: float,
        seed: int = 0,
        chip_inputs: int = 8,
    ) -> None:
        kind, settings = AMPLIFIERS[config.kind], config.settings()
        self.electrodes = EmulatedElectrodes(source, inputs=kind.preset.inputs)
        self.dongle: CytonDongle | None = None
        self.spi: SpiBoard | None = None
        self._board: CytonBoard | SpiBoard
        self._series_kohm = settings.series_kohm
        self._brown_outs = 0
        if kind.family is CYTON:
            self._board = CytonBoard(self.electrodes, daisy=settings.daisy)
            self.dongle = CytonDongle(self._board, seed)
            self.dongle.board_channel = settings.radio_channel or self.dongle.channel
        elif pins:
            self._board = self.spi = SpiBoard(self.electrodes, settings, pins, now_s, chip_inputs)
        else:
            raise InputError("On real pins, the rig can emulate only a Cyton.")

    @property
    def sampled_s(self) -> float:
        return self._board.sampled_s

    @property
    def due_s(self) -> float:
        """When it next has something to do by itself."""
        board = self._board
        if isinstance(board, SpiBoard):
            return board.due_s
        return board.sampled_s + board.period_s if board.streaming else math.inf

    def apply(self, c: Conditions, now_s: float) -> None:
        self.electrodes.stuck_uv = c.stuck_uv
        kohm = [c.impedances_kohm.get(n, 5.0) for n in range(16)]
        restart, self._brown_outs = c.brown_outs > self._brown_outs, c.brown_outs
        if dongle := self.dongle:
            dongle.in_range, dongle.loss, dongle.rubbish = c.in_range, c.loss, c.rubbish
            dongle.burst_s, dongle.delay_s = c.burst_s, c.delay_s
            dongle.board.clock_error, dongle.board.impedances_kohm = c.clock_error, kohm
            if restart:
                dongle.board.brown_out(now_s)
        if spi := self.spi:
            spi.drdy_cut = c.drdy_cut
            spi.chips[-1].stuck = 0 if c.chip_dead else None
            for n, chip in enumerate(spi.chips):
                chip.impedances_kohm = [each + self._series_kohm for each in kohm[8 * n :][:8]]
                if restart:
                    chip.reset()
