"""The rig's whole world: a patient, an amplifier, the machines, and whoever works the panel."""

import errno
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from edge_decoder.calibration.classes import find_blocks
from edge_decoder.config.keys import Config
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_with
from edge_decoder.simulation.actuators import Actuators
from edge_decoder.simulation.amplifier import EmulatedAmplifier, conversion_rate_hz
from edge_decoder.simulation.harness import Harness
from edge_decoder.simulation.patient import SimulatedPatient
from edge_decoder.simulation.rig_messages import Conditions, RigReport, Script
from edge_decoder.simulation.scalp import Playback, ScheduledPatient
from edge_decoder.therapy.protocol import alternating
from edge_decoder.therapy.scoring import SETTLE_S, Block
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.wires import I2cTransfer, Reply, Transfer

_STILL_RPM = 0.01


class RigWorld:
    """Steps the whole rig on the time that it is given. Its script starts with the first sample."""

    def __init__(
        self, config: Config, script: Script, harness: Harness, pins: PinHeader | None, now_s: float
    ) -> None:
        self._config, self._harness = config, harness
        self._rate_hz = conversion_rate_hz(config.amplifier)
        self._length_s = script.seconds or math.inf
        self._source, self._coming = self._cast(script)
        self._next_cue = next(self._coming, None)
        self.amplifier = EmulatedAmplifier(
            config.amplifier, self._source, pins, now_s, script.seed, script.chip_inputs
        )
        self.actuators = Actuators(config, harness, now_s, script.stored_dac_code)
        self._tapping, self._passive = script.presses_start, script.passive
        self._board_in_use, self._day = script.board_in_use, script.day
        self._cues: list[Block] = []
        self._conditions, self._changed_s = Conditions(), now_s
        self.apply(self._conditions, now_s)

    @property
    def is_idle(self) -> bool:
        """Whether nothing streams, has power or turns, so that no sensor must answer quickly."""
        machine = self.actuators.machine
        still = abs(machine.rpm) < _STILL_RPM and not any(machine.state.values())
        return still and not self.amplifier.spi and self.amplifier.due_s == math.inf

    def apply(self, conditions: Conditions, now_s: float) -> None:
        self.step(now_s)
        if isinstance(self._source, ScheduledPatient):
            self._source.intends, self._source.task = conditions.intends, conditions.task
            patient = self._source.patient
            patient.eyes_closed = conditions.eyes_closed
            patient.begin_day(self._day if conditions.day is None else conditions.day)
            if conditions.cues_seen != self._conditions.cues_seen:
                patient.see_cue()
        self._conditions, self._changed_s = conditions, now_s
        self.amplifier.apply(conditions, now_s)
        self.actuators.apply(conditions)
        self.step(now_s)

    def transfer(self, t: Transfer) -> Reply:
        if isinstance(t, I2cTransfer):
            bus = self.actuators.bus
            try:
                return Reply(bus.transfer(t.messages, t.time_s), 0, bus.busy_s)
            except OSError as error:
                return Reply([], error.errno or errno.EIO, bus.busy_s)
        if board := self.amplifier.spi:
            return Reply([board.transfer(t.port, t.mode, t.clock_hz, t.data, t.time_s)])
        return Reply([bytes(len(t.data))])

    def step(self, now_s: float) -> None:
        self.actuators.step(now_s)
        if isinstance(self._source, ScheduledPatient):
            self._source.patient.passive = self._passive if self.actuators.felt else 0.0
        self._work_panel(now_s)
        if self.amplifier.spi:
            self.amplifier.spi.advance(now_s)
        played_s = self._played_s()
        while self._next_cue and self._next_cue.start_s < played_s:
            origin_s = self.amplifier.sampled_s - played_s + 1 / self._rate_hz
            start_s, end_s, name = self._next_cue
            self._cues.append(
                Block(origin_s + start_s, origin_s + min(end_s, self._length_s), name)
            )
            self._next_cue = next(self._coming, None)

    def report(self, now_s: float) -> RigReport:
        actuators, machine = self.actuators, self.actuators.machine
        cues, self._cues = self._cues, []
        transitions, machine.transitions = machine.transitions, []
        return RigReport(
            now_s,
            self._changed_s,
            cues,
            transitions,
            machine.rpm,
            actuators.duties,
            self._played_s() > self._length_s,
            hands={side: hand.position for side, hand in actuators.hands.items()},
            farthest=dict(actuators.farthest),
            turns=machine.turns,
            speed=machine.speed,
        )

    def _played_s(self) -> float:
        return self.amplifier.electrodes.taken / self._rate_hz

    def _work_panel(self, now_s: float) -> None:
        panel, conditions = self._config.panel, self._conditions
        self._tapping = self._tapping and not self.actuators.machine.state["powered"]
        if panel.start_pin is not None:
            begun = self._played_s() > 0 or not self._board_in_use
            tapped = self._tapping and begun and now_s % 0.5 < 0.15
            self._harness.hold(
                panel.start_pin, False if tapped or conditions.start_pressed else None
            )
        if panel.low_battery_pin is not None:
            level = conditions.battery_low == (panel.low_battery_level == "high")
            self._harness.hold(panel.low_battery_pin, level)

    def _cast(self, script: Script) -> tuple[ScheduledPatient | Playback, Iterator[Block]]:
        channels, rate_hz = self._config.amplifier.channels, self._rate_hz
        if script.recording is None:
            patient = SimulatedPatient(
                channels, rate_hz, script.seed, script.strength, script.artefacts, script.traits
            )
            plan = (script.rest_s, script.move_s, self._length_s, script.tasks)
            return ScheduledPatient(patient, alternating(*plan)), alternating(*plan)
        hints = structs.replace(script.hints, names=script.names or script.hints.names)
        recording = open_with(Path(script.recording), hints)
        self._length_s = min(self._length_s, recording.duration_s)
        timed = [event for event in recording.events if event.duration_s > SETTLE_S]
        classes = {name: [*codes, notes.CUE + name] for name, codes in script.classes.items()}
        blocks = find_blocks(replace(recording, events=timed), classes)
        coming = (block for block in blocks if block.start_s < self._length_s)
        return Playback(recording, channels, rate_hz), coming
