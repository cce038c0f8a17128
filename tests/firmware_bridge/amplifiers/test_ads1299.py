import itertools
import math
import threading

import numpy as np
import pytest

from firmware_bridge.amplifiers import measure
from firmware_bridge.amplifiers.base import GAINS, Chunk, Identity
from firmware_bridge.amplifiers.read_ahead import ReadAheadAmplifier
from firmware_bridge.emulators.ads1299 import Ads1299Chip
from firmware_bridge.errors import DeviceError
from tests.support.virtual import SpiBench

LEVELS_UV = np.array([-150_000.0, -61_000.5, -1.0, 0.0, 1.0, 21_000.25, 50.0, 150_000.0] * 2)


def steady(n):
    return np.tile(LEVELS_UV, (n, 1))


@pytest.mark.parametrize("reference", ["srb1", "srb2", "differential"])
@pytest.mark.parametrize("gain", GAINS)
def test_every_gain_and_wiring_gives_electrode_minus_reference(tmp_path, gain, reference):
    bench = SpiBench(tmp_path, source=steady, gain=gain, reference=reference).started()
    assert np.abs(bench.run(0.05).microvolts - LEVELS_UV[:8]).max() <= 0.5365 / gain


@pytest.mark.parametrize("rate_hz", [250, 500, 1000])
@pytest.mark.parametrize("inputs", [4, 6, 8])
def test_every_part_at_every_rate(tmp_path, inputs, rate_hz):
    bench = SpiBench(tmp_path, chip_inputs=inputs, inputs=inputs, rate_hz=rate_hz).started()
    values = bench.run(0.5).microvolts
    assert f"{inputs} inputs" in bench.identity.description
    assert len(values) == pytest.approx(rate_hz / 2, abs=2)
    assert (bench.lost, bench.misplaced()) == (0, 0)
    assert np.allclose(values - values[:, :1], 1000.0 * np.arange(inputs), atol=0.1)


def test_more_electrodes_than_the_part_has_are_refused(tmp_path):
    with pytest.raises(DeviceError, match="has 4 inputs"):
        SpiBench(tmp_path, chip_inputs=4).started()


def test_the_registers_are_the_datasheets(tmp_path):
    bench = SpiBench(tmp_path, inputs=3, gain=12, rate_hz=500).started()
    assert bench.chip.registers[1:].hex(" ") == (
        "95 c0 ec 00 50 50 50 81 81 81 81 81 07 00 07 00 00 00 00 0f 20 00 02"
    )


@pytest.mark.parametrize(
    ("bias", "config3", "feeding", "sensed"),
    [("off", 0xE0, 0, 0), ("fixed", 0xEC, 0, 0xFF), ("driven", 0xEC, 0xFF, 0xFF)],
)
def test_bias(tmp_path, bias, config3, feeding, sensed):
    registers = SpiBench(tmp_path, bias=bias).started().chip.registers
    assert (registers[3], registers[0x0D], registers[0x0F]) == (config3, feeding, sensed)


@pytest.mark.parametrize("left", [b"", b"\x08", b"\x11\x04", b"\x11\x45\x00\x05\x08\x10"])
def test_it_starts_from_any_state(tmp_path, left):
    bench = SpiBench(tmp_path)
    bench.sleep(1.0)
    bench.chip.transfer(left, 1, 500_000, bench.clock())
    bench.sleep(1.0)
    assert (bench.started().run(0.2).lost, bench.misplaced()) == (0, 0)


def test_a_reset_pin_is_raised_and_the_chip_given_time(tmp_path):
    bench = SpiBench(tmp_path, source=steady, reset_pin=22)
    assert not bench.pins.level(22)
    assert np.allclose(bench.started().run(0.01).microvolts, LEVELS_UV[:8], atol=0.03)


def test_a_register_that_does_not_hold_is_named(tmp_path):
    bench = SpiBench(tmp_path)
    write = bench.chip._write
    bench.chip._write = lambda at, value, t: write(at, value | (at == 7), t)
    with pytest.raises(DeviceError, match="reads 0x61 from register 0x07, after 0x60"):
        bench.started()


@pytest.mark.parametrize("clock_error", [-0.025, 0.0, 0.025])
@pytest.mark.parametrize("late_s", [0.003, 0.005, 0.021, 1.0])
def test_frames_that_a_late_reader_misses_are_counted_by_time(tmp_path, late_s, clock_error):
    bench = SpiBench(tmp_path)
    bench.chip.clock_error = clock_error
    bench.started().run(4.0)
    for _ in range(5):
        bench.sleep(late_s)
        bench.run(0.0303)
    assert bench.misplaced() == 0
    assert bench.lost == bench.source.taken - len(bench.microvolts) >= 5 * (late_s * 240 - 2)
    assert bench.ages_s[-1] < 0.001


def test_a_frame_that_the_next_may_have_replaced_is_dropped_and_never_doubled(tmp_path):
    bench = SpiBench(tmp_path).started().run(0.1)
    frame = bench.driver._chips[0].frame
    delays_s = iter([0.0045])
    bench.driver._chips[0].frame = lambda: bench.sleep(next(delays_s, 0.0)) or frame()
    assert (bench.run(0.1).lost, bench.misplaced()) == (1, 0)


def test_a_glitch_on_drdy_gives_no_sample(tmp_path):
    bench = SpiBench(tmp_path).started().run(0.1)
    (wait, pin), glitches = bench.driver._drdy[0], [bench.chunks[-1].sampled_s + 0.001]
    bench.driver._drdy[0] = (lambda seconds: glitches.pop() if glitches else wait(seconds), pin)
    assert (bench.run(0.1).lost, bench.misplaced()) == (0, 0)


@pytest.mark.parametrize("reference", ["srb1", "srb2", "differential"])
def test_an_electrode_that_is_off_reads_full_scale_even_at_a_low_gain(tmp_path, reference):
    bench = SpiBench(tmp_path, source=steady, gain=1, reference=reference).started()
    bench.chip.impedances_kohm[2] = math.inf
    assert (bench.run(0.02).microvolts[-1] == 4.5e6).tolist() == [n == 2 for n in range(8)]


def test_the_two_chips_of_a_pieeg_16_stay_within_a_sample_of_each_other(tmp_path):
    bench = SpiBench(tmp_path, "pieeg-16").started()
    values = np.round(bench.run(22.0).microvolts - 1000.0 * np.arange(16))
    assert (bench.lost, bench.misplaced()) == (0, 0)
    assert set((values[:, 0] - values[:, 8]).tolist()) == {0, 1}
    assert [chip.registers[3] for chip in bench.board.chips] == [0xEC, 0xE0]  # one bias amplifier


def test_an_unused_second_chip_is_kept_off_the_bus(tmp_path):
    assert SpiBench(tmp_path, "pieeg-16", inputs=8).started().run(0.1).misplaced() == 0


def test_a_second_chip_that_stops_converting_is_a_fault(tmp_path):
    bench = SpiBench(tmp_path, "pieeg-16").started().run(0.1)
    bench.chip.started_s = None
    with pytest.raises(DeviceError, match=r"second ADS1299 .* GPIO 13"):
        bench.run(1.0)


def test_the_self_test_finds_the_internal_signal_on_every_channel(tmp_path):
    bench = SpiBench(tmp_path, "pieeg-16")
    assert measure.self_test_uv(bench.driver, bench.clock) == pytest.approx([3750] * 16, abs=1)


def test_closing_ends_the_tone_and_frees_the_pins(tmp_path):
    bench = SpiBench(tmp_path, "pieeg-16").started()
    bench.driver.excite(9)
    assert [chip.registers[0x0F] for chip in bench.board.chips] == [0, 2]
    bench.driver.close()
    assert [(chip.registers[0x0F], chip.started_s) for chip in bench.board.chips] == [(0, None)] * 2
    bench.header.gpio().claim_input(26, pull_up=True)


def test_the_emulator_answers_the_vendors_set_up_as_a_pieeg_does():
    """PiEEG's own script: gain 1, continuous reading, and the status word C0 00 08."""
    chip, times_s = Ads1299Chip(lambda _: LEVELS_UV, 0.0), itertools.count(1.0, 0.5)
    registers = {0x14: 0x80, 1: 0x96, 2: 0xD4, 3: 0xFF, 4: 0, 0x15: 0x20}
    registers |= dict.fromkeys(range(5, 13), 0)
    writes = [[0x40 | at, 0, value] for at, value in registers.items()]
    for data in ([2], [0x0A], [6], [0x11], *writes, [0x10], [8], [0] * 27):
        frame = chip.transfer(bytes(data), 1, 600_000, next(times_s))
    assert frame[:3].hex() == "c00008"
    assert int.from_bytes(frame[3:6], signed=True) == round(-150_000 / 4.5e6 * 2**23)


class Burst:
    """An amplifier that gives these chunks at once, and then fails."""

    rate_hz, full_scale_uv = 250.0, 1.0

    def __init__(self, gaps):
        self.chunks = [Chunk(np.full((1, 1), n, np.int32), gap, n) for n, gap in enumerate(gaps)]
        self.drained = threading.Event()

    def start(self, self_test):
        return Identity("burst")

    def read(self, timeout_s):
        if self.chunks:
            return [self.chunks.pop(0)]
        self.drained.set()
        raise DeviceError("gone")

    def close(self):
        pass


def test_reading_ahead_joins_frames_keeps_gaps_and_hands_on_a_failure(monkeypatch):
    monkeypatch.setattr("sys.setswitchinterval", lambda _: None)
    inner = Burst([0, 0, 3, 0, 0])
    amplifier = ReadAheadAmplifier(inner)
    amplifier.start()
    assert inner.drained.wait(30)
    chunks = [(c.counts.ravel().tolist(), c.lost_before, c.sampled_s) for c in amplifier.read(0)]
    assert chunks == [([0, 1], 0, 1), ([2, 3, 4], 3, 4)]
    with pytest.raises(DeviceError, match="gone"):
        amplifier.read(30)
    amplifier.close()
