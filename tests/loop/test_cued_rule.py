"""The cued rule in the loop, with the guard and the machine, on a settable clock."""

import pytest
from msgspec.structs import replace

from edge_decoder.calibration.classes import own_cues
from edge_decoder.causes import Cause, Reason
from edge_decoder.decoding.replay import checked_against_live, decoder_as_run, play, replay_cues
from edge_decoder.messages import Programme, Steer, Streaming
from edge_decoder.recordings.readers import open_recording
from edge_decoder.run.journal import Journal
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.therapy.protocol import Cue, Kind
from tests.support.cued import QUALITY, plan, spans
from tests.support.helpers import eeg
from tests.support.whole_loop import Played, WholeLoop

REST, STILL = Cue(Kind.REST, 8, label="rest"), Cue(Kind.CUED_REST, 4, "move")


def attempt(seconds):
    return Cue(Kind.TRY, seconds, "move", "move", allows=("move",))


def stored(whole, model, path, killed=False):
    whole.loop.report([], "")
    full_scale_uv = whole.bench.driver.full_scale_uv
    stream = Streaming(250.0, full_scale_uv, within_cues=whole.loop.within_cues)
    journal = Journal(path, whole.config, model, stream)
    for batch in whole.batches:
        journal.take_batch(batch)
    if killed:
        journal.recorder.close()
    else:
        journal.close(Ending(EndKind.FINISH, Reason.of(Cause.TIME_UP)))
    return open_recording(path)


def live(model, later, **link):
    signal = Played(later.read(0, later.length, range(8)))
    return WholeLoop(model, signal, Programme(plan(12, 8, seed=1)), **link)


def test_a_treatment_and_a_replay_of_its_cues_decide_alike(cued_model, later, tmp_path):
    whole = live(cued_model, later).run(53)
    recording = stored(whole, cued_model, tmp_path / "run.bdf")
    replayed = spans(replay_cues(recording, cued_model, QUALITY, own_cues(recording)))
    assert replayed == spans(whole.decisions)
    attempts = [cue for cue in own_cues(recording) if cue.name == "move"]
    assert len(whole.spans) == len(attempts) >= 3
    for cue, (on_s, _) in zip(attempts, whole.spans, strict=True):
        assert cue.start_s + 1.3 < on_s < cue.end_s


def test_pauses_losses_and_changes_of_sensitivity_replay_exactly(cued_model, later, tmp_path):
    whole = live(cued_model, later, loss=0.005)
    for until_s, orders in ((20.7, Steer(False)), (23, Steer(True, 2)), (36.1, Steer(True, -1))):
        whole.run(until_s).loop.steer(orders)
    recording = stored(whole.run(59), cued_model, tmp_path / "run.bdf")
    assert any(event.code.startswith("cut/") for event in recording.events)
    replayed = play(recording, cued_model, decoder_as_run(recording, cued_model))
    assert [d.score for d in checked_against_live(replayed, recording)] == pytest.approx(
        [d.score for d in whole.decisions], abs=1e-4
    )
    assert len(spans(whole.decisions)) >= 2


def test_a_run_that_was_killed_in_mid_movement_replays_exactly(cued_model, tmp_path):
    signal = Played(eeg(8, 7, strength=0.8))
    whole = WholeLoop(cued_model, signal, Programme([[REST, attempt(7), STILL]])).run(13)
    recording = stored(whole, cued_model, tmp_path / "run.bdf", killed=True)
    replayed = play(recording, cued_model, decoder_as_run(recording, cued_model))
    assert spans(checked_against_live(replayed, recording)) == spans(whole.decisions) != []


def test_a_start_at_the_very_end_of_a_cue_to_rest_does_not_carry_into_the_next_cue(cued_model):
    signal = eeg(8, 5, strength=0.8)

    def run(still_s):
        cues = [REST, replace(STILL, seconds=still_s), attempt(4)]
        return WholeLoop(cued_model, Played(signal), Programme([cues])).run(10.2)

    on_s, _ = spans(run(4).decisions)[0]
    whole = run(on_s - 8 + 0.001)
    assert (spans(whole.decisions)[0][0], whole.spans) == (on_s, [])


def test_a_check_replays_as_it_ran_with_the_model_s_own_file(cued_model, later, tmp_path):
    checking = replace(cued_model, trigger=None)
    whole = live(checking, later).run(20)
    recording = stored(whole, checking, tmp_path / "check.bdf")
    replayed = play(recording, cued_model, decoder_as_run(recording, cued_model))
    assert [d.label for d in replayed] == [d.label for d in whole.decisions]


@pytest.mark.parametrize(
    ("step", "movements"),
    [(attempt(10), 1), (attempt(12), 2), (Cue(Kind.FREE, 10, allows=("move",)), 2)],
    ids=["an instruction", "a long block", "at will"],
)
def test_only_self_paced_steps_start_the_limb_again(cued_model, step, movements):
    signal = Played(eeg(8, 3, 4, 3, 7, strength=0.8))
    whole = WholeLoop(cued_model, signal, Programme([[REST, step, STILL]])).run(22)
    assert len(whole.spans) == movements


@pytest.mark.parametrize(("last", "starts"), [(STILL, 0), (attempt(4), 1)])
def test_between_cues_the_trigger_is_off_unless_there_is_no_cue_to_rest(cued_model, last, starts):
    signal = Played(eeg(4, 3, 1, strength=0.8))
    whole = WholeLoop(cued_model, signal, Programme([[REST, attempt(4), last]])).run(8)
    assert (len(spans(whole.decisions)), whole.spans) == (starts, [])
