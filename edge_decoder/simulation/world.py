"""The rig's whole world: a patient, a Cyton, and the ergometer with its safety circuits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from edge_decoder.calibration.classes import find_blocks
from edge_decoder.config import Config
from edge_decoder.simulation.harness import Harness
from edge_decoder.simulation.patient import Patient
from edge_decoder.simulation.rig_messages import Conditions, RigReport, Script
from edge_decoder.simulation.scalp import RATE_HZ, Electrodes, Playback, Scheduled
from edge_decoder.storage import notes
from edge_decoder.storage.readers import open_recording
from edge_decoder.therapy.protocol import alternating
from edge_decoder.therapy.scoring import Block
from firmware_bridge.emulators.cyton import CytonBoard
from firmware_bridge.emulators.cyton_dongle import CytonDongle
from firmware_bridge.emulators.machine import Machine, Wire
from firmware_bridge.emulators.pins import PinChange


class World:
    """It has no clock of its own. The script's time starts with the board's first sample."""

    def __init__(self, config: Config, script: Script, harness: Harness, now_s: float) -> None:
        self._config, self._harness = config, harness
        self._length_s = script.seconds or math.inf
        self._source, self._coming = self._cast(script)
        self._next_cue = next(self._coming, None)
        self._electrodes = Electrodes(self._source)
        self.dongle = CytonDongle(CytonBoard(self._electrodes), script.seed)
        self.machine = Machine(config.ergometer.full_scale_rpm, now_s)
        self._wires: dict[int, Wire] = {
            config.ergometer.enable_pin: "enable",
            config.ergometer.speed_pin: "speed",
            config.safety.heartbeat_pin: "heartbeat",
        }
        self._duties = dict.fromkeys(config.output_pins().values(), 0.0)
        self._cues: list[Block] = []
        self._changed_s = now_s
        self.apply(Conditions(), now_s)

    def apply(self, conditions: Conditions, now_s: float) -> None:
        self.step(now_s)
        dongle, machine, c = self.dongle, self.machine, conditions
        self._changed_s = now_s
        if isinstance(self._source, Scheduled):
            self._source.intends = c.intends
        self._electrodes.stuck_uv = c.stuck_uv
        dongle.in_range, dongle.loss, dongle.rubbish = c.in_range, c.loss, c.rubbish
        dongle.burst_s, dongle.delay_s = c.burst_s, c.delay_s
        dongle.board.clock_error = c.clock_error
        machine.stop_closed, machine.cutoff_welded = not c.stop_pressed, c.cutoff_welded
        machine.runaway_rpm, machine.load, machine.pushed_rpm = c.runaway_rpm, c.load, c.pushed_rpm
        # The button's second contact grounds the pin. Open, it is left to the guard's pull-up.
        opened = c.stop_pressed or c.stop_wire_cut
        self._harness.hold(self._config.safety.stop_pin, None if opened else False)
        self._harness.hold(self._config.ergometer.enable_pin, True if c.enable_shorted else None)
        self.step(now_s)

    def step(self, now_s: float) -> None:
        machine, ergometer = self.machine, self._config.ergometer
        for change in self._harness.changes(now_s):
            self._follow(change)
        machine.advance(now_s)
        if (sense_pin := self._config.safety.power_sense_pin) is not None:
            self._harness.hold(sense_pin, machine.state["powered"])
        if ergometer.cadence_pin is not None:
            pulses = ergometer.pulses_per_turn
            # A quarter of a pulse in, so that pedals at rest do not sit on the sensor's edge.
            phase = machine.turns * pulses + 0.25
            self._harness.pulse(ergometer.cadence_pin, machine.rpm * pulses / 60, phase)
        played_s = self._electrodes.taken / RATE_HZ
        while self._next_cue and self._next_cue.start_s < played_s:
            origin_s = self.dongle.board.sampled_s - played_s + 1 / RATE_HZ
            start_s, end_s, name = self._next_cue
            self._cues.append(
                Block(origin_s + start_s, origin_s + min(end_s, self._length_s), name)
            )
            self._next_cue = next(self._coming, None)

    def report(self, now_s: float) -> RigReport:
        cues, self._cues = self._cues, []
        transitions, self.machine.transitions = self.machine.transitions, []
        pins = {key: self._duties[pin] for key, pin in self._config.output_pins().items()}
        finished = self._electrodes.taken / RATE_HZ > self._length_s
        return RigReport(
            now_s, self._changed_s, cues, transitions, self.machine.rpm, pins, finished
        )

    def _follow(self, change: PinChange) -> None:
        if change.pin in self._duties:
            self._duties[change.pin] = change.duty
        if wire := self._wires.get(change.pin):
            self.machine.set_wire(wire, change.duty, change.time_s)

    def _cast(self, script: Script) -> tuple[Scheduled | Playback, Iterator[Block]]:
        channels = self._config.amplifier.channels
        if script.recording is None:
            patient = Patient(channels, RATE_HZ, script.seed, script.strength, script.artefacts)
            plan = (script.rest_s, script.move_s, self._length_s)
            return Scheduled(patient, alternating(*plan)), alternating(*plan)
        recording = open_recording(Path(script.recording), script.names)
        self._length_s = min(self._length_s, recording.duration_s)
        timed = [event for event in recording.events if event.duration_s > 0]
        classes = {name: [*codes, notes.CUE + name] for name, codes in script.classes.items()}
        blocks = find_blocks(replace(recording, events=timed), classes)
        return Playback(recording, channels), (b for b in blocks if b.start_s < self._length_s)
