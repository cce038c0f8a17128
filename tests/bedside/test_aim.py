"""A command does what it was meant to do, and the screen says what the next step costs."""

import msgspec
import pytest

from edge_decoder.bedside import commands as c
from edge_decoder.bedside import standing
from tests.support.stand_in import BAD, GOOD, LEGS


@pytest.mark.parametrize(
    "command",
    [
        (c.EditPatient, "A2", "notes"),
        (c.SetLimits, LEGS),
        (c.Go, "electrodes"),
        (c.Start, "treatment"),
        (c.ShowReport, 1),
        (c.ClearFault,),
    ],
    ids=lambda command: command[0].__name__,
)
def test_a_command_for_one_patient_does_nothing_to_another(bed, command):
    first = bed.view.patient.id
    before, stored = bed.admit("B").view, bed.patients.everyone()
    meant = msgspec.structs.replace(bed.meant, patient=first)
    assert "another patient" in bed.refusal(*command, meant=meant)
    assert (bed.settle().view, bed.patients.everyone()) == (before, stored)


def test_the_aim_is_checked_when_the_command_has_its_turn(bed):
    bed.submit(c.AddPatient, "B", meant=None)
    edit = bed.submit(c.EditPatient, "A2", "")
    assert "another patient" in str(bed.step(3) and edit.exception(0))
    assert sorted(each.name for each in bed.patients.everyone().values()) == ["A", "B"]


def test_a_command_for_a_screen_that_has_gone_or_from_an_old_frame_is_refused(bed):
    at_verdict = bed.meant
    assert "screen has changed" in bed.do(c.Go, "treat").refusal(c.Go, "limits", meant=at_verdict)
    bed.do(c.Dismiss, meant=at_verdict)  # a banner is on every screen
    old = bed.do(c.Start, "treatment").meant
    assert "out of date" in bed.step(100).refusal(c.Finish, meant=old)
    assert bed.do(c.Finish, meant=None).settle().view.screen == "report"


def test_history_keeps_the_pass_and_the_electrodes_end_it(bed):
    bed.treat().do(c.Finish).settle().do(c.Go, "patient").do(c.Go, "treat")
    patient = bed.do(c.Go, "electrodes").view.patient
    assert (patient.cleared, patient.next_step, patient.why_not_cleared) == (False, "check", "")


def test_a_failed_check_leads_to_a_calibration_and_says_what_a_second_would_cost(bed):
    bed.verdict = BAD
    view = bed.do(c.Choose, bed.view.patient.id).do(c.Go, "prepare").view
    assert (view.patient.next_step, view.patient.check_warning) == ("check", "")
    view = bed.do(c.Start, "check").settle().view
    assert view.patient.next_step == "calibration"
    assert view.patient.check_warning == view.verdict.facts[-1] == standing.LAST_CHANCE
    view = bed.do(c.Start, "check").settle().view
    assert view.patient.why_not_cleared == view.verdict.facts[0] == standing.RETIRED
    assert "retired" in bed.refusal(c.Start, "check")
    bed.verdict = GOOD
    patient = bed.do(c.Start, "calibration").settle().view.patient
    assert (patient.cleared, patient.why_not_cleared, patient.check_warning) == (True, "", "")


@pytest.mark.parametrize("verdict", [GOOD, BAD])
def test_calibrate_again_leads_to_a_calibration(bed, verdict):
    bed.verdict = verdict
    patient = bed.do(c.Start, "calibration").settle().view.patient
    assert (patient.has_model, patient.next_step) == (True, "calibration")


def test_an_expired_pass_is_shown_and_named_in_the_refusal(bed):
    bed.do(c.Go, "treat").clock.now_s += 7200
    patient = bed.step().view.patient
    assert (patient.cleared, patient.next_step) == (False, "check")
    assert "expired" in patient.why_not_cleared
    assert "expired" in bed.refusal(c.Start, "treatment")
