"""What each shipped protocol becomes, for the terminal and for the console alike."""

import pytest
from msgspec.structs import replace

from edge_decoder.config.keys import Config
from edge_decoder.patients.protocols import SHIPPED, load_protocols
from edge_decoder.run.protocol_runs import for_protocol
from edge_decoder.simulation.rig import fully_fitted
from edge_decoder.therapy.protocol import length_s

CONFIG = fully_fitted(Config())
PROTOCOLS = {name: each for name, each in load_protocols(SHIPPED).items() if not each.is_timed}


@pytest.mark.parametrize("protocol", PROTOCOLS.values(), ids=PROTOCOLS)
def test_only_a_treatment_has_a_trigger_and_a_policy_that_moves(protocol, model, tmp_path):
    config, source = for_protocol(CONFIG, protocol, protocol.tasks[:1], model, tmp_path / "a.bdf")
    moves = (source.model.trigger is not None, source.programme.movement != "never")
    assert moves == (protocol.purpose == "treatment",) * 2
    fills_the_time = length_s(source.programme.plan) >= config.limits.longest_treatment_s
    assert fills_the_time == (protocol.purpose == "treatment")
    assert not source.programme.at_first.running


def test_the_cues_name_the_models_own_classes(model, tmp_path):
    model = replace(model, classes={"rest": ["T0"], "walk": ["T1"]})
    _, source = for_protocol(CONFIG, PROTOCOLS["treatment"], ["feet"], model, tmp_path / "a.bdf")
    assert {cue.allows for trial in source.programme.plan for cue in trial} == {(), ("walk",)}
