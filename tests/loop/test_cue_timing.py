"""Cue timing in the loop, with the guard and the machine, on a settable clock."""

import pytest
from msgspec.structs import replace

from edge_decoder.causes import Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.decoding.replay import decoder_as_run
from edge_decoder.errors import InputError
from edge_decoder.messages import Steer, Streaming
from edge_decoder.patients.protocols import SHIPPED, load_protocol
from edge_decoder.recordings.movements import what_moved
from edge_decoder.recordings.readers import open_recording
from edge_decoder.run.journal import Journal
from edge_decoder.run.protocol_runs import for_protocol
from edge_decoder.run.specification import Ending, EndKind
from tests.support.helpers import eeg
from tests.support.whole_loop import Played, WholeLoop

CUE_TIMED = load_protocol(SHIPPED / "cue-timed.toml")
ONE_OF_EACH = replace(CUE_TIMED, parts=[replace(CUE_TIMED.parts[0], repeat=1, rests=1)])


def timed(folder, signal, tables=None):
    _, source = for_protocol(Config(), ONE_OF_EACH, ["feet"], None, folder / "run.bdf", seed=1)
    programme = replace(source.programme, plan=source.plan[:2], at_first=Steer())
    return source, WholeLoop(source.model, Played(signal), programme, tables)


def test_the_pedals_turn_3_s_after_a_cue_to_try_and_no_hit_is_claimed(model, tmp_path):
    # The patient rests in the cue to try and tries in the cue to rest, and [actions] names no feet.
    source, whole = timed(tmp_path, eeg(15, 12), {"actions": {"pedal": ["walk"]}})
    ((on_s, off_s),) = whole.run(26).spans
    stream = Streaming(250, 187_500.0)
    journal = Journal(source.recording, whole.config, source.model, stream, None, source.moved_by)
    for batch in whole.batches:
        journal.take_batch(batch)
    journal.close(Ending(EndKind.FINISH, Reason.of(Cause.TIME_UP)))
    recording = open_recording(source.recording)
    cues = {event.code: event for event in recording.events}
    assert 3 <= on_s - cues["cue/feet"].onset_s < 3.1
    assert 5 < off_s - on_s < 5.5
    assert cues["step/cued-rest"].duration_s == cues["cue/feet"].duration_s == 3
    assert (what_moved(recording), journal.report.cues, source.scored) == (
        "cue-timing",
        None,
        False,
    )
    with pytest.raises(InputError, match="moved by cue timing, and no model decided"):
        decoder_as_run(recording, model)


def test_its_lease_still_comes_from_the_samples(tmp_path):
    _, whole = timed(tmp_path, eeg(15))
    whole.run(9).bench.dongle.in_range = False
    ((_, off_s),) = whole.run(10).spans
    assert 9 < off_s <= 9.21


def test_a_bad_signal_stops_the_movement_for_good(tmp_path):
    signal = eeg(15).copy()
    signal[8 * 250 : 9 * 250, 2] = 1e6
    _, whole = timed(tmp_path, signal)
    ((_, off_s),) = whole.run(14).spans
    assert (8 <= off_s < 8.1, set(whole.pauses)) == (True, {Cause.SIGNAL_BAD})
