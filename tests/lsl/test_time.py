"""How old an LSL sample is, and which were lost, on a settable clock."""

import numpy as np
import pytest
from scipy import signal

from edge_decoder.config.keys import AmplifierConfig
from edge_decoder.lsl.inlet import LslAmplifier
from edge_decoder.lsl.streams import LslChannel, LslStream
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS
from firmware_bridge.amplifiers.digitiser import Digitiser
from firmware_bridge.errors import DeviceError, InterruptedStreamError
from tests.support.virtual import Clock

START_S = 100.0
OUR_LSL_S, THEIR_LSL_S = 7.0, -40.0  # how far each machine's LSL clock is ahead


class Inlet:
    """Each sample's value is its number."""

    def __init__(self, clock, numbers, stamps_s, arrivals_s):
        self._clock, self._next = clock, 0
        self._rows, self._stamps_s = numbers[:, None].astype(float), stamps_s + THEIR_LSL_S
        self._arrivals_s = np.append(arrivals_s, np.inf)

    def open_stream(self, timeout_s):
        pass

    def time_correction(self, timeout_s):
        return OUR_LSL_S - THEIR_LSL_S

    def pull_chunk(self, timeout_s, most, min_samples):
        clock, first = self._clock, self._next
        clock.now_s = max(clock.now_s, min(self._arrivals_s[first], clock.now_s + timeout_s))
        self._next = min(np.searchsorted(self._arrivals_s, clock.now_s, "right"), first + most)
        return self._rows[first : self._next], self._stamps_s[first : self._next]


def taken(seconds=8, rate_hz=250):
    numbers = np.arange(round(seconds * rate_hz))
    return numbers, START_S + numbers / rate_hz


def stamped_when_sent(sent_s, size):
    """As liblsl stamps a chunk: the last sample now, and the others back from that."""
    sent_s = np.repeat(np.maximum.accumulate(sent_s[size - 1 :: size]), size)
    return sent_s - (size - 1 - np.arange(len(sent_s)) % size) / 250, sent_s


def hear(numbers, stamps_s, arrivals_s, **keys):
    """For each chunk: its last sample's place and number, how old it is said to be, and when."""
    clock = Clock(START_S)
    amplifier = LslAmplifier(
        AmplifierConfig("lsl", channels=("C3",), **keys),
        LslStream("a", "", "here", "EEG", 250.0, 1, 2),
        Inlet(clock, numbers, stamps_s, arrivals_s),
        [LslChannel("C3", "EEG", "uV")],
        keep_first=True,
        clock=clock,
        lsl_clock=lambda: clock() + OUR_LSL_S,
    )
    warnings, place, rows = amplifier.start().warnings, -1, []
    while clock() < arrivals_s[-1]:
        for chunk in amplifier.read(0.02):
            place += chunk.lost_before + len(chunk.counts)
            number = round(chunk.counts[-1, 0] * amplifier.full_scale_uv / FULL_SCALE_COUNTS)
            rows.append((place, number, clock() - chunk.sampled_s, clock()))
    return *np.array(rows).T, warnings


@pytest.mark.parametrize("size", [1, 8, 25])
@pytest.mark.parametrize("true_hz", [247.5, 252.5])
def test_jitter_and_drift_lose_nothing_and_age_nothing(size, true_hz):
    numbers, times_s = taken(2000 / true_hz, true_hz)
    jitter_s = np.random.default_rng(size).exponential(0.004, len(numbers))
    places, seen, ages_s, *_ = hear(numbers, *stamped_when_sent(times_s + jitter_s, size))
    assert (places == seen).all()
    assert 0 <= ages_s.min() <= ages_s.max() < 0.06


@pytest.mark.parametrize("gaps", [[(60, 1)], [(500, 1), (503, 2), (900, 10)], [(700, 600)]])
def test_with_true_stamps_every_gap_keeps_its_exact_place(gaps):
    numbers, times_s = taken()
    kept = np.delete(numbers, [n for at, length in gaps for n in range(at, at + length)])
    places, seen, ages_s, *_ = hear(kept, times_s[kept], times_s[kept] + 0.003)
    assert (places == seen).all()
    assert ages_s[-1] == pytest.approx(0.003)


def test_a_gap_is_found_amid_jitter():
    numbers, times_s = taken()
    kept = np.delete(numbers, range(1000, 1100))
    sent_s = times_s[kept] + np.random.default_rng(0).uniform(0, 0.01, len(kept))
    places, seen, ages_s, *_ = hear(kept, *stamped_when_sent(sent_s, 5))
    assert np.abs(places - seen).max() <= 2
    assert ages_s[-1] < 0.02


@pytest.mark.parametrize("restamped", [False, True])
@pytest.mark.parametrize("haste", [1.5, 1000])
@pytest.mark.parametrize("size", [1, 10])
def test_a_backlog_is_old_and_no_loss_even_if_it_is_stamped_as_new(restamped, haste, size):
    numbers, times_s = taken()
    drained_s = np.where(times_s < 102, 0, 103 + (times_s - 102) / haste)
    stamps_s, sent_s = stamped_when_sent(np.maximum(times_s, drained_s), size)
    places, seen, ages_s, now_s, _ = hear(numbers, stamps_s if restamped else times_s, sent_s)
    assert (places == seen).all()
    true_ages_s = now_s - times_s[seen.astype(int)]
    assert (ages_s > true_ages_s - 0.05).all()
    assert ages_s[-1] < 0.01


def test_a_constant_delay_is_believed():
    numbers, times_s = taken()
    assert hear(numbers, times_s, times_s + 0.4)[2].min() == pytest.approx(0.4)


@pytest.mark.parametrize(("offset_s", "clock"), [(1.7e9, "stream"), (-5000, "arrival")])
def test_on_a_foreign_clock_a_delay_that_arises_is_still_seen(offset_s, clock):
    numbers, times_s = taken()
    arrivals_s = times_s + 0.5 * (times_s > 104)
    *_, ages_s, now_s, warnings = hear(numbers, times_s + offset_s, arrivals_s, clock=clock)
    assert ages_s[now_s < 104].max() < 0.01
    assert ages_s[now_s > 104.1].min() > 0.45
    assert any("future" in warning for warning in warnings) == (clock == "stream")


def test_stamps_that_cannot_be_right_are_refused():
    numbers, times_s = taken()
    with pytest.raises(DeviceError, match=r"5000 s in the past.*amplifier\.clock"):
        hear(numbers, times_s - 5000, times_s)
    for jump_s in (-5, 1e9, np.nan):
        with pytest.raises(InterruptedStreamError, match="stamps jumped"):
            hear(numbers, np.where(times_s > 102, times_s + jump_s, times_s), times_s)
    numbers, times_s = taken(rate_hz=500)
    with pytest.raises(DeviceError, match="more than the 250 samples a second"):
        hear(numbers, times_s, times_s)


@pytest.mark.parametrize(("given_hz", "kept_hz"), [(1024, 512), (2048, 512), (5000, 1000)])
def test_a_fast_stream_is_thinned_without_aliases_and_keeps_its_time(given_hz, kept_hz):
    times_s = np.arange(2 * given_hz) / given_hz
    waves = 100 * np.sin(2 * np.pi * np.outer(times_s, [20, kept_hz - 20]))
    digitiser = Digitiser(given_hz, 1000, "It")
    pieces = np.array_split(np.arange(len(times_s)), 97)
    chunks = [c for at in pieces for c in digitiser.chunks(waves[at], 0, times_s[at[-1]])]
    kept = np.concatenate([chunk.counts for chunk in chunks]) * 1000 / FULL_SCALE_COUNTS
    assert (digitiser.rate_hz, len(kept)) == (kept_hz, 2 * kept_hz)
    assert kept[-1, 0] == pytest.approx(100 * np.sin(2 * np.pi * 20 * chunks[-1].sampled_s), abs=1)
    assert np.abs(signal.detrend(kept[20:, 1])).max() < 0.1
    (after_gap,) = digitiser.chunks(waves[:50], given_hz, 3.1)
    assert after_gap.lost_before == kept_hz


def test_what_is_no_number_or_too_large_is_railed():
    (chunk,) = Digitiser(250, 1000, "It").chunks(np.array([[np.nan, -np.inf, 5e3, 0]]), 0, 0)
    assert (chunk.counts / FULL_SCALE_COUNTS).tolist() == [[1, -1, 1, 0]]
