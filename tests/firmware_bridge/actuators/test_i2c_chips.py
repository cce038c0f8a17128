"""The DAC, the haptic driver and the switch. Adafruit's drivers check their emulators."""

import importlib
import sys
import threading

import pytest
from smbus2 import i2c_msg

from firmware_bridge.actuators.bus_worker import BusWorker
from firmware_bridge.actuators.drv2605l import Drv2605l
from firmware_bridge.actuators.mcp4725 import Mcp4725
from firmware_bridge.buses.i2c import BusSwitch, I2cChip
from firmware_bridge.errors import DeviceError
from tests.support.virtual import Clock, Desk


class Board(Desk):
    """A DAC, and two haptic drivers behind a switch."""

    def __init__(self, folder, lra_hz=None):
        vibration = {"driver": "drv2605l", "left_channel": 0, "right_channel": 5}
        vibration |= {"motor": "lra", "lra_hz": lra_hz} if lra_hz else {}
        super().__init__(folder, {"ergometer": {"drive": "mcp4725"}, "vibration": vibration})
        self.adapter, self.bus = self.header.i2c(1), self.actuators.bus
        self.dac_chip, self.chips = self.actuators.dac, list(self.actuators.haptics.values())
        self.dac = Mcp4725(I2cChip(self.adapter, 0x60, "The DAC"), self.sleep)
        switch = BusSwitch(self.adapter, 0x70)
        self.left, self.right = (
            Drv2605l(
                I2cChip(self.adapter, 0x5A, "It", (switch, n)), 2.0, lra_hz, self.clock, self.sleep
            )
            for n in (0, 5)
        )

    def volts(self):
        return [round(chip.volts(self.clock()), 1) for chip in self.chips]

    def vibrate(self, left, right, seconds):
        """The voltages after each round."""
        found = []
        for _ in range(round(seconds / 0.02)):
            self.left.renew(left)
            self.right.renew(right)
            found.append(self.volts())
            self.sleep(0.02)
        return found

    def prepared(self):
        for output in (self.dac, self.left, self.right):
            output.prepare()
        return self


@pytest.fixture
def board(tmp_path):
    return Board(tmp_path).prepared()


@pytest.mark.parametrize(("level", "code"), [(0.25, 1024), (0.4167, 1707), (1.0, 4095), (0.0, 0)])
def test_the_dac_gives_its_level_and_never_wears_its_eeprom(board, level, code):
    board.dac.renew(0.1)
    board.dac.renew(level)
    board.dac.renew(level)
    assert (board.dac_chip.code, board.dac_chip.stored) == (code, (0, 0))


@pytest.mark.parametrize(("stored", "words"), [((0, 1024), "goes to 25%"), ((3, 0), "floats")])
def test_a_dac_that_would_not_wake_at_zero_is_refused_until_zero_is_stored(board, stored, words):
    board.dac_chip.stored = stored
    with pytest.raises(DeviceError, match=words):
        board.dac.prepare()
    board.dac.store_zero()
    assert board.dac_chip.stored == (0, 0)


def test_a_stop_outlasts_a_write_to_the_eeprom(board):
    board.dac_chip.write(b"\x60\x80\x00", board.clock())
    board.dac.off()
    assert board.dac_chip.output == 0


def test_a_dac_that_cannot_be_read_is_still_stopped(board):
    board.dac.renew(0.5)
    board.dac_chip.read = lambda length, _: bytes(length)
    with pytest.raises(DeviceError, match="stays busy"):
        board.dac.off()
    assert board.dac_chip.output == 0


@pytest.mark.parametrize("lra_hz", [None, 150, 235])
def test_each_motor_vibrates_without_a_break_at_its_own_strength(tmp_path, lra_hz):
    board = Board(tmp_path, lra_hz).prepared()
    assert board.volts() == [0, 0]
    assert board.vibrate(1.0, 0.5, 3.0) == [[2.0, 1.0]] * 150
    assert board.vibrate(0.0, 0.5, 2.0) == [[0.0, 1.0]] * 100
    assert not any(chip.burnt for chip in board.chips)


def test_a_motor_stops_by_itself_when_the_host_dies(board):
    board.vibrate(1.0, 1.0, 0.02)
    board.sleep(0.73)
    assert board.volts() == [0, 0]


def test_off_ends_a_real_time_vibration_that_another_program_left(board):
    board.chips[1].write(b"\x01\x05\x7f", board.clock())
    board.chips[1].write(b"\x17\x80", board.clock())
    board.sleep(3600)
    assert board.volts()[1] > 2
    board.right.off()
    assert board.volts() == [0, 0]


def poke(register, value):
    return lambda chip: chip.registers.__setitem__(register, value)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda chip: chip.reset(), "lost its settings"),
        (poke(0x17, 255), "lost its settings"),
        (poke(0x05, 118), "lost its settings"),
        (poke(0x00, 0xE1), "shorted"),
        (poke(0x00, 0xE2), "too hot"),
        (lambda chip: setattr(chip, "_until_s", 1e9), "does not end"),
    ],
)
def test_a_haptic_driver_that_goes_wrong_is_found(board, spoil, words):
    board.vibrate(0.5, 0.0, 0.1)
    spoil(board.chips[0])
    with pytest.raises(DeviceError, match=words):
        board.vibrate(0.5, 0.0, 1.0)


def test_a_chip_that_ignores_a_stop_is_not_called_off(board):
    board.chips[0].deaf = True
    with pytest.raises(DeviceError, match="ignores commands"):
        board.left.off()


def test_another_chip_is_refused(board):
    board.chips[0].registers[0] = 0x60
    with pytest.raises(DeviceError, match="ID 3, not 7"):
        board.left.prepare()


@pytest.mark.parametrize("lra_hz", [None, 170])
def test_the_diagnosis_finds_the_motor_its_resonance_or_its_absence(tmp_path, lra_hz):
    board = Board(tmp_path, lra_hz)
    board.chips[0]._resonance_hz = lra_hz and 205
    assert board.left.diagnose(bool) == (lra_hz and pytest.approx(205, rel=0.015))
    board.chips[0].motor_open = True
    with pytest.raises(DeviceError, match="open, shorted or loose"):
        board.left.diagnose(bool)
    stop_s = board.clock() + 0.1
    with pytest.raises(DeviceError, match="stopped"):
        board.right.diagnose(lambda: board.clock() > stop_s)
    assert board.volts() == [0, 0]


def test_a_switch_that_resets_is_set_again(board):
    board.right.renew(0.5)
    board.bus.targets[0x70].reset()
    board.right.renew(0.0)
    assert board.volts() == [0, 0]


def test_a_stuck_bus_is_not_tried_twice(board):
    board.bus.stuck, before_s = True, board.clock()
    with pytest.raises(DeviceError, match="bus is stuck"):
        board.dac.renew(0.0)
    assert board.clock() - before_s == pytest.approx(1.0)


class Probe:
    def __init__(self, failing=None):
        self.calls, self.failing, self.changed = [], failing, threading.Condition()

    def note(self, call):
        with self.changed:
            self.calls.append(call)
            self.changed.notify_all()
        if call == self.failing or (self.failing and call == "off"):
            raise DeviceError("It broke.")

    def prepare(self):
        self.note("prepare")

    def off(self):
        self.note("off")

    renew = note

    def awaits(self, call):
        with self.changed:
            return self.changed.wait_for(lambda: self.calls[-1:] == [call], 30)


def test_the_workers_levels_expire_unless_they_are_confirmed():
    clock, probe = Clock(), Probe()
    worker = BusWorker({"a": probe}, clock)
    worker.set("a", 0.5)
    assert probe.awaits(0.5)
    clock.now_s += 0.21
    assert probe.awaits(0.0)
    worker.confirm()
    assert probe.awaits(0.5)
    worker.close(30)
    assert (probe.calls[0], probe.calls[-1], worker.failure) == ("prepare", "off", None)


@pytest.mark.parametrize("failing", ["prepare", 0.5])
def test_when_one_output_fails_the_worker_says_so_and_stops_the_others(failing):
    bad, good = Probe(failing), Probe()
    worker = BusWorker({"bad": bad, "good": good}, Clock())
    worker.set("bad", 0.5)
    assert good.awaits("off")
    assert worker.failure == "It broke."


class Busio:
    """The bus as CircuitPython's drivers know it."""

    def __init__(self, adapter):
        self.adapter = adapter

    def try_lock(self):
        return True

    def unlock(self):
        pass

    def writeto(self, address, data, start=0, end=None):
        self.adapter.i2c_rdwr(i2c_msg.write(address, bytes(data[start:end])))

    def readfrom_into(self, address, buffer, start=0, end=None):
        reply = i2c_msg.read(address, len(buffer[start:end]))
        self.adapter.i2c_rdwr(reply)
        buffer[start:end] = bytes(reply)

    def writeto_then_readfrom(self, address, out, buffer, **ends):
        self.writeto(address, out, ends.get("out_start", 0), ends.get("out_end"))
        self.readfrom_into(address, buffer, ends.get("in_start", 0), ends.get("in_end"))


@pytest.fixture
def adafruit(monkeypatch):
    """Loads one of their drivers, without the module that would look for real buses."""
    typing_only = type(sys)("busio")
    typing_only.I2C = Busio
    monkeypatch.setitem(sys.modules, "busio", typing_only)
    return lambda chip: importlib.import_module(f"adafruit_{chip}")


def test_adafruits_dac_driver_works_on_the_emulator(tmp_path, adafruit):
    board = Board(tmp_path)
    dac = adafruit("mcp4725").MCP4725(Busio(board.adapter), address=0x60)
    dac.raw_value = 0xABC
    assert (dac.raw_value, board.dac_chip.output) == (0xABC, 0xABC / 4096)


def test_adafruits_haptic_driver_and_switch_work_on_the_emulators(tmp_path, adafruit):
    board, haptics = Board(tmp_path), adafruit("drv2605")
    right = haptics.DRV2605(adafruit("tca9548a").TCA9548A(Busio(board.adapter))[5])
    right.sequence[0] = haptics.Effect(15)
    right.play()
    assert (right.sequence[0].id, board.volts()) == (15, [0, 3.0])
    board.sleep(0.76)
    assert board.volts() == [0, 0]
    right.mode, right.realtime_value = haptics.MODE_REALTIME, 64
    board.sleep(60)
    assert board.volts() == [0, 1.5]
