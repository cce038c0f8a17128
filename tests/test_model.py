"""The model's file."""

import json

from edge_decoder.model import load_model


def test_a_model_is_plain_json_and_comes_back_whole(model, model_file):
    assert load_model(model_file) == model
    stored = json.loads(model_file.read_text())
    assert (stored["version"], stored["rate_hz"], stored["method"]) == (1, 250, "iir-rls")
