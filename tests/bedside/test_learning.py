"""A patient's model from visit to visit: what it learns from, and what a failure leaves."""

import json
import shutil

import pytest
from msgspec.structs import replace

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import lessons
from edge_decoder.bedside.analysis import verdicts
from edge_decoder.bedside.state import Activity
from edge_decoder.causes import Cause, Reason
from edge_decoder.model import load_model, save_model
from edge_decoder.run.specification import Ending, EndKind
from tests.released.releases import SAMPLES, copy_storage, export_source, released_python
from tests.support.clinic import Clinic

SAVE_AGAIN = """
import sys
from pathlib import Path
from edge_decoder.storage.patients import Patients

patients = Patients(Path(sys.argv[1]))
for key in patients.ids():
    patients.save(key, patients.load(key))
"""


@pytest.fixture(scope="module")
def first_visit(tmp_path_factory):
    """The storage after a calibration and a treatment."""
    clinic = Clinic(folder := tmp_path_factory.mktemp("first-visit"))
    assert clinic.run("calibration").verdict.good
    clinic.run("treatment")
    return folder


@pytest.fixture
def clinic(first_visit, tmp_path):
    return Clinic(shutil.copytree(first_visit, tmp_path / "storage"))


@pytest.fixture
def cleared(clinic):
    """As after a check, but with nothing learned from one."""
    calibration = clinic.visit.patient.entry(1)
    clinic.visit.await_verdict(clinic.navigation.protocol("calibration"), calibration, [], False)
    clinic.visit.judged(calibration.verdict)
    return clinic


def next_model(clinic):
    visit = clinic.visit
    in_use = visit.model_for(clinic.navigation.protocol("check"), visit.fitted_config())
    return in_use.number, in_use.fell_back


def test_each_run_uses_what_the_last_one_taught_and_says_which_file_that_is(clinic):
    check, treatment = clinic.run("check", day=1), clinic.run("treatment", day=1)
    stored = clinic.stored
    assert [(e.model, e.ran_with) for e in stored.history] == [(None, None), (1, 1), (1, 2), (1, 3)]
    models = [load_model(clinic.visit.files(n).model) for n in (1, 2, 3, 4)]
    assert (stored.model, len({model.fingerprint for model in models})) == (1, 4)
    assert clinic.used == models[treatment.ran_with - 1]
    assert (check.verdict.good, check.verdict.facts[-1]) == (True, check.learned.words)
    assert treatment.learned.words in clinic.report(treatment)
    assert clinic.state.now.patient.why_calibrate == ""


def test_a_check_is_added_to_the_earlier_runs_of_the_same_calibration(clinic):
    first, second = (clinic.run("check").verdict for _ in range(2))
    assert (first.cues.attempts, first.cues.rests) == (6, 3)
    assert "with the runs before" in second.facts[1]
    clinic.run("calibration")
    assert "with the runs before" not in clinic.run("check").verdict.facts[1]


def test_a_check_that_fails_teaches_nothing(clinic):
    check = clinic.run("check", strength=0.0)
    assert (check.verdict.title, check.learned) == ("The last calibration no longer fits", None)
    assert (clinic.visit.files(3).model.exists(), next_model(clinic)) == (False, (2, False))


def test_learning_that_makes_a_check_fail_is_taken_back_and_the_next_check_passes(clinic):
    path, entry = clinic.visit.files(2).model, clinic.visit.patient.entry(2)
    learned = load_model(path)
    opposite = {"cued_weights": [-weight for weight in learned.parameters["cued_weights"]]}
    save_model(spoiled := replace(learned, parameters=learned.parameters | opposite), path)
    entry.learned = replace(entry.learned, fingerprint=spoiled.fingerprint)
    check = clinic.run("check")
    assert (check.verdict.good, clinic.visit.cleared) == (False, False)
    assert (check.learned.lesson, check.verdict.advice) == ("went_back", [verdicts.CHECK_AGAIN])
    assert clinic.run("check").verdict.good
    assert clinic.used.parameters == load_model(clinic.visit.files(1).model).parameters


def test_only_a_good_calibration_supersedes_what_was_learned(clinic):
    assert not clinic.run("calibration", strength=0.0).verdict.good
    assert next_model(clinic) == (2, False)
    good = clinic.run("calibration")
    assert next_model(clinic) == (good.number, False)


@pytest.mark.parametrize(
    ("kind", "cause"), [(EndKind.STOP, Cause.STOPPED), (EndKind.FAULT, Cause.SPASM)]
)
def test_a_treatment_that_ends_in_doubt_teaches_nothing_and_says_so(cleared, kind, cause):
    entry = cleared.run("treatment", Ending(kind, Reason.of(cause), armed=True))
    assert lessons.DOUBTFUL.words in cleared.report(entry)
    assert next_model(cleared) == (2, False)


def test_the_report_is_stored_and_shown_before_the_model_has_learned(cleared, monkeypatch):
    seen, change = [], cleared.state.change

    def watch(**fields):
        change(**fields)
        if fields.get("activity") is Activity.LEARNING:
            entry = cleared.stored.history[-1]
            seen.append((cleared.state.now.screen, bool(entry.figures), entry.learned))

    monkeypatch.setattr(cleared.state, "change", watch)
    assert cleared.run("treatment").learned.fingerprint
    assert seen == [("report", True, None)]


def test_learning_that_fails_costs_neither_the_report_nor_the_model(cleared, monkeypatch):
    enter = cleared.visit.enter

    def enter_and_block(entry):
        enter(entry)
        cleared.visit.files(entry.number).model.mkdir()  # so the model cannot be saved

    monkeypatch.setattr(cleared.visit, "enter", enter_and_block)
    entry = cleared.run("treatment")
    assert (entry.learned.lesson, cleared.state.now.screen) == ("failed", "report")
    assert "the model stays as it was" in cleared.report(entry)
    assert next_model(cleared) == (2, False)


def test_a_report_that_is_written_again_teaches_nothing_twice(clinic):
    files, entry = clinic.visit.files(2), clinic.stored.entry(2)
    files.report.unlink()
    files.model.unlink()
    clinic.obey(c.ShowReport(2))
    assert (clinic.stored.entry(2), files.model.exists()) == (entry, False)
    assert entry.learned.words in clinic.report(entry)


def test_a_model_that_a_power_cut_kept_out_of_the_profile_is_not_used(clinic):
    clinic.visit.patient.entry(2).learned = None
    assert next_model(clinic) == (1, False)


def change_a_number(path):
    model = json.loads(path.read_text())
    max(model["parameters"].values(), key=len)[0] += 1
    path.write_text(json.dumps(model))


@pytest.mark.parametrize(
    "damage", [lambda path: path.unlink(), lambda path: path.write_text("{"), change_a_number]
)
def test_a_damaged_model_gives_way_to_the_one_before(clinic, damage):
    damage(clinic.visit.files(2).model)
    assert next_model(clinic) == (1, True)


def test_the_therapist_is_told_of_a_damaged_model_until_another_has_been_learned(clinic):
    clinic.visit.files(2).model.write_text("{")
    assert "used the model before" in " ".join(clinic.run("check").verdict.facts)
    assert next_model(clinic) == (3, False)


def test_the_last_release_opens_the_profile_and_what_it_drops_strands_nobody(clinic, tmp_path):
    storage = clinic.navigation.storage
    released_python(export_source(tmp_path / "source"), "-c", SAVE_AGAIN, storage)
    later = Clinic(storage)
    assert later.stored.entry(2).learned is None
    check = later.run("check")
    assert (check.ran_with, check.verdict.good) == (1, True)


def test_a_patient_of_the_last_release_is_offered_a_calibration_and_can_still_be_checked(tmp_path):
    copy_storage(SAMPLES, tmp_path)
    shutil.rmtree(tmp_path / "protocols")
    (tmp_path / "fault.json").unlink()
    clinic = Clinic(tmp_path)
    assert "does not learn from visit to visit" in clinic.visit.chosen().why_calibrate
    check = clinic.run("check")
    assert (check.verdict.good, check.verdict.cues, check.learned) == (True, None, None)
    assert "Contingency was not measured" in check.verdict.facts[-1]
    clinic.run("calibration")
    assert clinic.visit.chosen().why_calibrate == ""
