"""A course at the bedside: its command, its faults and its routes."""

from unittest import mock

import pytest

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import course_keeping
from edge_decoder.causes import Cause
from edge_decoder.console.app import make_app
from edge_decoder.console.pairing import Pairing
from edge_decoder.courses.items import VisitNote
from edge_decoder.courses.scales import ClinicalScore, OwnScale
from edge_decoder.errors import InputError
from edge_decoder.recordings.run_report import report_path
from tests.bedside.test_damaged_files import KEY, fetch
from tests.courses.made_up import MONDAY, on
from tests.released.releases import SAMPLES, copy_storage
from tests.support.stand_in import HAND
from tests.support.stepped import SteppedStation


def get(bed, path):
    return fetch(make_app(bed.station, Pairing(bed.folder), bed.config.console), f"/api/{path}")


def progress(bed):
    return get(bed, f"patients/{bed.view.patient.id}/course").json()["progress"]


def unnoted(bed):
    return [each["fault"]["during"] for each in progress(bed)["faults"] if not each["noted"]]


def test_faults_during_movements_ask_for_notes_and_hold_nothing_up(bed):
    bed.closes_hand = bed.frozen = True
    bed.treat().fault = Cause.STOP_BUTTON
    bed.step(5).station.controls.stop()  # so the treatment gets no figures
    assert (unnoted(bed.settle()), bed.view.held) == (["treatment"], {"left": True})
    bed.do(c.ClearFault).fault = Cause.NOT_OPENING
    bed.do(c.OpenHands).settle().do(c.ClearFault).do(c.OpenHands).settle()
    bed.do(c.Go, "limits").fault = Cause.NOT_CLOSING
    bed.do(c.TryOut, HAND, "left").settle().do(c.ClearFault)
    assert (sorted(unnoted(bed)), bed.view.held) == (["release", "test movement", "treatment"], {})
    bed.frozen = False
    assert bed.treat().view.live
    bed.do(c.Finish).settle()
    for each in progress(bed)["faults"]:
        bed.do(c.EnterInCourse, VisitNote(MONDAY, event="none", fault=each["fault"]["at"]))
    assert unnoted(bed) == []


def test_a_stop_and_a_fault_with_nothing_moving_ask_for_no_note(bed):
    assert unnoted(bed.treat()) == []
    bed.station.controls.stop()
    bed.settle().do(c.Go, "prepare").fault = Cause.LOOP_ENDED
    assert bed.do(c.Start, "check").settle().view.fault
    assert unnoted(bed) == []


def test_a_treatment_that_a_power_cut_ended_asks_for_a_note(bed):
    key = bed.treat().do(c.Finish).settle().view.patient.id
    patient = bed.patients.load(key)
    patient.history[-1].figures = None
    bed.patients.save(key, patient)
    assert unnoted(bed) == []
    report_path(bed.patients.files(key, 2).recording).unlink()
    assert (unnoted(bed), progress(bed)["dose"]["uncounted"]) == (["treatment"], 1)


def test_a_full_card_does_not_hide_the_fault(bed):
    with mock.patch.object(course_keeping, "save_course", side_effect=InputError("Full.")):
        bed.treat().fault = Cause.STALL
        view = bed.settle().view
    assert (view.fault, view.screen) == (Cause.STALL.words, "report")
    assert "could not be entered" in view.damage[0]


def test_an_entry_reaches_only_the_patient_who_was_meant_and_its_scale_is_offered_to_all(bed):
    score = ClinicalScore(MONDAY, "own", "3", own=OwnScale("<i>Grip", 0, 9))
    first, meant = bed.do(c.EnterInCourse, score).view.patient.id, bed.meant
    assert "in the future" in bed.refusal(c.EnterInCourse, VisitNote(on(20_000), 1))
    assert "another patient" in bed.admit("B").refusal(c.EnterInCourse, score, meant=meant)
    assert get(bed, f"patients/{bed.view.patient.id}/course").json()["records"] == []
    assert [each["name"] for each in get(bed, "scales").json()["own"].values()] == ["<i>Grip"]
    assert "&lt;i&gt;Grip" in get(bed, f"patients/{first}/course.html").text
    assert "no such patient" in get(bed, "patients/x/course").text


@pytest.mark.parametrize("with_eeg", [True, False])
def test_a_patient_of_the_first_release_has_a_dose_and_a_report(tmp_path, model, with_eeg):
    with SteppedStation(copy_storage(SAMPLES, tmp_path), model) as bed:
        if not with_eeg:
            for recording in bed.folder.glob("patients/*/*.bdf"):
                recording.unlink()
        stored, found = bed.patients.load(KEY).entry(2).figures, progress(bed.do(c.Choose, KEY))
        assert (found["done"], found["plan"], len(found["visits"])) == (1, None, 1)
        dose = [found["dose"][name] for name in ("attempts", "movements", "treated_s")]
        assert dose == [stored.attempts, stored.movements, stored.seconds]
        page = get(bed, f"patients/{KEY}/course.html").text
        assert "Contingency was not measured" in page
        assert "does not show that the treatment caused" in page
        assert list(bed.folder.glob("patients/*/*course*")) == []
