import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.amplifiers.cyton_framing import PacketFramer
from firmware_bridge.amplifiers.cyton_sequence import PacketSequencer
from tests.support.virtual import started


def packets(count, footer=lambda n: 0xC0, trap=False):
    rng = random.Random(1)
    made = []
    for n in range(count):
        body = bytearray(rng.randbytes(30))
        if trap:  # a footer and a header, 32 bytes apart in every packet
            body[8:11] = b"\xc0\xa0\x07"
        made.append(bytes((0xA0, n % 256)) + body + bytes((footer(n),)))
    return made


def frame(data, size):
    framer = PacketFramer()
    return [p for at in range(0, len(data), size) for p in framer.feed(data[at : at + size])]


@pytest.mark.parametrize("size", [1, 7, 33, 62, 4096])
def test_every_footer_is_accepted_even_when_it_changes_in_mid_stream(size):
    sent = packets(100, footer=lambda n: 0xC0 + min(n // 10, 6))
    assert frame(b"".join(sent), size)[:99] == sent[:99]


def test_a_whole_packet_is_handed_on_without_waiting_for_the_next():
    framer, sent = PacketFramer(), packets(20)
    framer.feed(b"".join(sent[:5]))
    assert [framer.feed(packet) for packet in sent[5:]] == [[packet] for packet in sent[5:]]


@pytest.mark.parametrize("trap", [False, True])
@pytest.mark.parametrize("size", [1, 33, 62, 4096])
def test_lost_bytes_cost_at_most_two_packets_and_invent_none(size, trap):
    sent = packets(24, trap=trap)
    data = b"".join(sent)
    for start in range(330, 363):
        for missing in range(1, 33):
            got = frame(data[:start] + data[start + missing :], size)
            assert set(got) <= set(sent), (start, missing)
            assert len(set(sent[:-1]) - set(got)) <= 2, (start, missing)


@pytest.mark.parametrize("size", [1, 33, 4096])
def test_text_between_packets_costs_none(size):
    sent = packets(30)
    data = b"".join(sent[:10]) + b"," + b"".join(sent[10:20]) + b"v3.1.2$$$" + b"".join(sent[20:])
    assert frame(data, size)[:29] == sent[:29]


@given(st.lists(st.binary(max_size=80) | st.sampled_from(packets(6)), max_size=60))
def test_any_bytes_leave_the_parsers_bounded_and_able_to_recover(pieces):
    framer, sequencer = PacketFramer(), PacketSequencer()
    for n, piece in enumerate(pieces):
        sequencer.feed(framer.feed(piece), n * 0.004)
        assert len(framer._buffer) < 9 * 33
    sent = packets(40)
    assert framer.feed(b"".join(sent))[-20:] == sent[-20:]


@pytest.mark.parametrize("dropped", [1, 2, 10, 100, 254, 255, 256, 257, 258, 512, 700])
@pytest.mark.parametrize("burst_s", [0.0, 0.016])
def test_a_gap_of_any_length_is_counted_exactly(dropped, burst_s):
    bench = started()
    bench.dongle.burst_s = burst_s
    bench.dongle.in_range = False
    end = bench.source.taken + dropped
    while bench.source.taken < end:
        bench.run(0.002)
    bench.dongle.in_range = True
    bench.run(1.0)
    assert (bench.lost, bench.misplaced()) == (dropped, 0)
    assert bench.ages_s[-1] < 0.02


@pytest.mark.parametrize("held_s", [0.5, 1.024, 2.048])
def test_a_backlog_is_not_mistaken_for_loss(held_s):
    bench = started()
    bench.dongle.delay_s = 1e9
    bench.run(held_s)
    bench.dongle.delay_s = 0.0
    bench.run(1.0)
    assert (bench.lost, bench.misplaced()) == (0, 0)


def test_a_backlog_that_drains_at_line_speed_is_old_and_not_lost():
    bench = started()
    bench.dongle.delay_s = 1.024
    bench.run(1.024)
    bench.ages_s.clear()
    while bench.dongle.delay_s > 0:
        bench.dongle.delay_s -= 0.004
        bench.run(0.01)
    assert bench.ages_s[0] > 0.2
    assert (bench.run(0.5).lost, bench.misplaced()) == (0, 0)
    assert bench.ages_s[-1] < 0.01


def test_a_stream_that_falls_behind_stays_old():
    bench = started()
    bench.dongle.delay_s = 0.5
    assert bench.run(60.0).ages_s[-1] > 0.45


def arrive(arrivals):
    """Feeds (packet number, time) pairs. Returns the place that each packet is given."""
    sequencer, sent, places, at = PacketSequencer(), packets(1400), [], 0
    for number, time_s in arrivals:
        for chunk in sequencer.feed([sent[number]], time_s):
            places += range(at + chunk.lost_before, at + chunk.lost_before + len(chunk.packets))
            at = places[-1] + 1
    return places


@pytest.mark.parametrize("queued", [range(250, 275), range(525, 550), range(545, 550)])
def test_an_outage_is_counted_although_the_radio_then_empties_its_ring(queued):
    numbers = [*range(250), *queued, *range(550, 900)]
    times_s = [n * 0.004 for n in range(250)]
    for n in numbers[250:]:
        times_s.append(max(n * 0.004, 2.2, times_s[-1] + 0.00286))
    assert arrive(zip(numbers, times_s, strict=True)) == numbers


@pytest.mark.parametrize(("first", "second"), [(260, 10), (300, 300), (140, 157)])
def test_two_gaps_close_together_each_keep_their_length(first, second):
    numbers = [*range(250), *range(250 + first, 270 + first), *range(270 + first + second, 1400)]
    assert arrive((n, n * 0.004) for n in numbers) == numbers


def test_half_second_lumps_give_the_same_samples():
    bench = started()
    bench.dongle.burst_s = 0.5
    assert (bench.run(5.0).lost, bench.misplaced()) == (0, 0)


@pytest.mark.parametrize("clock_error", [-0.025, -0.01, 0.01, 0.025])
def test_a_drifting_clock_gives_no_backlog_and_no_false_loss(clock_error):
    bench = started(clock_error=clock_error)
    bench.dongle.burst_s, bench.port.step_s = 0.016, 0.008
    bench.run(120.0)
    assert (bench.lost, bench.misplaced()) == (0, 0)
    assert max(bench.ages_s) < 0.03
    assert abs(bench.chunks[-1].sampled_s - bench.board.sampled_s) < 0.025


@pytest.mark.parametrize("loss", [0.008, 0.2])
def test_random_loss_keeps_every_sample_in_its_place(loss):
    bench = started()
    bench.dongle.loss = loss
    assert bench.run(30.0).misplaced() == 0
    assert bench.lost == pytest.approx(loss * 7500, rel=0.3)


def sequence(sent):
    sequencer = PacketSequencer()
    chunks = [c for n, packet in enumerate(sent) for c in sequencer.feed([packet], n * 0.004)]
    return sum(len(c.packets) for c in chunks), [c.lost_before for c in chunks if c.lost_before]


@pytest.mark.parametrize("bit", range(8))
def test_a_damaged_counter_costs_one_sample(bit):
    sent = packets(60)
    sent[30] = bytes((0xA0, 30 ^ 1 << bit)) + sent[30][2:]
    assert sequence(sent) == (59, [1])


def test_a_repeated_packet_is_dropped():
    sent = packets(60)
    assert sequence(sent[:31] + sent[30:]) == (60, [])


def test_a_counter_that_restarts_is_a_break_but_not_a_lost_second():
    assert sequence(packets(40) + packets(40)) == (80, [15])


def test_rubbish_gives_no_sample():
    bench = started()
    bench.dongle.rubbish = True
    bench.run(0.1)
    before = len(bench.microvolts)
    assert len(bench.run(20.0).microvolts) == before
    bench.dongle.rubbish = False
    assert bench.run(1.0).misplaced() == 0
    assert np.round(bench.microvolts[-1, 0]) == bench.source.taken - 1
