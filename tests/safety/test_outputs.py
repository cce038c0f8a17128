"""The guard's pins."""

import contextlib

import pytest

from edge_decoder.config.file import parse_config
from edge_decoder.safety.guard import Demand, Senses
from edge_decoder.safety.outputs import Outputs
from edge_decoder.safety.wiring import open_gpio, safe_off
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.errors import DeviceError
from tests.support.guard_bench import demand_for
from tests.support.virtual import Clock

OUTPUT_PINS = (17, 27, 18, 20, 21)
ON = demand_for(30.0, 0.25, True)


class Board:
    def __init__(self, folder):
        self.header = PinHeader.create(folder, Clock())
        self.config = parse_config(
            {
                "gpio": {"backend": "emulated", "emulated_folder": str(folder)},
                "vibration": {"left_pin": 20, "right_pin": 21},
                "ergometer": {"cadence_pin": 24},
                "safety": {"power_sense_pin": 25},
            },
            "the test",
        )
        self.gpio = open_gpio(self.config)
        self.outputs = Outputs(self.gpio, self.config)
        self._duties = {}

    def duties(self):
        self._duties |= {change.pin: change.duty for change in self.header.changes()}
        return [self._duties[pin] for pin in OUTPUT_PINS]

    def fail(self, method, bad_pin):
        good = getattr(self.gpio, method)

        def failing(pin, *value):
            if pin == bad_pin:
                raise OSError("broken")
            good(pin, *value)

        setattr(self.gpio, method, failing)


@pytest.fixture
def board(tmp_path):
    return Board(tmp_path)


def test_a_demand_reaches_the_pins_and_their_history(board):
    assert board.duties() == [0] * 5
    board.outputs.apply(ON)
    assert board.duties() == [1, 1, 0.5, 0.25, 0.25]
    board.outputs.apply(Demand())
    assert board.duties() == [0] * 5


def test_open_wires_read_as_stop_and_no_power(board):
    assert board.outputs.sense() == Senses(False, True, False, {"ergometer": True})
    for pin, high in ((23, False), (17, True), (25, True), (24, False)):
        board.header.force(pin, high)
    assert board.outputs.sense() == Senses(True, False, True, {"ergometer": False})


@pytest.mark.parametrize("bad_pin", OUTPUT_PINS)
def test_one_output_that_cannot_stop_leaves_the_others_stopped(board, bad_pin):
    board.outputs.apply(ON)
    board.fail("write" if bad_pin in (17, 27) else "set_duty", bad_pin)
    with pytest.raises((DeviceError, OSError), match="broken"):
        board.outputs.apply(Demand())
    assert [duty > 0 for duty in board.duties()] == [pin == bad_pin for pin in OUTPUT_PINS]


def test_a_failure_while_starting_stops_the_heartbeat_and_can_be_undone(board):
    board.fail("set_duty", 20)
    with pytest.raises(DeviceError, match=r"vibration \(broken\)"):
        board.outputs.apply(ON)
    assert board.duties()[1] == 0
    with contextlib.suppress(DeviceError):
        board.outputs.apply(Demand())
    assert board.duties() == [0] * 5


def test_safe_off_tries_every_pin_and_names_those_that_stay_high(board):
    board.outputs.apply(ON)
    board.header.force(17, True)
    with pytest.raises(DeviceError, match=r"enable_pin \(GPIO 17 stays high\). Cut motor power"):
        safe_off(board.config)
    assert board.duties() == [1, 0, 0, 0, 0]
