"""A new rule is one class and one table line, and sees the same cues wherever it runs."""

import dataclasses
import json

import numpy as np
import pytest
from msgspec.structs import replace

from edge_decoder.calibration.calibrate import Request, prepare
from edge_decoder.calibration.validation import walk_forward
from edge_decoder.cli import recordings as commands
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.errors import InputError
from edge_decoder.model import load_model, save_model
from edge_decoder.recordings import notes
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.shown_cues import cut_note
from edge_decoder.therapy.scoring import Block
from edge_decoder.trigger.catalogue import RULES
from edge_decoder.trigger.fit import ScoredHops, apply_rule
from edge_decoder.trigger.rule import CueSpan, CueTracker
from firmware_bridge.amplifiers.base import FULL_SCALE_COUNTS
from tests.support.helpers import decode, eeg

RATE_HZ, FULL_SCALE_UV, CHUNK = 250.0, 187_500.0, 7


class LateInCue:
    """Is on from one second into any cue, and remembers the cue of every hop."""

    undisturbed = True

    def __init__(self):
        self.on, self.seen = False, {}

    def step(self, raw, steady, choice, time_s, cue, cued=None):
        self.seen[time_s] = cue
        self.on = cue is not None and time_s >= cue.start_s + 1
        return raw

    def retune(self, sensitivity):
        pass


@pytest.fixture
def rules(monkeypatch):
    """Every instance of the test's rule that has been built, in order."""
    built = []

    def build(settings, hop_s):
        built.append(LateInCue())
        return built[-1]

    monkeypatch.setitem(RULES, "late", build)
    return built


@pytest.fixture
def late_model(model, rules):
    return replace(model, trigger=replace(model.trigger, rule="late"))


def trials(count):
    """Each cue's start, end, note and time of cutting. Some begin on a hop, and some between."""
    steps = [(4.996, notes.CUED_REST), (1.37, "step/ready"), (5.634, "cue/move")] * count
    edges_s = np.cumsum([0.0] + [seconds for seconds, _ in steps]).round(6).tolist()
    return [(edges_s[n], edges_s[n + 1], note, None) for n, (_, note) in enumerate(steps)]


def run_live(path, model, cues, seconds, shown=True):
    """Announce each cue just before its samples, as the loop does, and record the run."""
    per_count_uv = FULL_SCALE_UV / FULL_SCALE_COUNTS
    counts = np.round(eeg(*[6] * (seconds // 6)) / per_count_uv).astype(np.int32)
    decoder = StreamDecoder(model, RATE_HZ, QualityConfig(), FULL_SCALE_UV)
    writer, noted = BdfWriter(path, model.channels, RATE_HZ, FULL_SCALE_UV), ""
    for text in [notes.MODEL + model.fingerprint, *([notes.CUED] if shown else [])]:
        writer.note(0, text)
    for at in range(0, len(counts), CHUNK):
        chunk, from_s, to_s = counts[at : at + CHUNK], at / RATE_HZ, (at + CHUNK) / RATE_HZ
        for start_s, end_s, note, cut_s in cues:
            if (
                from_s <= start_s < to_s
                and shown
                and note in ("cue/move", "cue/x", notes.CUED_REST)
            ):
                decoder.open_cue(start_s, end_s)
            if from_s <= start_s < to_s and cut_s is None:
                writer.note(start_s, note, end_s - start_s)
            if cut_s is not None and from_s <= cut_s < to_s:
                decoder.cut_cue(from_s)
                writer.note(*cut_note(start_s, end_s, from_s))
        writer.append(chunk)
        for decision in decoder.push(chunk * per_count_uv, np.zeros(len(chunk), bool)):
            if (note := notes.decision_note(decision.label, decision.trigger)) != noted:
                writer.note(decision.time_s, noted := note)
    writer.close()
    return path


def replay(path, model, as_run=True):
    save_model(model, path.with_suffix(".json"))
    commands.replay(path, path.with_suffix(".json"), as_run=as_run)


def test_the_live_run_its_replay_and_validation_give_a_rule_the_same_cue(
    late_model, rules, tmp_path
):
    path = run_live(tmp_path / "run.bdf", late_model, trials(6), 72)
    replay(path, late_model)
    live, replayed = (rule.seen for rule in rules)
    assert replayed == live
    assert set(live.values()) == {
        None if note == "step/ready" else CueSpan(a, b) for a, b, note, _ in trials(6)
    }

    ready = prepare(Request([open_recording(path)], method=late_model.method))
    method = dataclasses.replace(ready.trainer.method, rule="late")
    trainer = dataclasses.replace(ready.trainer, method=method)
    assert trainer.train(ready.cued)[1].rule == "late"
    assert len(rules) > 2  # the trigger's fit went through it
    tested = walk_forward(trainer, ready.cued, lambda: None)
    blocks = {CueSpan(b.start_s, round(b.end_s, 6)) for part in tested for b in part.run.blocks}
    validated = {t: cue for rule in rules[2:] for t, cue in rule.seen.items() if cue}
    assert len(blocks) == 8
    assert blocks <= set(validated.values())
    assert validated == {t: live[t] for t in validated}
    for part in tested:
        starts_s = [start_s for start_s, _ in part.spans]
        assert starts_s == pytest.approx([b.start_s + 1 for b in part.run.blocks], abs=0.26)


def test_a_cue_that_a_pause_or_the_end_cuts_short_replays_as_it_ran(late_model, rules, tmp_path):
    cues = [(0.5, 3.0, "prior/move", None), (3.0, 9.0, "cue/move", 5.1), (7.0, 14.0, "cue/x", None)]
    replay(run_live(tmp_path / "run.bdf", late_model, cues, 12), late_model)
    live, replayed = (rule.seen for rule in rules)
    assert replayed == live
    assert {cue for t, cue in live.items() if t < 3} == {None}
    assert {cue for t, cue in live.items() if 3 <= t < 5.09} == {(3.0, 9.0)}
    assert {cue for t, cue in live.items() if 5.1 <= t < 7} == {None}
    assert {cue for t, cue in live.items() if t >= 7} == {(7.0, 14.0)}


@pytest.mark.parametrize(("shown", "as_run"), [(False, True), (True, False)])
def test_a_script_that_was_never_shown_and_a_plain_replay_give_no_cue(
    late_model, rules, tmp_path, shown, as_run
):
    replay(run_live(tmp_path / "run.bdf", late_model, trials(1), 12, shown), late_model, as_run)
    assert set(rules[-1].seen.values()) == {None}


@pytest.mark.parametrize("note", ["cut/", "cut/nan", "cut/-1"])
def test_a_damaged_note_of_a_cut_is_refused(late_model, tmp_path, note):
    path = run_live(tmp_path / "run.bdf", late_model, [(1.0, 2.0, note, None)], 6)
    with pytest.raises(InputError, match="is damaged"):
        replay(path, late_model)


def test_the_blocks_of_uncued_rest_are_no_cues(late_model, rules):
    rest = ScoredHops([1.0, 2.0], [0.0, 0.0], [True, True], [Block(0, 10, "rest")], idle=True)
    apply_rule(rest, late_model.trigger, 1.0)
    assert rules[0].seen == {1.0: None, 2.0: None}


def test_the_self_paced_rule_ignores_cues(model):
    samples = eeg(6, 6, 6)
    decoder = StreamDecoder(model, RATE_HZ, QualityConfig(), FULL_SCALE_UV)
    decoder.open_cue(1.0, 7.0)
    decoder.open_cue(7.0, 15.0)
    decoder.cut_cue(10.0)
    decisions = decoder.push(samples, np.zeros(len(samples), bool))
    assert any(decision.trigger for decision in decisions)
    assert decisions == decode(model, samples)


def test_a_cue_holds_from_its_start_up_to_its_end_and_a_late_cut_changes_nothing():
    cues = CueTracker()
    cues.cut(0.0)
    cues.open(1.0, 2.0)
    cues.cut(5.0)
    assert [cues.at(t) for t in (0.9, 1.0, 1.9, 2.0)] == [None, (1, 2), (1, 2), None]


def test_a_self_paced_model_names_no_rule_and_an_unknown_rule_is_refused(model_file, tmp_path):
    stored = json.loads(model_file.read_text())
    assert "rule" not in stored["trigger"]
    stored["trigger"]["rule"] = "later"
    (tmp_path / "model.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="no decision rule called 'later'"):
        load_model(tmp_path / "model.json")
