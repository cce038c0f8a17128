"""What the therapist is told of a calibration and of a check."""

from dataclasses import replace as with_fields

import pytest
from msgspec.structs import replace

from edge_decoder.bedside.analysis import verdicts
from edge_decoder.calibration.calibrate import Calibration
from edge_decoder.config.keys import QualityConfig
from edge_decoder.recordings.readers import open_recording
from tests.support.helpers import simulated


@pytest.mark.parametrize(
    ("change", "title"),
    [
        ({}, "Ready to treat"),
        ({"interval": (0.5, 0.9)}, "No better than guessing"),
        ({"confused": ["left", "right"]}, "It confuses the left hand and the right hand"),
    ],
)
def test_a_calibration_is_refused_with_what_to_try(model, change, title):
    changed = replace(model, validation=replace(model.validation, **change))
    verdict = verdicts.of_calibration(Calibration(changed, [], 0.0, "", ""))
    assert (verdict.title, verdict.good, bool(verdict.advice)) == (title, not change, bool(change))


@pytest.mark.parametrize(
    ("strength", "seconds", "gain", "title"),
    [
        (0.8, 60, 1, "still holds"),
        (0.0, 120, 1, "no longer fits"),
        (0.8, 60, 0.1, "not as it was"),
        (0.8, 30, 1, "Too short"),
    ],
)
def test_the_short_check(model, tmp_path, strength, seconds, gain, title):
    whole = open_recording(simulated(tmp_path / "a.bdf", 5, seconds, strength=strength, seed=3))
    recording = with_fields(whole, read=lambda *where: gain * whole.read(*where))
    verdict = verdicts.of_check(recording, model, QualityConfig())
    assert title in verdict.title
    assert verdict.good == (title == "still holds")
