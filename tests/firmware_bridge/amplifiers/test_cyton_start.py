import numpy as np
import pytest

from firmware_bridge.amplifiers.base import GAINS
from firmware_bridge.amplifiers.cyton import Cyton
from firmware_bridge.amplifiers.serial_port import SerialPort
from firmware_bridge.amplifiers.settings import Settings
from firmware_bridge.errors import DeviceError
from tests.support.virtual import Bench, Clock, VirtualPort

LEFT_IN = {
    "idle": b"",
    "streaming": b"b",
    "analog mode": b"/2b",
    "marker mode, marker unfinished": b"/4b`",
    "time stamps": b"<b",
    "another rate": b"~4",
    "another gain": b"x3000110X",
    "channels off": b"135b",
    "test signal": b"=b",
    "shorted inputs": b"0",
    "unfinished command": b"x10",
    "unfinished command while streaming": b"bx10",
    "almost finished command": b"x106011",
    "being reset": b"v",
}


@pytest.mark.parametrize("gain", [24, 8])
@pytest.mark.parametrize("state", LEFT_IN)
def test_starts_from_any_state(state, gain):
    bench = Bench(gain=gain)
    bench.dongle.write(LEFT_IN[state], bench.clock())
    bench.clock.now_s += 0.3
    bench.driver.start()
    bench.run(1.0)
    values = bench.microvolts
    assert len(values) >= 248
    assert (bench.lost, bench.misplaced()) == (0, 0)
    assert np.allclose(values - values[:, :1], 1000.0 * np.arange(8), atol=0.1)
    assert (bench.board.mode, bench.board.time_stamps) == ("default", False)


@pytest.mark.parametrize("gain", GAINS)
def test_every_gain_gives_microvolts(gain):
    wanted = np.array([-150_000.0, -61_000.5, -1.0, 0.0, 1.0, 21_000.25, 50.0, 150_000.0])
    bench = Bench(lambda n: np.tile(wanted, (n, 1)), gain=gain)
    bench.driver.start()
    assert np.abs(bench.run(0.1).microvolts - wanted).max() <= 0.5 * 0.536442 / gain


def test_rails_read_as_full_scale():
    bench = Bench(lambda n: np.tile([1e6, -1e6] * 4, (n, 1)))
    bench.driver.start()
    assert bench.run(0.1).microvolts[0].tolist() == [187_500.0, -187_500.0] * 4


def test_unused_channels_are_switched_off():
    bench = Bench(channels=3)
    bench.driver.start()
    assert bench.run(0.1).microvolts.shape[1] == 3
    assert [setting.on for setting in bench.board.channels[:8]] == [True] * 3 + [False] * 5


@pytest.mark.parametrize("firmware", [1, 2])
def test_old_firmware_gets_no_command_that_it_would_misread(firmware):
    bench = Bench(gain=12, firmware=firmware)
    bench.driver.start()
    values = bench.run(0.2).microvolts
    assert np.allclose(values - values[:, :1], 1000.0 * np.arange(8), atol=0.1)
    assert not any(data[:1] in b"/~" for data in bench.port.sent)


@pytest.mark.parametrize("unfinished", [b"x", b"z"])
@pytest.mark.parametrize("firmware", [1, 2])
def test_old_firmware_is_freed_from_an_unfinished_command(firmware, unfinished):
    bench = Bench(firmware=firmware)
    bench.dongle.write(unfinished, bench.clock())
    bench.clock.now_s += 5
    bench.driver.start()
    assert len(bench.run(0.2).microvolts) >= 48


@pytest.mark.parametrize("command", [b"s", b"v", b"/0", b">", b"x4060110X", b"b"])
def test_a_command_that_the_radio_loses_is_sent_again(command):
    bench = Bench()
    bench.dongle.write(b"b", bench.clock())
    write, to_lose = bench.dongle.write, [command]
    bench.dongle.write = lambda data, t: to_lose.pop() if data in to_lose else write(data, t)
    bench.driver.start()
    assert len(bench.run(0.2).microvolts) >= 48
    assert bench.port.sent.count(command) >= 2


def test_a_binary_fragment_after_stop_does_not_spoil_the_next_reply():
    bench = Bench()
    bench.dongle.write(b"b", bench.clock())
    write = bench.dongle.write

    def leak(data, now_s):
        write(data, now_s)
        if data == b"s":
            bench.dongle._queue.append((now_s, b"\x41$$$" + bytes(range(200, 227))))

    bench.dongle.write = leak
    bench.driver.start()
    assert len(bench.run(0.2).microvolts) >= 48


def test_close_stops_the_stream():
    bench = Bench()
    bench.driver.start()
    bench.driver.close()
    assert not bench.board.streaming


class Scripted:
    def __init__(self, replies, babble=b""):
        self.replies, self.babble, self.out = replies, babble, b""

    def write(self, data, now_s):
        self.out += self.replies.get(data, b"")

    def read(self, now_s):
        out, self.out = self.out, b""
        return out + self.babble


def banner(extra=b"", chip=b"3E"):
    return (
        b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x" + chip + b"\n" + extra
        + b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
    )  # fmt: skip


TIMEOUT = b"Failure: Communications timeout - Device failed to poll Host$$$"


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        (Scripted({}), "Nothing answers"),
        (Scripted({b"\xf0\x07": b"Success: System is Up$$$"}), "radio .* is up"),
        (Scripted({b"\xf0\x07": b"Failure: System is Down$$$"}), "cannot hear"),
        (Scripted({b"s": TIMEOUT, b"v": TIMEOUT}), "cannot hear"),
        (Scripted({b"v": banner(), b"/0": TIMEOUT}), "cannot hear"),
        (Scripted({}, babble=b"$GPGGA,123519\r\n"), "does not answer as a Cyton"),
        (Scripted({b"v": banner(b"On Daisy ADS1299 Device ID: 0x3E\n")}), "Daisy"),
        (Scripted({b"v": banner(chip=b"00")}), "ID 0x00"),
        (Scripted({b"v": banner()}), "did not answer to the command /0"),
        (Scripted({b"v": banner(), b"/0": b"Failure: no\x1b$$$"}), r"answered 'Failure: no\\x1b"),
    ],
)
def test_each_failure_has_its_own_message_in_bounded_time(device, cause):
    clock = Clock(0.0)
    with pytest.raises(DeviceError, match=cause):
        Cyton(VirtualPort(device, clock), Settings(), clock).start()
    assert clock.now_s < 7


def test_an_absent_port_and_a_plain_file_are_named(tmp_path):
    with pytest.raises(DeviceError, match="nowhere: it does not exist"):
        SerialPort(str(tmp_path / "nowhere"))
    (tmp_path / "notes").write_text("keep me")
    with pytest.raises(DeviceError, match="not a serial port"):
        SerialPort(str(tmp_path / "notes"))
    assert (tmp_path / "notes").read_text() == "keep me"
