"""The dongle: finding it, its radio channel, and getting it back after an unplug."""

import dataclasses
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from edge_decoder.doctor.amplifier import explain_radio
from firmware_bridge.amplifiers.base import Chunk, Identity
from firmware_bridge.amplifiers.cyton import Cyton
from firmware_bridge.amplifiers.cyton_dialogue import CytonCommands, RadioDownError
from firmware_bridge.amplifiers.reconnecting import ReconnectingAmplifier
from firmware_bridge.amplifiers.serial_port import DongleFinder
from firmware_bridge.errors import DeviceError, InterruptedStreamError
from tests.support.virtual import Bench, Clock, started


def usb(device, serial_number="A", pid=0x6015):
    return SimpleNamespace(device=device, vid=0x0403, pid=pid, serial_number=serial_number)


def test_the_port_is_found_by_its_usb_id_and_followed_by_its_serial_number():
    ports = [usb("/dev/ttyUSB0", "X", pid=0x6001), usb("/dev/ttyUSB1")]
    find = DongleFinder(lambda: ports)
    assert find() == "/dev/ttyUSB1"
    ports[1] = usb("/dev/ttyUSB1", "another bed's")
    with pytest.raises(DeviceError, match="No Cyton dongle"):
        find()
    ports.append(usb("/dev/ttyUSB2"))
    assert find() == "/dev/ttyUSB2"
    with pytest.raises(DeviceError, match="Both /dev/ttyUSB1 and /dev/ttyUSB2"):
        DongleFinder(lambda: ports)()


@pytest.mark.parametrize("channel", [0, 10, 25])
def test_the_dongle_is_moved_to_the_configured_channel_once(channel):
    bench = Bench()
    bench.dongle.board_channel = channel
    settings = dataclasses.replace(bench.settings, radio_channel=channel)
    for _ in range(2):
        Cyton(bench.port, settings, bench.clock).start()
    assert [data for data in bench.port.sent if data[:2] == b"\xf0\x02"] == [
        b"\xf0\x02%c" % channel
    ]


@pytest.mark.parametrize(("on", "words"), [(True, "answers on 19"), (False, "No board answers")])
def test_a_scan_tells_a_wrong_channel_from_a_board_that_is_off_and_moves_nothing(on, words):
    bench = Bench()
    bench.dongle.board_channel, bench.dongle.in_range = 19, on
    with pytest.raises(RadioDownError) as failure:
        bench.driver.start()
    assert words in explain_radio(failure.value, CytonCommands(bench.port, bench.clock)).text
    assert (bench.dongle.channel, bench.dongle.board_channel) == (7, 19)


def test_a_late_reply_is_not_taken_for_the_next_commands():
    bench = Bench(gain=8)
    write, lost = bench.dongle.write, [b"x2040110X"]

    def doubled_then_lost(data, now_s):
        if data in lost:
            bench.dongle._queue.append((now_s, b"Success: Channel set for 1$$$"))
            lost.pop()
        else:
            write(data, now_s)

    bench.dongle.write = doubled_then_lost
    bench.driver.start()
    assert [setting.gain for setting in bench.board.channels[:8]] == [8] * 8


OVERFLOW = b"Failure: Board RFduino buffer overflowed. Soft reset command sent to Board.$$$"


@pytest.mark.parametrize("cause", ["batteries", "nearer"])
def test_a_board_that_restarts_in_mid_stream_is_noticed(cause):
    bench = started()
    if cause == "batteries":
        bench.board.brown_out(bench.clock())
    else:
        bench.board.streaming = False
        bench.dongle._queue += [(bench.clock() + n * 0.01, OVERFLOW[n:][:1]) for n in range(80)]
    with pytest.raises(InterruptedStreamError, match=cause):
        bench.run(2.0)


class Socket:
    """A USB socket. Each amplifier opened on it gives a sample a read, until it is pulled."""

    rate_hz, full_scale_uv = 250.0, 1.0

    def __init__(self):
        self.clock, self.plugged, self.failure = Clock(), True, None
        self.opened = self.closed = 0
        self.tried = threading.Event()

    def open(self):
        if not self.plugged:
            raise OSError("no such port")
        self.opened += 1
        return self

    def start(self, self_test=False):
        if self.failure:
            raise DeviceError(self.failure)
        return Identity("")

    def read(self, timeout_s):
        if not self.plugged:
            raise InterruptedStreamError("It was unplugged.")
        return [Chunk(np.zeros((1, 1), np.int32), 0, self.clock())]

    def close(self):
        self.closed += 1
        if self.failure:
            self.tried.set()


def unplugged(patience_s):
    socket = Socket()
    amplifier = ReconnectingAmplifier(socket.open, patience_s, socket.clock)
    amplifier.start()
    amplifier.read(0)
    socket.plugged = False
    return socket, amplifier


def test_the_time_unplugged_becomes_a_gap():
    socket, amplifier = unplugged(30)
    assert (amplifier.read(0), amplifier.read(0), amplifier.outage) == ([], [], "It was unplugged.")
    socket.clock.now_s += 10
    socket.plugged = True
    (chunk,) = amplifier.read(30) or amplifier.read(0)
    assert (chunk.lost_before, amplifier.outage) == (2499, "")
    amplifier.close()
    assert socket.opened == socket.closed == 2


def test_giving_up_names_the_first_cause_and_the_last_obstacle():
    socket, amplifier = unplugged(30)
    amplifier.read(0)
    while not socket.closed:
        amplifier.read(0.01)
    socket.failure, socket.plugged = "No Daisy.", True
    assert socket.tried.wait(30)
    socket.clock.now_s += 30.1
    with pytest.raises(DeviceError, match=r"unplugged\. It then failed to start: No Daisy"):
        amplifier.read(0)
    amplifier.close()


def test_without_patience_or_during_a_test_an_unplug_is_an_error():
    with pytest.raises(InterruptedStreamError):
        unplugged(0)[1].read(0)
    _, amplifier = unplugged(30)
    amplifier.start(self_test=True)
    with pytest.raises(InterruptedStreamError):
        amplifier.read(0)
