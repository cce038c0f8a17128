"""Counting cues as a run goes on, and the alarm that the limb is following the cue."""

import math
import statistics

import pytest

from benchmarks.cue_alarm import alarms_s
from edge_decoder.decision import Decision
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.cue_alarm import CueAlarm
from edge_decoder.therapy.cue_tally import CueTally
from edge_decoder.therapy.protocol import Cue, Kind
from edge_decoder.therapy.sequencer import Shown


def counted(kind, on_s, pause_s=(), label="left", seconds=4):
    """Gives the counts of one cue from 10 s on, if the trigger is on during the spans `on_s`."""
    tally = CueTally()
    for time_s in (n / 4 for n in range(140)):
        on = any(a <= time_s < b for a, b in on_s)
        tally.take_decision(Decision(time_s, label if on else "rest", 0.0, on, ""))
        tally.take_pause(time_s, any(a <= time_s < b for a, b in pause_s))
    tally.take_ended(Shown(10, 10 + seconds, Cue(kind, seconds, "left")))
    return tally.counts


@pytest.mark.parametrize(
    ("what", "cues", "starts"),
    [
        ({"on_s": []}, 1, 0),
        ({"on_s": [(11, 12), (13, 15)]}, 1, 1),
        ({"on_s": [(9, 13), (14, 15)]}, 1, 0),
        ({"on_s": [(11, 12)], "pause_s": [(2, 9), (12, 13), (15, 99)]}, 1, 1),
        ({"on_s": [(11, 12)], "pause_s": [(11, 12)]}, 1, 0),
        ({"on_s": [(11, 12)], "pause_s": [(9, 11), (13, 99)]}, 0, 0),
    ],
    ids=["quiet", "twice", "outside", "short pause", "in a pause", "half paused"],
)
def test_both_kinds_of_cue_are_counted_by_one_rule(what, cues, starts):
    assert counted(Kind.TRY, **what) == CueCounts(attempts=cues, hits=starts)
    assert counted(Kind.CUED_REST, **what) == CueCounts(rests=cues, unasked=starts)


def test_another_limb_s_start_is_no_hit_but_is_unasked():
    assert counted(Kind.TRY, [(11, 12)], label="right") == CueCounts(attempts=1)
    assert counted(Kind.CUED_REST, [(11, 12)], label="right") == CueCounts(rests=1, unasked=1)


def test_the_rest_between_cues_and_a_long_block_are_not_counted():
    assert counted(Kind.REST, [(11, 12)]) == CueCounts()
    assert counted(Kind.TRY, [(11, 12)], seconds=20) == CueCounts()


@pytest.mark.parametrize(
    ("rests", "raised"),
    [
        ("xxxx", "...!"),
        ("..........xxxx", ".............!"),
        ("xx.xx.x", "......!"),
        ("x..x..x..x..x..x", "................"),
        ("xxxxxxxxxx.....", "...!!!!!!!!!!!."),
        ("xxxx....x...", "...!!!!!!!!."),
    ],
)
def test_the_alarm_comes_with_a_run_of_unasked_starts_and_goes_with_quiet_cues(rests, raised):
    alarm, seen = CueAlarm(), ""
    for rest in rests:
        alarm.take_rest(started=rest == "x")
        seen += "!" if alarm.raised else "."
    assert seen == raised


def test_the_alarm_is_rare_for_a_sound_decoder_and_quick_for_one_that_follows_the_cue():
    assert statistics.mean(map(math.isfinite, alarms_s(0.15, 4000))) < 0.05
    following_s = alarms_s(0.6, 1000)
    assert statistics.median(following_s) < 7.5 * 60
    assert statistics.mean(map(math.isfinite, following_s)) > 0.99
