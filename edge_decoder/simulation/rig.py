"""Starts the emulated rig, and gives the configuration that points the product at it."""

import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from edge_decoder.config.keys import (
    AmplifierConfig,
    Config,
    OrthosisConfig,
    StorageConfig,
    VibrationConfig,
    WatchdogConfig,
)
from edge_decoder.errors import InputError
from edge_decoder.processes.child import Child
from edge_decoder.processes.link import wait
from edge_decoder.simulation.actuators import note_hands_at_rest
from edge_decoder.simulation.lone_actuator import actuator_on_rig
from edge_decoder.simulation.rig_messages import PORT_NAME, Conditions, RigReport, RigSetup, Script
from edge_decoder.therapy.scoring import Block, Span, spans_on
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS, CYTON
from firmware_bridge.buses.header import EMULATED
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.machine import Transition
from firmware_bridge.emulators.pins import PinHeader

_LONGEST_WAIT_S = 120.0
_IN_MEMORY, _ROOM_BYTES = "/dev/shm", 500_000_000


def sensed(config: Config) -> Config:
    """With every sensor that the guard can use, on pins that are free."""
    taken = [*config.output_pins().values(), *config.input_pins().values()]
    taken += [pin for pin, _ in config.amplifier.pins()]
    free = (pin for pin in (24, 25, *range(4, 28)) if pin not in taken)
    cadence_pin = config.ergometer.cadence_pin or next(free, None)
    sense_pin = config.safety.power_sense_pin or next((p for p in free if p != cadence_pin), None)
    return replace(
        config,
        ergometer=replace(config.ergometer, cadence_pin=cadence_pin),
        safety=replace(config.safety, power_sense_pin=sense_pin),
    )


def fully_fitted(config: Config) -> Config:
    """The default pedals, with an orthosis and a vibration motor for each hand."""
    return replace(
        config,
        gpio=replace(config.gpio, hardware_pwm_pins=(12, 13)),
        left_orthosis=OrthosisConfig("servo", pwm_pin=12, power_pin=20),
        right_orthosis=OrthosisConfig("servo", pwm_pin=13, power_pin=21),
        vibration=VibrationConfig(left_pin=22, right_pin=16),
    )


def describe(config: Config, recording: Path | None, needs_eeg: bool = True) -> str:
    """What is emulated, and what is not."""
    amplifier, actuator = config.amplifier, config.actuator
    source = recording or "a simulated patient"
    source = source if amplifier.is_board else f"the real {amplifier.kind} amplifier"
    fed = f"fed by {source}" if needs_eeg else "with no amplifier"
    text = f"Emulated rig, {fed}. No real pin is driven."
    if actuator.driver:
        unused = "is replaced by an emulated one" if config.actuator_is_alone else "is left out"
        really = "is REALLY driven" if actuator.when_emulated else unused
        text += f" {actuator.who} {really}."
    return text


def _memory_folder() -> str | None:
    """The emulated pins are files. On a busy disk, a write to one could hold the guard up."""
    usable = os.access(_IN_MEMORY, os.W_OK) and shutil.disk_usage(_IN_MEMORY).free > _ROOM_BYTES
    return _IN_MEMORY if usable else None


class Rig:
    """Runs the rig's process, changes its conditions and collects what it sees."""

    def __init__(
        self, config: Config, script: Script, jumpers: dict[int, int] | None = None
    ) -> None:
        """With `jumpers`, the pins stay those of `config.gpio`. Without, they are emulated."""
        if script.recording and not config.amplifier.is_board:
            raise InputError(
                f"--recording is played to an emulated board, and amplifier.kind is "
                f"{config.amplifier.kind}. Leave one out."
            )
        self.folder = Path(tempfile.mkdtemp(prefix="edge-decoder-", dir=_memory_folder()))
        if not jumpers:
            PinHeader.create(self.folder).close()
            sysfs_pwm.create(self.folder)
        amplifier, gpio = config.amplifier, config.gpio
        if AMPLIFIERS[amplifier.kind].family is CYTON:
            amplifier = replace(amplifier, port=str(self.folder / PORT_NAME))
        if not jumpers:
            backend = EMULATED.get(gpio.backend, gpio.backend)
            gpio = replace(gpio, backend=backend, emulated_folder=str(self.folder))
        self.config = replace(
            config,
            amplifier=amplifier,
            gpio=gpio,
            actuator=actuator_on_rig(config, self.folder),
            # A fault on the rig is no fault of the real device, nor the other way round.
            storage=StorageConfig(str(self.folder)),
            watchdog=WatchdogConfig(),
            console=replace(config.console, shutdown_command=()),
        )
        note_hands_at_rest(self.config)
        self.cues: list[Block] = []
        self.transitions: list[Transition] = []
        self.latest = RigReport(0.0, 0.0, [], [], 0.0, {}, False)
        self.conditions = Conditions()
        # Any other amplifier stays real. The rig then has a board that nobody starts.
        board = amplifier if amplifier.is_board else AmplifierConfig()
        script = replace(script, board_in_use=script.board_in_use and amplifier.is_board)
        setup = RigSetup(str(self.folder), replace(self.config, amplifier=board), script, jumpers)
        self._child = Child(f"{__package__}.rig_process", msgspec.msgpack.encode(setup))
        try:
            self.catch_up()
        except BaseException:
            self.close()
            raise

    def set(self, **changes: Any) -> float:
        """Change some of the Conditions. Returns the monotonic time at which they took effect."""
        self.conditions = replace(self.conditions, **changes)
        sent_s = time.monotonic()
        self._child.link.send(msgspec.msgpack.encode(self.conditions))
        while self.latest.changed_s < sent_s:
            self.catch_up()
        return self.latest.changed_s

    def poll(self, timeout_s: float = 0.0) -> None:
        """Take in the rig's reports."""
        link = self._child.link
        while wait([link], timeout_s):
            timeout_s = 0.0
            for data in link.receive():
                self.latest = msgspec.msgpack.decode(data, type=RigReport)
                self.cues += self.latest.cues
                self.transitions += self.latest.transitions
        if self.latest.failure or link.ended:
            raise InputError(self.latest.failure or "The emulated rig ended unexpectedly.")

    def catch_up(self) -> None:
        """Wait for a report that covers everything up to now."""
        now_s = time.monotonic()
        while self.latest.time_s < now_s:
            self.poll(0.1)
            if time.monotonic() - now_s > _LONGEST_WAIT_S:
                raise InputError("The emulated rig does not respond.")

    def spans(self, what: str) -> list[Span]:
        """When `what` was on. docs/rig.md lists the names."""
        return spans_on((t.time_s, t.on) for t in self.transitions if t.what == what)

    def close(self) -> None:
        self._child.stop(2.0)
        shutil.rmtree(self.folder, ignore_errors=True)
