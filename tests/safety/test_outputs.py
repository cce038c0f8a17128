"""The guard's pins, its latch, and the watchdogs."""

import contextlib
import errno

import pytest

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.file import parse_config
from edge_decoder.errors import InputError
from edge_decoder.outputs.orthosis import Hand
from edge_decoder.safety.guard import Demand, Senses
from edge_decoder.safety.latch import Latch, end_running_guard, positions_to_store
from edge_decoder.safety.outputs import Outputs
from edge_decoder.safety.watchdogs import Watchdogs
from edge_decoder.safety.wiring import open_gpio, safe_off
from firmware_bridge.buses.watchdog import HardwareWatchdog
from firmware_bridge.emulators.pins import PinHeader
from firmware_bridge.emulators.watchdog import EmulatedWatchdog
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


def test_a_hand_that_is_off_its_open_switch_is_never_stored_as_open():
    hands = {"jammed": Hand(0.0, False, False), "held": Hand(0.4, False, False)}
    hands["open"] = Hand(0.0, False, True)
    assert positions_to_store(hands) == {"jammed": 1.0, "held": 0.4, "open": 0.0}


def test_the_latch_outlasts_its_writer_and_has_one_owner(tmp_path):
    folder = tmp_path / "new" / "folder"
    with contextlib.closing(Latch(folder)) as latch:
        assert latch.read() is None
        latch.write(Reason.of(Cause.REPORTED, "\u00e9\x01" * 1000))
        with pytest.raises(InputError, match="treatment is running"):
            Latch(folder)
    assert not end_running_guard(folder)
    with contextlib.closing(Latch(folder)) as latch:
        assert latch.read().words.startswith("\u00e9\x01")
        latch.write(None)
        assert latch.read() is None


@pytest.mark.parametrize(
    "content", [bytes(2048), b'{"version": 2, "fault": null}', b'{"fault": "\xff"}']
)
def test_an_unreadable_latch_is_a_fault(tmp_path, content):
    (tmp_path / "fault.json").write_bytes(content)
    with contextlib.closing(Latch(tmp_path)) as latch:
        assert "unreadable" in latch.read().words


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("", Cause.REPORTED),
        (', "cause": "new"', Cause.REPORTED),
        (', "cause": "stall"', Cause.STALL),
    ],
)
def test_a_latched_sentence_is_kept_whatever_its_code(tmp_path, code, cause):
    (tmp_path / "fault.json").write_text(f'{{"version": 1, "fault": "Other words."{code}}}')
    with contextlib.closing(Latch(tmp_path)) as latch:
        latch.write(latch.read(), {"left": 0.0})
        assert latch.read() == Reason(cause, "Other words.")


def watched(seconds, loop, guard):
    clock = Clock()
    device = EmulatedWatchdog(clock)
    watchdogs = Watchdogs({}, HardwareWatchdog("emulated", 5, device))
    for n in range(1, 10 * seconds):
        clock.now_s += 0.1001
        watchdogs.feed(n if loop else 1, n if guard else 1, clock())
    return clock, device, watchdogs


@pytest.mark.parametrize("guard", [False, True])
@pytest.mark.parametrize("loop", [False, True])
def test_the_pi_reboots_unless_both_make_progress(loop, guard):
    assert watched(6, loop, guard)[1].rebooted != (loop and guard)


@pytest.mark.parametrize("outputs_off", [False, True])
def test_the_watchdog_is_disarmed_only_when_the_outputs_are_known_to_be_off(outputs_off):
    clock, device, watchdogs = watched(1, True, True)
    watchdogs.close(outputs_off)
    clock.now_s += 60
    assert device.rebooted != outputs_off


def test_a_watchdog_that_cannot_be_used_is_refused_with_the_reason(tmp_path):
    clock = Clock()
    device = EmulatedWatchdog(clock, longest_timeout_s=10)
    with pytest.raises(DeviceError, match="1 to 15 s"):
        HardwareWatchdog("emulated", 20, device)
    with pytest.raises(DeviceError, match="refuses a watchdog time-out of 12 s"):
        HardwareWatchdog("emulated", 12, device)
    clock.now_s += 60
    assert not device.rebooted
    device.open("by systemd")
    with pytest.raises(DeviceError, match="systemd probably owns it"):
        HardwareWatchdog("emulated", 5, device)
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(DeviceError) as refusal:
        HardwareWatchdog(str(tmp_path / "notes"), 5)
    assert (refusal.value.__cause__.errno, (tmp_path / "notes").read_text()) == (
        errno.ENOTTY,
        "mine",
    )
