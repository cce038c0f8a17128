"""The guard with its real outputs and panel, on emulated machines and a settable clock."""

from edge_decoder.safety.guard import Guard
from edge_decoder.safety.outputs import Outputs
from edge_decoder.safety.panel import Panel, with_signals
from edge_decoder.simulation.actuators import Actuators
from edge_decoder.simulation.harness import EmulatedHarness
from edge_decoder.simulation.rig_messages import Conditions
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.header import EmulatedHeader
from firmware_bridge.emulators.pins import PinHeader
from tests.support.guard_bench import GuardBench

SERVO = {"kind": "servo", "pwm_pin": 12, "power_pin": 20}
BRIDGE = {"kind": "h-bridge", "pwm_pin": 13, "close_pin": 21, "open_pin": 22}
BRIDGE |= {"open_switch_pin": 5, "closed_switch_pin": 6}
PANEL = {"start_pin": 4, "low_battery_pin": 7, "led_pin": 16, "buzzer_pin": 19}


class FakeBus:
    """Stands in for the thread: it makes a round whenever it is confirmed, unless it is stuck."""

    def __init__(self):
        self.rounds, self.failure, self.stuck, self.levels = 0, None, False, {}
        self.set = self.levels.__setitem__

    def confirm(self):
        self.rounds += not self.stuck


class Ward(GuardBench):
    def __init__(self, folder, positions=None, **tables):
        servos = [12] * ("servo" in str(tables))
        tables["gpio"] = {"hardware_pwm_pins": servos} | tables.get("gpio", {})
        tables["safety"] = {"power_sense_pin": 25} | tables.get("safety", {})
        super().__init__(**tables)
        config = self.config
        self.guard = Guard(config, self.now_s, positions or {})
        self.panel = Panel(self.guard, self.now_s)
        self.pins = PinHeader.create(folder, lambda: self.now_s)
        sysfs_pwm.create(folder)
        self.actuators = Actuators(config, EmulatedHarness(self.pins), self.now_s)
        self.machine, self.hands = self.actuators.machine, self.actuators.hands
        self.header = header = EmulatedHeader(
            config.gpio.is_gpiod, servos, folder, None, lambda: self.now_s
        )
        self.bus = FakeBus() if config.uses_i2c else None
        self.outputs = Outputs(header.gpio(), config, self.bus)
        self.wishes = {"hands": 3}
        self.waiting, self.starts, self.tracks = False, 0, []
        self.set()

    def set(self, **conditions):
        self.actuators.apply(Conditions(**conditions))
        return self

    def step(self):
        self.actuators.step(self.now_s)
        self.starts += self.panel.step(self.now_s, self.outputs.sense_panel())
        self.demand = self.guard.step(self.now_s, self.outputs.sense())
        led, buzzer = self.panel.signals(self.now_s, self.waiting)
        self.outputs.apply(with_signals(self.demand, led, buzzer))
        self.guard.written(self.now_s)
        self.actuators.step(self.now_s)
        self.history.append((self.now_s, self.demand))
        self.tracks.append({side: hand.position for side, hand in self.hands.items()})
        return self.demand

    def press(self, seconds=0.1):
        self.pins.force(PANEL["start_pin"], False)
        self.run(seconds).pins.force(PANEL["start_pin"], None)
        return self.run(0.05)

    def on(self, what):
        return self.machine.state.get(what, False)

    def lengths_s(self, what):
        """Of each finished time that it was on."""
        times_s = [t.time_s for t in self.machine.transitions if t.what == what]
        return [round(b - a, 2) for a, b in zip(times_s[::2], times_s[1::2], strict=False)]
