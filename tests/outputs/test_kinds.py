"""What each of the package's own kinds of output says about its pins and its levels."""

import pytest

from edge_decoder.config.file import parse_config
from edge_decoder.outputs.interface import LeaseWishes, Pwm
from edge_decoder.safety.outputs import limit_switches
from firmware_bridge.actuators.orthosis import Switches
from tests.support.ward import BRIDGE, PANEL, SERVO, Ward

EVERYTHING = {
    "gpio": {"hardware_pwm_pins": [12]},
    "safety": {"power_sense_pin": 25},
    "ergometer": {"cadence_pin": 24},
    "left_orthosis": BRIDGE,
    "right_orthosis": SERVO,
    "vibration": {"left_pin": 9, "right_pin": 10},
    "panel": PANEL,
}


def test_pins_stop_in_the_order_of_the_harm_that_they_can_do():
    config = parse_config(EVERYTHING, "the test")
    assert [(line.key, pin, line.pwm) for pin, line in config.output_lines()] == [
        ("ergometer.enable_pin", 17, None),
        ("safety.heartbeat_pin", 27, None),
        ("left_orthosis.close_pin", 21, None),
        ("left_orthosis.open_pin", 22, None),
        ("left_orthosis.pwm_pin", 13, Pwm.STEADY),
        ("right_orthosis.power_pin", 20, None),
        ("right_orthosis.pwm_pin", 12, Pwm.EXACT),
        ("ergometer.speed_pin", 18, Pwm.STEADY),
        ("vibration.left_pin", 9, Pwm.ROUGH),
        ("vibration.right_pin", 10, Pwm.ROUGH),
        ("panel.led_pin", 16, None),
        ("panel.buzzer_pin", 19, None),
    ]
    assert list(config.pwm_pins().values()) == [13, 12, 18, 9, 10]


def test_every_input_but_the_power_sense_is_pulled_up():
    config = parse_config(EVERYTHING, "the test")
    pulls = {pin: line.pull_up for pin, line in config.input_lines()}
    assert pulls == dict.fromkeys((23, 24, 5, 6, 4, 7), True) | {25: False}
    assert list(config.input_pins().values()) == [23, 25, 24, 5, 6, 4, 7]


def test_pedals_that_are_not_fitted_take_no_pin():
    config = parse_config({"ergometer": {"drive": "none", "cadence_pin": 24}}, "the test")
    assert (config.pedals, config.output_pins(), config.input_pins()) == (
        False,
        {"safety.heartbeat_pin": 27},
        {"safety.stop_pin": 23},
    )


@pytest.mark.parametrize(
    ("tables", "motors", "uses_i2c"),
    [
        (EVERYTHING, ["left", "right"], False),
        ({"vibration": {"driver": "drv2605l"}}, ["only"], True),
        ({"ergometer": {"drive": "mcp4725"}}, [], True),
    ],
)
def test_the_bus_is_used_only_by_chips(tables, motors, uses_i2c):
    config = parse_config(tables, "the test")
    assert (config.vibration.motors(), config.uses_i2c) == (motors, uses_i2c)


def test_only_an_h_bridge_has_limit_switches(tmp_path):
    ward = Ward(tmp_path, **EVERYTHING).run(0.01)
    assert limit_switches(ward.outputs.sense()) == {"left": Switches(True, False)}


def test_the_guard_counts_the_pedals_pulses(tmp_path):
    ward = Ward(tmp_path, **EVERYTHING).moving()
    assert ward.guard.pulses == int(ward.machine.turns * 24 + 0.25) > 10


def test_wishes_ask_for_nothing_by_default():
    assert LeaseWishes() == LeaseWishes(0.0, 0, 0.0, 0, 0, False)


@pytest.mark.parametrize(
    ("tables", "limbs"),
    [
        ({}, {"feet"}),
        ({"ergometer": {"drive": "none"}}, set()),
        ({"left_orthosis": BRIDGE}, {"feet", "left"}),
        ({"ergometer": {"drive": "none"}, "right_orthosis": BRIDGE}, {"right"}),
    ],
)
def test_each_fitted_output_names_its_limb(tables, limbs):
    assert parse_config(tables, "the test").limbs() == limbs
