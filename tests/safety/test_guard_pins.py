"""What the guard asks of its pins, and what it says when they fail."""

import pytest

from edge_decoder.config.file import parse_config
from edge_decoder.safety.guard import Demand, Senses
from edge_decoder.safety.outputs import Outputs
from edge_decoder.safety.wiring import lower_pins, safe_off
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.errors import DeviceError
from tests.support.guard_bench import demand_for

ENABLE, SPEED, LEFT, HEARTBEAT = 17, 18, 20, 27
CONFIG = parse_config({"ergometer": {"pwm_hz": 500}, "vibration": {"left_pin": LEFT}}, "the test")
ON = demand_for(30.0, 0.25, True)


class Pins:
    """Keeps every write. A pin in `broken` refuses, with the message given there."""

    def __init__(self):
        self.writes, self.frequencies_hz, self.broken = [], {}, {}

    def write(self, pin, level):
        if pin in self.broken:
            raise OSError(self.broken[pin])
        self.writes.append((pin, level))

    set_duty = write

    def claim_output(self, pin):
        self.write(pin, False)

    def claim_pwm(self, pin, frequency_hz):
        self.frequencies_hz[pin] = frequency_hz

    def claim_input(self, pin, pull_up):
        pass

    def tick(self):
        pass

    def read(self, pin):
        return False


@pytest.fixture
def pins():
    return Pins()


def test_every_output_is_lowered_first_with_the_enable_line_in_front(pins):
    Outputs(pins, CONFIG)
    assert pins.writes[:4] == [(pin, False) for pin in (ENABLE, HEARTBEAT, SPEED, LEFT)]
    assert pins.frequencies_hz[SPEED] == 500


def test_sensors_that_are_not_wired_read_as_none(pins):
    assert Outputs(pins, CONFIG).sense() == Senses(True, True, None)


def test_a_demand_that_already_holds_writes_nothing(pins):
    outputs = Outputs(pins, CONFIG)
    pins.writes.clear()
    for demand in (Demand(), ON, ON):
        outputs.apply(demand)
    assert pins.writes == [(SPEED, 0.5), (ENABLE, True), (LEFT, 0.25), (HEARTBEAT, True)]


def test_a_failure_names_every_output_that_failed(pins):
    outputs = Outputs(pins, CONFIG)
    pins.broken = {SPEED: "No PWM on TX.", LEFT: "./gpio is busy"}
    with pytest.raises(DeviceError) as failure:
        outputs.apply(ON)
    assert str(failure.value) == (
        "Cannot set the ergometer (No PWM on TX), vibration (./gpio is busy). "
        "Cut motor power by hand."
    )
    assert pins.writes[-1] == (HEARTBEAT, False)


def test_safe_off_names_a_failed_pin_by_its_key(pins):
    pins.broken = {SPEED: "busy"}
    with pytest.raises(DeviceError, match=r"^Cannot set ergometer\.speed_pin \(busy\)\."):
        lower_pins(pins, CONFIG)


def test_the_emulated_folder_may_start_from_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    header = PinHeader.create(tmp_path)
    header.output(ENABLE, 1.0)
    config = parse_config({"gpio": {"backend": "emulated", "emulated_folder": "~"}}, "the test")
    safe_off(config)
    assert not header.level(ENABLE)
