import numpy as np
import pytest

from firmware_bridge.errors import DeviceError
from tests.support.virtual import Bench, started


def skews(bench):
    """How many conversions each row's second half is behind its first."""
    values = bench.microvolts
    return set(np.round(values[:, 8] - 8000 - values[:, 0]).tolist())


@pytest.mark.parametrize("firmware", [1, 2, 3])
def test_sixteen_channels_at_125_hz_without_the_invalid_first_packet(firmware):
    bench = started(channels=16, gain=12, daisy=True, firmware=firmware)
    values = bench.microvolts
    assert (bench.driver.rate_hz, len(values)) == (125, pytest.approx(125, abs=2))
    assert np.allclose(values[0] - 1000.0 * np.arange(16), [0.5] * 8 + [1.5] * 8, atol=0.1)
    assert (bench.lost, bench.misplaced(step=2), skews(bench)) == (0, 0, {1})


def test_unused_channels_of_the_daisy_are_switched_off():
    bench = started(channels=11, daisy=True)
    assert bench.microvolts.shape[1] == 11
    assert [setting.on for setting in bench.board.channels] == [True] * 11 + [False] * 5


@pytest.mark.parametrize("burst_s", [0.0, 0.016])
@pytest.mark.parametrize("loss", [0.01, 0.3])
def test_no_row_is_made_of_two_moments_whatever_is_lost(loss, burst_s):
    bench = started(channels=16, daisy=True)
    bench.dongle.loss, bench.dongle.burst_s = loss, burst_s
    assert (bench.run(10.0).misplaced(step=2), skews(bench)) == (0, {1})
    assert bench.lost == pytest.approx(1250 * (1 - (1 - loss) ** 2), rel=0.4)


@pytest.mark.parametrize("offset", [0, 1])
@pytest.mark.parametrize("dropped", [1, 2, 3, 255, 256, 257])
def test_a_gap_that_starts_on_either_half_keeps_every_row_in_place(dropped, offset):
    bench = started(channels=16, daisy=True)
    while bench.source.taken % 2 != offset:
        bench.run(0.002)
    bench.dongle.in_range, end = False, bench.source.taken + dropped
    while bench.source.taken < end:
        bench.run(0.002)
    bench.dongle.in_range = True
    assert (bench.run(1.0).misplaced(step=2), skews(bench)) == (0, {1})
    assert bench.ages_s[-1] < 0.01


def test_a_restart_in_mid_stream_does_not_let_packet_0_through():
    bench = Bench(lambda n: np.full((n, 16), 40_000.0), channels=16, daisy=True)
    bench.driver.start()
    bench.run(0.3)
    bench.board.write(b"b", bench.clock())
    bench.board._previous = [0] * 16
    assert np.allclose(bench.run(0.5).microvolts, 40_000.0, atol=0.1)


def test_a_dead_converter_on_the_daisy_is_named():
    bench = Bench(channels=16, daisy=True)
    banner = bench.board._banner
    bench.board._banner = lambda: banner().replace("Daisy ADS1299 Device ID: 0x3E", DEAD)
    with pytest.raises(DeviceError, match="Daisy's converter reports ID 0x00"):
        bench.driver.start()


DEAD = "Daisy ADS1299 Device ID: 0x0"
