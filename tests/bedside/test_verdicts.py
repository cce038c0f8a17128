"""What the therapist is told of a calibration and of a check."""

from dataclasses import replace as with_fields

import pytest
from msgspec.structs import replace

from edge_decoder.bedside.analysis import verdicts
from edge_decoder.calibration.calibrate import Calibration, Request, calibrate
from edge_decoder.cli.run_setup import outcome_of
from edge_decoder.config.keys import Config, QualityConfig
from edge_decoder.patients.protocols import find_protocol
from edge_decoder.recordings.readers import open_recording
from edge_decoder.therapy.contingency import CueCounts
from tests.support.clinic import write_run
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


@pytest.mark.parametrize(
    ("cues", "interval", "good", "first_fact"),
    [
        (CueCounts(18, 13, 16, 2), (0.4, 0.9), True, "Contingency: 60 points (likely 33 to 76)."),
        (CueCounts(18, 17, 16, 13), (0.8, 0.9), False, "Contingency: 13 points (likely -6 to 34)."),
    ],
)
def test_a_calibrations_contingency_outweighs_its_accuracy(model, cues, interval, good, first_fact):
    validation = replace(model.validation, cues=cues, interval=interval)
    result = Calibration(replace(model, validation=validation), [], 0.0, "", "")
    verdict = verdicts.of_calibration(result)
    assert (verdict.good, verdict.cues, verdict.facts[0]) == (good, cues, first_fact)


def test_without_cues_to_rest_both_verdicts_say_that_contingency_was_not_measured(model, cued):
    for verdict in (
        verdicts.of_calibration(Calibration(model, [], 0.0, "", "")),
        verdicts.of_check(open_recording(cued), model, QualityConfig()),
    ):
        assert (verdict.good, verdict.cues) == (True, None)
        assert verdict.facts[-1].startswith("Contingency was not measured")


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    """A model from the shipped calibration, and the shipped check with a recording of it."""
    folder = tmp_path_factory.mktemp("shipped")
    calibration, check = (find_protocol(name, folder) for name in ("calibration", "check"))
    recording = open_recording(write_run(folder / "1.bdf", calibration, seed=1))
    return calibrate(Request([recording])).model, check, write_run(folder / "2.bdf", check, seed=2)


def test_the_terminal_gives_the_verdict_of_a_check_with_cues_to_rest(shipped):
    model, check, path = shipped
    title, counts, contingency = outcome_of(check, path, model, Config())
    assert title == "The last calibration still holds."
    assert "of 6 cues to try" in counts
    assert "So few cues can show only a clear failure" in contingency


@pytest.mark.parametrize(
    ("seconds", "gain", "title"), [(100, 0.0, "not as it was"), (25, 1.0, "Too short")]
)
def test_cues_that_could_not_be_judged_count_for_nothing(shipped, seconds, gain, title):
    model, _, path = shipped
    whole = open_recording(path)
    recording = with_fields(
        whole,
        length=min(250 * seconds, whole.length),
        read=lambda *where: gain * whole.read(*where),
    )
    verdict = verdicts.of_check(recording, model, QualityConfig())
    assert title in verdict.title
    assert (verdict.good, verdict.cues, verdict.accuracy) == (False, None, None)
