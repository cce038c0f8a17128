import numpy as np
import pytest

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.classes import find_blocks, parse_classes
from edge_decoder.errors import InputError
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.recordings.readers import open_recording
from tests.support import damage
from tests.support.helpers import eeg, simulated, write_edf

CLASSES = {"rest": ["T0"], "move": ["T1"]}
EVENTS = [(5 * n, 5, f"T{n % 2}") for n in range(24)]
SAMPLES = eeg(*[5] * 24)


def validated(folder, method, strength, seeds):
    results = []
    for seed in seeds:
        path = folder / f"{seed}.bdf"
        if not path.exists():
            simulated(path, block_s=20, seconds=360, seed=seed, strength=strength)
        results.append(calibrate(Request([open_recording(path)], method=method)).model.validation)
    return results


def test_on_20_s_blocks_iir_rls_beats_lda(tmp_path):
    iir, lda = (validated(tmp_path, m, 0.25, range(4)) for m in ("iir-rls", "bandpower-lda"))
    assert all(a.accuracy > b.accuracy for a, b in zip(iir, lda, strict=True))
    assert all(result.above_chance for result in iir + lda)


def test_at_zero_strength_both_score_chance(tmp_path):
    for method in ("iir-rls", "bandpower-lda"):
        results = validated(tmp_path, method, 0.0, range(8))
        assert np.mean([result.accuracy for result in results]) == pytest.approx(0.5, abs=0.05)
        assert sum(result.above_chance for result in results) <= 1


def calibrated(path, samples=SAMPLES, events=EVENTS, **request):
    recording = open_recording(write_edf(path, samples, 250, events=events))
    return calibrate(Request([recording], **{"classes": CLASSES, "method": "iir-rls"} | request))


@pytest.mark.parametrize("method", METHODS)
def test_validation_never_sees_later_labels(tmp_path, method):
    swapped = EVENTS[:20] + [(t, d, "T1" if code == "T0" else "T0") for t, d, code in EVENTS[20:]]
    honest = calibrated(tmp_path / "a.edf", method=method).tested
    other = calibrated(tmp_path / "b.edf", events=swapped, method=method).tested
    assert [(t.scored.scores, t.threshold) for t in honest] == [
        (t.scored.scores, t.threshold) for t in other
    ]
    assert honest[0].run.blocks[0].start_s == 40


def test_nothing_is_learned_from_a_bad_stretch(tmp_path):
    spoiled = SAMPLES
    for start_s in (11, 31, 51, 71):  # all at rest, where lost power would teach the opposite
        spoiled = damage.spoiled(spoiled, damage.all_flat, start_s, 250, seconds=3)
    kept = [event for event in EVENTS if event[0] not in (10, 30, 50, 70)]
    result, without = (
        calibrated(tmp_path / "a.edf", spoiled),
        calibrated(tmp_path / "b.edf", events=kept),
    )
    assert np.allclose(
        result.model.parameters["theta"], without.model.parameters["theta"], atol=0.05
    )
    assert "is flat" in result.commonest_problem


def test_uncued_rest_joins_the_training_but_not_the_test(tmp_path):
    idle = open_recording(write_edf(tmp_path / "idle.edf", eeg(60, seed=9), 250))
    plain, with_idle = calibrated(tmp_path / "a.edf"), calibrated(tmp_path / "b.edf", idle=[idle])
    assert with_idle.model.parameters != plain.model.parameters
    assert with_idle.model.validation.blocks == plain.model.validation.blocks == 16


def test_markers_without_a_duration_need_an_interval(tmp_path):
    markers = [(onset_s, None, code) for onset_s, _, code in EVENTS]
    with pytest.raises(InputError, match="--interval"):
        calibrated(tmp_path / "a.edf", events=markers)
    assert calibrated(
        tmp_path / "b.edf", events=markers, interval_s=(0, 4)
    ).model.validation.above_chance
    blocks = find_blocks(open_recording(tmp_path / "b.edf"), CLASSES, (0.5, 9))
    assert (blocks[0], blocks[-1]) == ((0.5, 5.5, "rest"), (115.5, 120, "move"))


def test_rest_comes_first_however_it_is_given(tmp_path):
    model = calibrated(tmp_path / "a.edf", classes=parse_classes(["go=T1", "Rest=T0"])).model
    assert list(model.classes) == ["rest", "go"]
    assert model.validation.accuracy > 0.8


def test_without_rest_there_is_no_trigger(tmp_path):
    model = calibrated(tmp_path / "a.edf", classes={"left": ["T0"], "right": ["T1"]}).model
    assert (model.trigger, model.validation.attempts) == (None, 0)


def test_too_few_blocks_give_a_model_that_is_not_validated(tmp_path):
    assert calibrated(tmp_path / "a.edf", events=EVENTS[:3]).model.validation is None


def test_a_dead_electrode_is_named(tmp_path):
    with pytest.raises(InputError, match=r"No part .* Cz is flat"):
        calibrated(tmp_path / "a.edf", damage.spoiled(SAMPLES, damage.flat, 0, 250, seconds=120))
