"""What a run keeps of spasms and of the patient's own pedalling."""

from itertools import pairwise

import msgspec

from edge_decoder.messages import Status
from edge_decoder.recordings.run_report import RunReport, SpasmRecord
from edge_decoder.run.leg_log import LegLog
from edge_decoder.safety.guard import State
from edge_decoder.safety.legs import Legs
from edge_decoder.safety.spasms import Spasms


def logged(*each_second):
    report, notes = RunReport(model="", latency={}), []
    log = LegLog(report, lambda *note: notes.append(note))
    statuses = [Status(0.0, State.DISARMED, None, None, 0.0, 0.0, [])]
    statuses += [Status(0.0, State.ARMED, None, None, 0.0, 0.0, [], legs=x) for x in each_second]
    for time_s, (before, status) in enumerate(pairwise(statuses)):
        log.take(before, status, float(time_s))
    log.end_own_pedalling()
    return msgspec.json.decode(msgspec.json.encode(report), type=RunReport), notes


def test_each_spasm_of_this_run_is_timed_and_an_earlier_runs_is_not_counted_again():
    first, second = Spasms(1, 32.0, waiting=True), Spasms(2, 25.6, waiting=True)
    report, notes = logged(
        Legs(first),
        Legs(Spasms(1, 32.0)),
        Legs(second),
        Legs(second, settled_s=9.0),
        Legs(second, settled_s=9.0),
        Legs(Spasms(2, 25.6)),
        Legs(Spasms(3, 25.0, waiting=True)),
    )
    assert report.spasms == [SpasmRecord(2.0, 3.0, 25.6), SpasmRecord(6.0, None, None)]
    assert [note[:2] for note in notes] == [
        (1, "spasm/resumed/32"),
        (2, "spasm/stopped"),
        (3, "spasm/settled"),
        (5, "spasm/resumed/25.6"),
        (6, "spasm/stopped"),
    ]


def test_each_spell_of_own_pedalling_is_noted_from_its_start_even_if_the_run_ends_in_it():
    def own(leading, turns, seconds):
        return Legs(leading=leading, own_turns=turns, own_s=seconds)

    report, notes = logged(
        Legs(), own(True, 0.5, 0.75), own(True, 1.25, 1.5), own(False, 1.25, 1.5), own(True, 2, 2.5)
    )
    assert (report.own_turns, report.own_s) == (2.0, 2.5)
    assert notes == [(0.25, "own/1.25", 1.5), (3.0, "own/0.75", 1.0)]
