"""The OpenBCI Cyton, through its USB dongle: 8 channels at 250 Hz, or 16 at 125 Hz with a Daisy."""

import contextlib
import re
import time
from collections.abc import Callable

from firmware_bridge.amplifiers.base import GAINS, REFERENCE_UV, Chunk, Identity
from firmware_bridge.amplifiers.cyton_dialogue import (
    ATTEMPTS,
    RADIO_DOWN,
    REPLY_S,
    Banner,
    CytonCommands,
)
from firmware_bridge.amplifiers.cyton_framing import PacketFramer
from firmware_bridge.amplifiers.cyton_rows import CytonRows, DaisyRows
from firmware_bridge.amplifiers.cyton_sequence import PacketSequencer
from firmware_bridge.amplifiers.serial_port import Port
from firmware_bridge.amplifiers.settings import Settings
from firmware_bridge.errors import DeviceError, InterruptedStreamError

_LETTERS = "12345678QWERTYUI"
# Its banner, or its radio's overflow. After either, the board is reset and sends nothing.
_RESTARTED = re.compile(rb"(OpenBCI V3)|Soft reset command sent")
_OVERLAP = 24


class Cyton:
    """Drives an OpenBCI Cyton, using its first inputs and switching the others off.

    Values keep the board's own sign, as in the OpenBCI GUI and BrainFlow.
    """

    outage = ""

    def __init__(
        self, port: Port, settings: Settings, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._letters = _LETTERS[: 16 if settings.daisy else 8]
        if not 1 <= settings.inputs <= len(self._letters) or settings.gain not in GAINS:
            raise ValueError(f"a Cyton cannot be set to {settings}")
        self.rate_hz = 125.0 if settings.daisy else 250.0
        self.full_scale_uv = REFERENCE_UV / settings.gain
        self._port, self._settings, self._clock = port, settings, clock
        self._dialogue = CytonCommands(port, clock)
        self._firmware = 0
        self._excited: int | None = None
        self._begin_stream()

    def _begin_stream(self) -> None:
        self._framer, self._sequencer = PacketFramer(), PacketSequencer()
        self._rows = (DaisyRows if self._settings.daisy else CytonRows)(self._settings.inputs)
        self._first_bytes = self._tail = b""

    def start(self, self_test: bool = False) -> Identity:
        settings, dialogue = self._settings, self._dialogue
        if (
            settings.radio_channel is not None
            and dialogue.radio_channel() != settings.radio_channel
        ):
            dialogue.tune(settings.radio_channel)
        firmware = self._firmware = self._reset().firmware
        self._excited = None
        # `v` leaves the board mode, time stamping and sample rate as the last program set them.
        # Older firmware would take the digit in these commands for a command of its own.
        if firmware >= 3:
            dialogue.command(b"/0")
            # At any other rate `b` would force 250 Hz, and so wipe the channel settings.
            if b" 250Hz" not in dialogue.command(b"~~", b"rate"):
                dialogue.command(b"~6")
                self._reset()
        if firmware >= 2:
            dialogue.command(b">")
        for channel in range(len(self._letters)):
            # Fields: power-down, gain, input, in the bias loop, SRB2, SRB1.
            used = f"0{GAINS.index(settings.gain)}0110"
            self._set(channel, f"x{{}}{used if channel < settings.inputs else '160000'}X")
        if self_test and firmware >= 3:
            dialogue.command(b"=", b"test signal")
        elif self_test:
            self._port.send(b"=")
            dialogue.drain()
        self._stream()
        board = "Cyton and Daisy" if settings.daisy else "Cyton"
        return Identity(f"{board} on {self._port.name}, firmware {firmware}", self._port.warnings)

    def excite(self, channel: int | None) -> None:
        self._port.send(b"s")  # while it streams, the board confirms nothing
        self._dialogue.drain()
        if self._excited is not None:
            self._set(self._excited, "z{}00Z")
        self._excited = channel
        if channel is not None:
            self._set(channel, "z{}01Z")  # the scalp's electrodes are on the N pins
        self._stream()

    def read(self, timeout_s: float) -> list[Chunk]:
        data, self._first_bytes = self._first_bytes + self._port.receive(timeout_s), b""
        recent = self._tail + data
        self._tail = recent[-_OVERLAP:]
        if restart := _RESTARTED.search(recent):
            remedy = "Fit fresh batteries" if restart[1] else "Bring it nearer to its dongle"
            raise InterruptedStreamError(
                f"The amplifier on {self._port.name} restarted by itself. {remedy}."
            )
        runs = self._sequencer.feed(self._framer.feed(data), self._clock())
        return [chunk for run in runs if (chunk := self._rows.make(run))]

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self._port.send(b"s")
            if self._excited is not None and self._dialogue.drain():
                self._set(self._excited, "z{}00Z")  # no test current may stay on the patient
        with contextlib.suppress(OSError):
            self._port.close()

    def _reset(self) -> Banner:
        banner = self._dialogue.reset()
        # The board does not always find its Daisy, and nothing in a packet says whether it has.
        for _ in range(ATTEMPTS - 1):
            if self._settings.daisy and not banner.daisy:
                banner = self._dialogue.reset()
        if banner.daisy != self._settings.daisy:
            raise DeviceError(
                f"The Cyton on {self._port.name} has a Daisy, whose channels would be mixed with "
                "its own. Choose the amplifier cyton-daisy, or take the Daisy off."
                if banner.daisy
                else f"The Cyton on {self._port.name} finds no Daisy. Press it firmly into its "
                "sockets, or choose the amplifier cyton."
            )
        for whose, chip_id in zip(("Cyton", "Daisy"), banner.chip_ids, strict=False):
            if chip_id & 0x1F != 0x1E:
                raise DeviceError(
                    f"The {whose}'s converter reports ID 0x{chip_id:02X}, not 0x3E. "
                    "Fit fresh batteries; if that does not help, the board is damaged."
                )
        return banner

    def _set(self, channel: int, template: str) -> None:
        command = template.format(self._letters[channel]).encode()
        if self._firmware >= 2:
            naming = rb"set for %d\D" % (channel + 1) if self._firmware >= 3 else b""
            self._dialogue.command(command, naming)
        else:
            self._dialogue.spell(command)
            self._dialogue.drain()

    def _stream(self) -> None:
        self._begin_stream()
        for _ in range(ATTEMPTS):
            self._port.send(b"b")
            self._first_bytes = self._port.receive(REPLY_S)
            if RADIO_DOWN in self._first_bytes:
                raise self._dialogue.radio_down()
            if self._first_bytes:
                return
        raise DeviceError(
            f"The Cyton on {self._port.name} answers commands but sends no samples. "
            "Switch the board off and on, with fresh batteries."
        )
