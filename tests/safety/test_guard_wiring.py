"""The devices that a configuration describes, and `safe-off` on them."""

import pytest

from edge_decoder.config.file import parse_config
from edge_decoder.safety import wiring
from edge_decoder.safety.guard import Demand, Guard
from edge_decoder.safety.lease import Lease
from edge_decoder.safety.outputs import Outputs
from edge_decoder.safety.panel import Panel, PanelSenses
from firmware_bridge.emulators import sysfs_pwm
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.wires import Reply
from firmware_bridge.errors import DeviceError
from tests.safety.test_guard_panel import DOWN, HAPTICS, UP, State, exact_panel
from tests.safety.test_guard_pins import Pins
from tests.support.guard_bench import GuardBench, demand_for, pushes
from tests.support.ward import BRIDGE, SERVO, Ward

DAC = {"drive": "mcp4725", "dac_address": 0x61}


def on_the_bus(folder, monkeypatch, more_chips=(), **tables):
    ward = Ward(folder, i2c={"bus": 4}, **tables)
    header, bus = ward.header, ward.actuators.bus
    bus.targets.update(more_chips)
    header._wires = lambda transfer: Reply(bus.transfer(transfer.messages, transfer.time_s))
    adapter = header.i2c
    header.i2c = lambda number: {4: adapter}[number](number)
    monkeypatch.setattr(wiring, "open_header", lambda _: header)
    monkeypatch.setattr("firmware_bridge.actuators.drv2605l._POLL_S", 0.0)
    outputs = wiring.bus_outputs(header.i2c(4), ward.config)
    for output in outputs.values():
        output.prepare()
        output.renew(0.5)
    return ward, list(outputs)


def volts(ward):
    return [round(chip.volts(ward.now_s), 1) for chip in ward.actuators.haptics.values()]


@pytest.mark.parametrize(
    ("vibration", "names", "wanted"),
    [
        (HAPTICS | {"switch_address": 0x72}, ["left", "right"], [1.5, 1.5]),
        ({"driver": "drv2605l", "motor": "lra", "lra_hz": 200}, ["only"], [0.9]),
    ],
)
def test_haptic_drivers_are_made_and_stopped(tmp_path, monkeypatch, vibration, names, wanted):
    ward, made = on_the_bus(tmp_path, monkeypatch, vibration=vibration)
    assert (made, volts(ward)) == (names, wanted)
    wiring.safe_off(ward.config)
    assert not any(volts(ward))


def test_every_failure_on_the_pins_and_the_bus_is_named(tmp_path, monkeypatch):
    ward, made = on_the_bus(tmp_path, monkeypatch, ergometer=DAC, vibration=HAPTICS)
    assert (made, ward.actuators.dac.output) == (["speed", "left", "right"], 0.5)
    ward.set(mute=("speed", "right"), enable_shorted=True)
    named = r"by hand\. Cannot set speed \(The speed DAC at I2C address 0x61 .*right motor's DRV"
    with pytest.raises(DeviceError, match=named):
        wiring.safe_off(ward.config)


def test_a_silent_lone_driver_is_named_and_no_switch_is_tried(tmp_path, monkeypatch):
    ward, _ = on_the_bus(tmp_path, monkeypatch, vibration={"driver": "drv2605l"})
    ward.set(mute=("only",))
    with pytest.raises(DeviceError, match="DRV2605L at I2C address 0x5A does not answer"):
        wiring.safe_off(ward.config)


def test_a_beat_of_the_heart_alone_writes_no_other_pin():
    pins = Pins()
    outputs = Outputs(pins, parse_config({"panel": {"led_pin": 16}}, "the test"))
    outputs.apply(demand_for(rpm=5.0))
    pins.writes.clear()
    outputs.apply(demand_for(rpm=5.0, heartbeat=True))
    assert pins.writes == [(27, True)]


def test_safe_off_stops_hardware_pwm(tmp_path):
    pins, gpio = PinHeader.create(tmp_path), {"backend": "emulated", "hardware_pwm_pins": [18]}
    channel = sysfs_pwm.create(tmp_path) / "pwm2"
    wiring.safe_off(parse_config({"gpio": gpio | {"emulated_folder": str(tmp_path)}}, "the test"))
    assert (channel.exists(), pins.level(18)) == (True, False)


def test_the_panel_is_off_by_default_and_named_when_it_fails():
    pins, tables = (
        Pins(),
        {"panel": {"led_pin": 16, "buzzer_pin": 19}, "vibration": {"left_pin": 9}},
    )
    outputs = Outputs(pins, parse_config(tables | {"ergometer": {"drive": "none"}}, "the test"))
    pins.writes.clear()
    outputs.apply(demand_for(rpm=5.0))
    assert (pins.writes, pins.frequencies_hz) == ([(16, False), (19, False), (27, False)], {9: 200})
    pins.broken = {16: "no"}
    with pytest.raises(DeviceError, match=r"set the panel \(no\)"):
        outputs.apply(Demand())


def test_a_lease_closes_no_hand_unless_it_says_so_and_in_time(tmp_path):
    assert Lease(*[0] * 11).hands == 0
    ward = Ward(tmp_path, left_orthosis=BRIDGE, right_orthosis=SERVO)
    ward.wishes["hands"] = 1
    ward.armed().run(1.0, move=True).send(hands=0)
    ward.send(hands=1)
    assert pushes(ward.step())[0].speed == 0


def test_a_button_that_is_down_at_first_must_come_up_before_it_counts():
    panel = Panel(Guard(GuardBench().config, 0.0), 0.0)
    assert not any(panel.step(t, s) for t, s in ((0.0, DOWN), (0.1, DOWN), (0.2, PanelSenses())))


def test_a_press_in_the_last_moment_before_arming_is_not_a_hold():
    guard, panel = exact_panel()
    panel.step(1.0, DOWN)
    guard.state = State.ARMED
    panel.step(9.0, DOWN)
    assert (guard.ending, panel.step(9.1, UP)) == (None, False)
