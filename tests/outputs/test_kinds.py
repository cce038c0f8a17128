"""What each of the package's own kinds of output says about its pins and its levels."""

import math

import pytest

from edge_decoder.causes import Cause
from edge_decoder.config.file import parse_config
from edge_decoder.outputs.hand_motion import HandMotion
from edge_decoder.outputs.interface import LeaseWishes, Pwm, Tick
from edge_decoder.outputs.keys import LimitsConfig
from edge_decoder.outputs.vibration import VibrationLimiter
from edge_decoder.safety.guard import Guard, Senses
from edge_decoder.safety.lease import Lease, pack
from edge_decoder.safety.outputs import limit_switches
from firmware_bridge.actuators.orthosis import HBridge, Switches
from firmware_bridge.actuators.patterns import PATTERNS
from firmware_bridge.errors import DeviceError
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


def tick(now_s, elapsed_s=0.0):
    return Tick(now_s, elapsed_s, True, math.inf)


def test_a_pause_earns_vibration_back_and_its_pattern_then_begins_anew():
    limiter = VibrationLimiter(LimitsConfig(longest_vibration_s=1.0), 0.0)
    wishes = LeaseWishes(vibration=1.0, motors=3, pattern=list(PATTERNS).index("pulses"))
    first = [limiter.follow(wishes, tick(n / 16, 1 / 16)) for n in range(1, 15)]
    for n in range(1, 17):
        limiter.halt(tick(10.3 + n / 16, 1 / 16))
    assert [limiter.follow(wishes, tick(11.3 + n / 16, 1 / 16)) for n in range(1, 15)] == first
    assert {level.left for level in first} == {0.0, 1.0}


def test_a_guard_may_vibrate_on_its_very_first_tick():
    guard = Guard(parse_config({"vibration": {"left_pin": 22}}, "the test"), 5.0)
    guard.arm(5.0)
    guard.hear_loop(pack(Lease(1, 5.0, 5.0, True, 1, 5.0, 5.0, 5.0, False, 0.0, 0.5)), 5.0)
    assert guard.step(5.0, Senses(True, True, None)).vibration == 0.5
    assert (guard.fault, guard.fault_detail) == (None, None)


def test_a_lease_can_still_release_a_hand_while_the_guard_winds_down(tmp_path):
    ward = Ward(tmp_path, {"right": 0.5}, right_orthosis=SERVO, panel=PANEL).armed()
    ward.guard.finish(Cause.TIME_UP, ward.now_s)
    assert not ward.run(0.5).guard.hands["right"].pushing
    ward.wishes["release"] = True
    assert ward.run(0.5).guard.hands["right"].pushing


def test_a_bridge_that_rests_off_its_switch_counts_as_just_closed():
    config = parse_config({"left_orthosis": BRIDGE}, "the test")
    motion = HandMotion(config.left_orthosis.stroke, config.limits)
    motion.sense(0.0, Switches(False, False))
    motion.release(0.0)
    assert motion.push.position == 1.0


def test_an_orthosis_that_fails_is_named_by_its_side(tmp_path, monkeypatch):
    ward = Ward(tmp_path, left_orthosis=BRIDGE).armed()
    monkeypatch.setattr(HBridge, "drive", lambda *_: 1 / 0)
    with pytest.raises(DeviceError, match=r"^Cannot set the left orthosis \(division"):
        ward.run(0.5, move=True)
