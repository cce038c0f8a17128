"""The emulated machines that a configuration describes, joined to their pins and to the bus."""

import contextlib

from edge_decoder.config.keys import Config, OrthosisConfig
from edge_decoder.outputs.ergometer import SPEED
from edge_decoder.safety.latch import Latch
from edge_decoder.simulation.harness import Harness
from edge_decoder.simulation.lone_actuator import LEVEL_LINE, RUN_LINE, ActuatorHand, open_lines
from edge_decoder.simulation.rig_messages import Conditions
from firmware_bridge.actuators.drv2605l import ADDRESS
from firmware_bridge.emulators.drv2605l import Drv2605lChip
from firmware_bridge.emulators.i2c_bus import I2cBus, Target, Tca9548aChip
from firmware_bridge.emulators.machine import Machine, Wire
from firmware_bridge.emulators.mcp4725 import Mcp4725Chip
from firmware_bridge.emulators.orthosis import BridgeHand, EmulatedHand, ServoHand
from firmware_bridge.emulators.pins import PinChange

_CUTOFF_S, _SENSE_LAG_S = 0.15, 0.03
_WIRES: dict[str, Wire] = {
    "ergometer.enable_pin": "enable",
    "ergometer.speed_pin": "speed",
    "safety.heartbeat_pin": "heartbeat",
}


class Actuators:
    """Emulates the machines. All but a DRV2605L's motors are fed through the cut-off."""

    def __init__(self, config: Config, harness: Harness, now_s: float, dac_code: int = 0) -> None:
        self._config, self._harness = config, harness
        ergometer, vibration = config.ergometer, config.vibration
        self._outputs = config.output_pins()
        self._wires = {pin: _WIRES[key] for key, pin in self._outputs.items() if key in _WIRES}
        if ergometer.by_actuator:
            self._wires |= {RUN_LINE: "enable", LEVEL_LINE: "speed"}
        self._lone_actuator = open_lines(config)
        pins = (RUN_LINE, LEVEL_LINE, *self._outputs.values())
        self._lines = {pin: PinChange(now_s, pin, 0.0) for pin in pins}
        self._conditions = Conditions()
        self.machine = Machine(ergometer.full_scale_rpm, now_s)
        if ergometer.drive == "relay":
            self.machine.set_wire("speed", ergometer.speed_rpm / ergometer.full_scale_rpm, now_s)
        self.hands = {side: _hand(each, now_s) for side, each in config.orthoses().items()}
        self._rests = {side: each.rest for side, each in config.orthoses().items()}
        for side, hand in self.hands.items():
            hand.position = self._rests[side]
        self.farthest = dict(self._rests)
        """Each hand's position when it was farthest from where it began."""
        self.bus = I2cBus()
        self.dac = Mcp4725Chip(dac_code) if ergometer.drive == "mcp4725" else None
        if self.dac:
            self.bus.targets[ergometer.dac_address] = self.dac
        self.haptics: dict[str, Drv2605lChip] = {}
        switch = Tca9548aChip()
        for name, channel in vibration.haptic_channels().items():
            chip = Drv2605lChip(vibration.lra_hz if vibration.motor == "lra" else None)
            self.haptics[name] = chip
            if channel is None:
                self.bus.targets[ADDRESS] = chip
            else:
                self.bus.targets[vibration.switch_address] = switch
                switch.channels[channel][ADDRESS] = chip

    @property
    def duties(self) -> dict[str, float]:
        lines = self._outputs | ({"actuator": RUN_LINE} if self._lone_actuator else {})
        return {key: self._lines[pin].duty for key, pin in lines.items()}

    @property
    def felt(self) -> bool:
        """Whether the patient is being moved or vibrated."""
        on = (what for what, on in self.machine.state.items() if on)
        return self.machine.rpm > 1 or any(what.endswith(("_hand", "_motor")) for what in on)

    def apply(self, c: Conditions) -> None:
        machine, before, self._conditions = self.machine, self._conditions, c
        machine.stop_closed, machine.cutoff_welded = not c.stop_pressed, c.cutoff_welded
        machine.runaway_rpm, machine.load, machine.pushed_rpm = c.runaway_rpm, c.load, c.pushed_rpm
        machine.own_rpm = c.own_rpm
        machine.fit_cutoff(c.cutoff_s or _sound_cutoff_s(self._config))
        if c.spasms > before.spasms:
            machine.begin_spasm(c.spasm_s)
        # The button's second contact grounds the pin. Open, it is left to the guard's pull-up.
        opened = (c.stop_pressed or c.stop_wire_cut) and not c.stop_wire_shorted
        self._harness.hold(self._config.safety.stop_pin, None if opened else False)
        if self._config.ergometer.has_enable_line:
            self._harness.hold(self._config.ergometer.enable_pin, c.enable_shorted or None)
        for hand in self.hands.values():
            hand.jammed = c.hands_jammed
        chips: dict[str, Target | None] = {SPEED: self.dac, **self.haptics}
        self.bus.mute = [chip for name in c.mute if (chip := chips[name])]
        self.bus.stuck, self.bus.stretch_s = c.bus_stuck, c.bus_stretch_s
        if self.dac and c.dac_resets > before.dac_resets:
            self.dac.reset()
        for haptic in self.haptics.values() if c.haptic_resets > before.haptic_resets else ():
            haptic.reset()

    def step(self, now_s: float) -> None:
        machine, ergometer = self.machine, self._config.ergometer
        changes = self._harness.changes(now_s)
        if self._lone_actuator:
            changes = sorted(changes + self._lone_actuator.changes(), key=lambda each: each.time_s)
        for change in changes:
            if wire := self._wires.get(change.pin):
                machine.set_wire(wire, change.duty, change.time_s)
            if change.pin in self._lines:
                self._advance(change.time_s)
                self._lines[change.pin] = change
                self._advance(change.time_s)
        if self.dac:
            machine.set_wire("speed", self.dac.output, now_s)
        self._advance(now_s)
        for name, haptic in self.haptics.items():
            machine.note(f"{name}_motor", haptic.volts(now_s) > 0)
        if (sense_pin := self._config.safety.power_sense_pin) is not None:
            self._harness.hold(sense_pin, machine.state["powered"])
        if self._config.pedals and ergometer.cadence_pin is not None:
            pulses = ergometer.pulses_per_turn
            # A quarter of a pulse in, so that pedals at rest do not sit on the sensor's edge.
            phase = machine.turns * pulses + 0.25
            self._harness.pulse(ergometer.cadence_pin, machine.rpm * pulses / 60, phase)
        for hand in self.hands.values():
            for pin, opened in hand.switch_levels().items():
                cut = pin in self._conditions.cut_pins
                self._harness.hold(pin, None if opened or cut else False)

    def _advance(self, now_s: float) -> None:
        machine, panel = self.machine, self._config.panel
        machine.advance(now_s)
        powered = machine.state["powered"]
        for side, hand in self.hands.items():
            hand.advance(now_s, self._lines, powered)
            rest = self._rests[side]
            if abs(hand.position - rest) > abs(self.farthest[side] - rest):
                self.farthest[side] = hand.position
            machine.note(f"{side}_hand", hand.pushing)
        for side, pin in self._config.vibration.motor_pins().items():
            machine.note(f"{side}_motor", powered and self._lines[pin].duty > 0)
        for name, lamp in (("led", panel.led_pin), ("buzzer", panel.buzzer_pin)):
            machine.note(name, lamp is not None and self._lines[lamp].duty > 0)


def note_hands_at_rest(config: Config) -> None:
    """Tell a new rig's latch where its hands begin, if they do not all begin open."""
    if rests := {side: each.rest for side, each in config.orthoses().items() if each.rest}:
        with contextlib.closing(Latch(config.storage.path)) as latch:
            latch.write(None, rests, rests)


def _sound_cutoff_s(config: Config) -> float:
    """It is the manual's circuit, unless the configuration describes a quicker one."""
    safety = config.safety
    if safety.cutoff_s > _CUTOFF_S + _SENSE_LAG_S:
        return _CUTOFF_S
    return min(_CUTOFF_S, (safety.heartbeat_gap_s + safety.cutoff_s) / 2)


def _hand(config: OrthosisConfig, now_s: float) -> EmulatedHand:
    if config.by_actuator:
        return ActuatorHand(now_s)
    if config.is_servo:
        return ServoHand(*config.servo_pins(), config.open_us, config.closed_us, now_s)
    return BridgeHand(config.bridge_pins(), config.full_speed_s, now_s)
