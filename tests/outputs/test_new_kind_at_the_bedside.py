"""What the rest of the product makes of the arm crank, with no edit for it."""

import numpy as np

from edge_decoder.bedside.patient_limits import describe_device
from edge_decoder.causes import Cause, Reason
from edge_decoder.config.file import parse_config
from edge_decoder.loop.model_checks import check_fitness, describe_actions
from edge_decoder.messages import Status, Streaming
from edge_decoder.recordings.readers import open_recording
from edge_decoder.run.journal import Journal
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.safety.guard import State
from tests.outputs.test_new_kind import CRANK, ConfigWithCrank


def test_alone_it_is_offered_to_the_therapist_and_recorded(model, tmp_path, monkeypatch):
    monkeypatch.setattr("edge_decoder.config.file.Config", ConfigWithCrank)
    config = parse_config({"crank": CRANK, "ergometer": {"drive": "none"}}, "the test")
    check_fitness(model, config)
    assert describe_device(config, emulated=True).tasks == ["feet"]
    assert "nothing" not in describe_actions(model, config)[0]
    journal = Journal(tmp_path / "run.bdf", config, model, Streaming(250.0, 187_500.0))
    journal.recorder.append(np.zeros((250, 8), np.int32), 0)
    for on in (["crank"], []):
        journal.take_status(Status(0.0, State.ARMED, None, None, 0.0, 0.0, [], outputs_on=on))
    journal.close(Ending(EndKind.FINISH, Reason.of(Cause.TIME_UP)))
    notes = [event.code for event in open_recording(tmp_path / "run.bdf").events]
    assert [note for note in notes if "crank" in note] == ["output/crank/on", "output/crank/off"]
