"""A protocol in the loop, with the guard and the machine, on a settable clock."""

import itertools

import pytest
from msgspec.structs import replace

from edge_decoder.causes import Cause, Reason
from edge_decoder.decoding.replay import decoder_as_run, play
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import Action
from edge_decoder.messages import Programme, Steer, Streaming
from edge_decoder.methods.base import Scorer, Task
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.model import save_model
from edge_decoder.recordings.readers import open_recording
from edge_decoder.run.journal import Journal
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.therapy.movement.catalogue import POLICIES
from edge_decoder.therapy.protocol import Cue, Kind, alternating, plan_of
from edge_decoder.therapy.scoring import spans_on
from edge_decoder.trigger.catalogue import RULES
from hw_tests.rig.bedside import run
from tests.support.helpers import eeg, fitted, rows
from tests.support.whole_loop import Played, WholeLoop
from tests.trigger.test_rule import LateInCue


def rest(seconds):
    return Cue(Kind.REST, seconds, "move", "rest")


def attempt(seconds, allows="move"):
    return Cue(Kind.TRY, seconds, "move", "move", allows=(allows,))


def treat(model, signal, *cues):
    return WholeLoop(model, Played(signal), Programme([list(cues)])).run(len(signal) / 250)


def test_the_pedals_turn_during_a_cued_attempt_and_stop_with_the_cue(model):
    ((on_s, off_s),) = treat(model, eeg(6, 10), rest(6), attempt(5), rest(5)).spans
    assert 6 < on_s < 9
    assert 11 < off_s < 12  # a hop, and the ramp down


@pytest.mark.parametrize(
    "cues",
    [(rest(16),), (rest(10), attempt(6)), (rest(6), attempt(10, "left")), (rest(5),)],
    ids=["at rest", "begun before the cue", "another limb is cued", "after the plan"],
)
def test_a_detection_that_no_cue_allows_moves_nothing(model, cues):
    whole = treat(model, eeg(6, 10), *cues)
    assert any(decision.trigger for decision in whole.decisions)
    assert whole.spans == []


@pytest.mark.parametrize("start_s", [3.02, 3.12, 3.22])
def test_a_cue_shorter_than_a_hop_vibrates_for_its_whole_time(model, start_s):
    whole = treat(model, eeg(6), rest(start_s), Cue(Kind.READY, 2.0, "move", vibrate_s=0.2))
    ((on_s, off_s),) = spans_on(whole.vibrating)
    assert start_s <= on_s < start_s + 0.26
    assert off_s - on_s == pytest.approx(0.2, abs=0.04)


def test_a_decision_age_that_the_method_cannot_meet_is_refused(model):
    with pytest.raises(InputError, match="decision_age_s must be at least"):
        WholeLoop(model, Played(eeg(1)), tables={"safety": {"decision_age_s": 0.25}})


def test_a_run_that_adapts_pauses_and_changes_sensitivity_replays_exactly(cued, tmp_path):
    model, path, table = fitted(cued, method="acsp"), tmp_path / "run.bdf", tmp_path / "table.csv"
    plan = Programme([[rest(4), attempt(4)]] * 8, adapt=True)
    whole = WholeLoop(model, Played(eeg(*[4] * 12)), plan, loss=0.005)
    for until_s, orders in ((13.3, Steer(False)), (16, Steer(True, 2)), (30.1, Steer(True, -1))):
        whole.run(until_s).loop.steer(orders)
    whole.run(46)
    stream = Streaming(250.0, whole.bench.driver.full_scale_uv, adapting=whole.loop.adapting)
    journal = Journal(path, whole.config, model, stream)
    for batch in whole.batches:
        journal.take_batch(batch)
    journal.close(Ending(EndKind.FINISH, Reason.of(Cause.TIME_UP)))
    save_model(model, tmp_path / "model.json")
    done = run("replay", path, "--model", tmp_path / "model.json", "--as-run", "--decisions", table)
    assert done.returncode == 0, done.stderr
    assert [float(row["score"]) for row in rows(table)] == pytest.approx(
        [decision.score for decision in whole.decisions], abs=1e-5
    )
    attempts_s = [e.onset_s for e in open_recording(path).events if e.code == "cue/move"]
    assert attempts_s == pytest.approx([4, 20, 28, 36, 44], abs=0.1)  # the cut one is not stored


def test_blocks_allow_each_limb_under_its_own_cue_and_none_at_rest():
    plan = plan_of(list(alternating(5, 5, 20, ["left", "right"])))
    assert [cue.allows for (cue,) in plan] == [(), ("left",), (), ("right",)]


def cue_times(whole):
    ended = [shown for batch in whole.batches for shown in batch.progress.ended]
    return [round(shown.start_s, 1) for shown in ended]


@pytest.mark.parametrize(
    ("from_s", "to_s", "starts_s"),
    [(3.5, 4.5, [0, 3, 6, 9]), (5.5, 6.5, [0, 3, 6.5, 9.5]), (3.5, 6.0, [0, 6, 9])],
    ids=["a short one costs nothing", "the next cue waits", "a long one begins the trial again"],
)
def test_no_cue_begins_during_a_pause(model, from_s, to_s, starts_s):
    whole = WholeLoop(model, Played(eeg(13)), Programme([[rest(3), attempt(3)]] * 3))
    whole.run(from_s).loop.steer(Steer(paused=True))
    whole.run(to_s).loop.steer(Steer())
    assert cue_times(whole.run(13)) == starts_s


def test_cues_stop_when_the_station_does_not_renew_its_order(model):
    whole = WholeLoop(model, Played(eeg(9)), Programme([[rest(1)]] * 9))
    whole.run(2.2).loop.steer(Steer(lasts_s=0.5))
    assert cue_times(whole.run(9)) == [0, 1, 2]


@pytest.mark.parametrize("name", METHODS)
def test_a_run_adapts_only_if_its_method_can(cued, name):
    model = fitted(cued, method=name)
    scorer = METHODS[name].scorer(model.parameters, Task(model.channels, list(model.classes)))
    learns = type(scorer).learn is not Scorer.learn
    for asked in (True, False):
        whole = WholeLoop(model, Played(eeg(1)), Programme([[rest(1)]], adapt=asked))
        assert whole.loop.adapting == (asked and learns)


class HalfwayThroughTheCue:
    """A rule of another kind, which needs no detection."""

    def decide(self, decision, shown):
        due = shown and shown.cue.allows and 2 * decision.time_s > shown.start_s + shown.end_s
        return shown.cue.allows[0] if due else None


@pytest.mark.parametrize(("policy", "starts_s"), [("never", []), ("halfway", [10.0])])
def test_a_new_movement_policy_is_one_line_of_the_table(model, monkeypatch, policy, starts_s):
    monkeypatch.setitem(POLICIES, "halfway", HalfwayThroughTheCue)
    programme = Programme([[rest(6), attempt(8)]], movement=policy)
    whole = WholeLoop(model, Played(eeg(6, 8)), programme).run(14)
    assert any(decision.trigger and decision.time_s < 9 for decision in whole.decisions)
    assert [on_s for on_s, _ in whole.spans] == pytest.approx(starts_s, abs=0.3)


def test_a_rule_meets_the_same_cues_in_the_loop_and_in_its_replay(model, monkeypatch, tmp_path):
    rules = []
    monkeypatch.setitem(RULES, "late", lambda *_: rules.append(LateInCue()) or rules[-1])
    model = replace(model, trigger=replace(model.trigger, rule="late"))
    whole = WholeLoop(model, Played(eeg(14)), Programme([[rest(2.01), attempt(2.996)]] * 4))
    whole.run(3.7).loop.steer(Steer(running=False))
    whole.run(5).loop.steer(Steer())
    whole.run(14).loop.report([], "")
    stream = Streaming(250.0, whole.bench.driver.full_scale_uv)
    journal = Journal(tmp_path / "run.bdf", whole.config, model, stream)
    for batch in whole.batches:
        journal.take_batch(batch)
    journal.close(Ending(EndKind.FINISH, Reason.of(Cause.TIME_UP)))
    recording = open_recording(tmp_path / "run.bdf")
    replayed = list(play(recording, model, decoder_as_run(recording, model)))
    assert (rules[-1].seen, len(replayed)) == (rules[0].seen, len(whole.decisions))
    assert {cue for time_s, cue in rules[0].seen.items() if 2.1 < time_s < 3.6} == {(2.01, 5.006)}
    assert {cue for time_s, cue in rules[0].seen.items() if 3.8 < time_s < 4.9} == {None}


def test_no_policy_moves_a_limb_against_its_cue_or_turns_one_movement_into_another(
    model, monkeypatch
):
    class Reckless:
        def decide(self, decision, shown):
            return "move" if decision.time_s < 7 else "other"

    monkeypatch.setitem(POLICIES, "reckless", Reckless)
    either = Cue(Kind.FREE, 5, allows=("move", "other"))
    whole = WholeLoop(model, Played(eeg(8)), Programme([[rest(4), either]], movement="reckless"))
    whole.loop._actions["other"] = Action(0.0, 1, 1)
    wishes = [(lease.move, lease.rpm > 0) for lease in whole.run(8).leases]
    changes = [wish for wish, _ in itertools.groupby(wishes)]
    assert changes == [(False, False), (True, True), (False, False), (True, False)]
    assert whole.spans[0][0] > 3.9
