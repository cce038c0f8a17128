"""Each case damages a healthy device's bytes by one seed, checks the driver, and says how it ended.

Time is virtual, so a hang shows as a clock that has run too far.
"""

import random

from firmware_bridge.amplifiers.ads1299_chip import parse_frame
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS
from firmware_bridge.amplifiers.cyton_dialogue import CytonCommands
from firmware_bridge.errors import DeviceError
from tests.support.fuzzing_files import FILE_CASES
from tests.support.virtual import Bench, SpiBench

WORDS = [b"$$$", b"\xa0", b"\xc0", b"\xc0\xa0", b"Success: ", b"Failure: ", b"OpenBCI V3", b"\xff"]
WORDS += [b"On Daisy", b"Firmware: v", b"Device ID: 0x", b"Channel number: ", b"9" * 5000]


def damage(data, rng, share):
    if rng.random() >= share:
        return data
    at, to = sorted(rng.randint(0, len(data)) for _ in range(2))
    middle = rng.choice(
        [
            b"",
            rng.randbytes(rng.choice([1, to - at, 33, 3000])),
            data[at:to] * rng.randint(2, 9),
            rng.choice(WORDS) * rng.choice([1, 1, 200]),
        ]
    )
    return data[:at] + middle + data[rng.choice([at, to]) :]


def spoil_link(bench, rng, share):
    read = bench.dongle.read
    bench.dongle.read = lambda now_s: (data := read(now_s)) and damage(data, rng, share)


def check_chunks(bench, seconds):
    for chunk in bench.chunks:
        assert chunk.counts.shape[1:] == (bench.settings.inputs,)
        assert abs(chunk.counts).max() <= FULL_SCALE_COUNTS
        assert chunk.lost_before >= 0
    taken = sum(chunk.lost_before + len(chunk.counts) for chunk in bench.chunks)
    assert taken <= 40 * seconds * bench.driver.rate_hz  # repeated packets can only add so much


def packets(seed, _):
    rng = random.Random(seed)
    daisy = rng.random() < 0.5
    bench = Bench(channels=16 if daisy else 8, daisy=daisy)
    bench.port.step_s = 0.02
    bench.driver.start()
    bench.port.step_s = rng.choice([0.002, 0.016])
    spoil_link(bench, rng, rng.choice([0.02, 0.3, 1.0]))
    try:
        for _ in range(5):
            bench.run(0.1)
            assert len(bench.driver._framer._buffer) < 9 * 33
            assert len(bench.driver._sequencer._held) < 1000
            assert len(bench.driver._tail) <= 24
    except DeviceError:
        return "restart"
    check_chunks(bench, 0.5)
    return "samples" if bench.chunks else "nothing"


def replies(seed, _):
    rng = random.Random(seed)
    bench = Bench(firmware=rng.choice([1, 2, 3, 3]), daisy=rng.random() < 0.3)
    bench.port.step_s = 0.05
    spoil_link(bench, rng, rng.choice([0.1, 0.5, 1.0]))
    try:
        CytonCommands(bench.port, bench.clock).radio_channel()
        bench.driver.start(self_test=rng.random() < 0.3)
        bench.driver.excite(0)
        outcome = "started"
    except DeviceError as error:
        outcome = "refused" if str(error).isprintable() else None
    assert outcome
    assert bench.clock() < 100 + 150
    return outcome


def frames(seed, folder):
    rng = random.Random(seed)
    for _ in range(20):
        frame = parse_frame(damage(b"\xc0" + rng.randbytes(26), rng, 0.8))
        assert frame is None or all(abs(count) <= FULL_SCALE_COUNTS for count in frame.counts)
    bench = SpiBench(folder, rng.choice(["ads1299", "pieeg-16"]))
    transfer, share = bench.board.transfer, rng.choice([0.01, 0.1, 1.0])

    def noisy(*arguments):
        reply = transfer(*arguments)
        return damage(reply, rng, share).ljust(len(reply), b"\0")[: len(reply)]

    bench.board.transfer = noisy
    try:
        check_chunks(bench.started().run(0.1), 0.1)
        outcome = "samples"
    except DeviceError:
        outcome = "refused"
    bench.driver.close()
    bench.pins.close()
    bench.header._pins.close()
    assert bench.clock() < 100 + 3
    return outcome


CASES = {"packets": packets, "replies": replies, "frames": frames} | FILE_CASES
