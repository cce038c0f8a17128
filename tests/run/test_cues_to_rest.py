"""Cues to rest through the loop, the guard and the journal, on a settable clock."""

import random
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from edge_decoder.bedside.live_view import LiveRun
from edge_decoder.causes import Cause, Reason
from edge_decoder.cli.cue_summary import describe_cues
from edge_decoder.cli.live import _Display
from edge_decoder.messages import Programme, Status, Steer, Streaming
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.run_report import load_report
from edge_decoder.run.journal import Journal
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.specification import Ending, EndKind, RunControls
from edge_decoder.safety.guard import State
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.movement.catalogue import POLICIES
from edge_decoder.therapy.protocol import Kind, Part, Step
from edge_decoder.therapy.scoring import spans_on
from tests.support.helpers import eeg
from tests.support.whole_loop import Played, WholeLoop
from tests.therapy.test_protocols import PROTOCOLS

STEPS = [Step(Kind.REST, 3.5), Step(Kind.READY, 1.5, vibrate_s=0.2), Step(Kind.TRY, 4)]
STILL, TRY = sorted(Part(STEPS, 1, 1).trials(["move"], random.Random(0)), key=lambda t: t[2].kind)
FINISHED = Ending(EndKind.FINISH, Reason.of(Cause.TIME_UP))


def loop(model, plan, attempts, **programme):
    """The patient tries in each of the first `attempts` cues, whatever they say."""
    signal = eeg(*[5, 4] * attempts, 9 * (len(plan) - attempts) + 1, strength=1.0)
    return WholeLoop(model, Played(signal), Programme(plan, **programme))


def journal_of(whole, model, path):
    return Journal(path, whole.config, model, Streaming(250.0, whole.bench.driver.full_scale_uv))


def status(time_s, pause=None):
    return Status(time_s, State.ARMED, pause, None, 0.0, 0.0, [])


def test_a_cue_to_rest_is_decided_and_vibrated_as_a_cue_to_try_is_but_moves_nothing(model):
    tried, still = (loop(model, [trial], 1).run(10) for trial in (TRY, STILL))
    assert (len(tried.spans), still.spans) == (1, [])
    assert not any(lease.move for lease in still.leases)
    assert still.decisions == tried.decisions
    (warning,) = spans_on(still.vibrating)
    assert warning == spans_on(tried.vibrating)[0]


def test_not_even_a_policy_that_always_asks_moves_a_limb_in_a_cue_to_rest(model, monkeypatch):
    always = SimpleNamespace(decide=lambda decision, shown: "move")
    monkeypatch.setitem(POLICIES, "always", lambda: always)
    ((on_s, _),) = loop(model, [STILL, TRY], 2, movement="always").run(18).spans
    assert on_s == pytest.approx(14, abs=0.3)


def test_the_run_report_counts_the_cues_that_ended_and_were_not_cut_or_paused(model, tmp_path):
    whole = loop(model, [TRY, STILL, STILL, STILL, TRY, STILL], 3)
    whole.run(52).loop.steer(Steer(running=False))
    journal = journal_of(whole.run(55), model, tmp_path / "run.bdf")
    for batch in whole.batches:
        journal.take_batch(batch)
        paused = 23 < journal.seconds < 26
        journal.take_status(status(batch.sampled_s, Cause.GUARD_LATE if paused else None))
    journal.close(FINISHED)
    assert load_report(tmp_path / "run.bdf").cues == CueCounts(2, 1, 2, 1)
    events = open_recording(tmp_path / "run.bdf").events
    assert [e.onset_s for e in events if e.code == notes.CUED_REST] == pytest.approx([14, 23, 32])


def test_a_run_with_no_trigger_counts_nothing(model, tmp_path):
    model = replace(model, trigger=None)
    whole = loop(model, [TRY, STILL], 2).run(19)
    journal = journal_of(whole, model, tmp_path / "run.bdf")
    for batch in whole.batches:
        journal.take_batch(batch)
    journal.close(FINISHED)
    assert load_report(tmp_path / "run.bdf").cues is None


def test_console_and_terminal_warn_while_the_limb_follows_the_cue(model, tmp_path, capsys):
    plan = [STILL] * 10
    whole, source = loop(model, plan, 4).run(91), LoopLink(model, tmp_path / "run.bdf", plan)
    source.journal = journal = journal_of(whole, model, source.recording)
    lines, warned = [], {}
    console = LiveRun(whole.config, PROTOCOLS["treatment"], source, RunControls())
    terminal = _Display(whole.config, source, None, lambda line, _: lines.append(line))
    for batch in whole.batches:
        journal.take_batch(batch)
        guard = SimpleNamespace(status=status(batch.sampled_s))
        for observer in (console, terminal):
            observer.observe(SimpleNamespace(closing=False, guard=guard, armed_s=None))
        warned[console.live.cues.rests] = console.live.follows_cue
        assert ("FOLLOWING THE CUE" in lines[-1]) == console.live.follows_cue
    journal.close(FINISHED)
    assert console.live.cues == CueCounts(rests=10, unasked=4)
    assert [rests for rests in warned if warned[rests]] == [4, 5, 6, 7, 8]
    said = capsys.readouterr().err
    assert (said.count("is following the cue"), said.count("no longer seems")) == (1, 1)
    assert any("STILL" in line for line in lines)


def test_the_terminal_sums_up_only_a_run_that_had_cues_to_rest():
    assert describe_cues(CueCounts(10, 9, 10, 3))[1:] == [
        "  Hits: 9 of 10 cues to try",
        "  Unasked starts: 3 of 10 cues to rest, which move nothing",
        "  Contingency: 60 points (90% interval 24 to 79)",
    ]
    assert "not measured" in describe_cues(CueCounts(rests=1))[-1]
    assert describe_cues(CueCounts(3, 2)) == describe_cues(None) == []
