"""What differs from patient to patient, at the station: training, stages, hands and the head."""

from unittest import mock

import pytest
from msgspec.structs import replace

from edge_decoder.bedside import commands as c
from edge_decoder.bedside.start_button import ButtonWish
from edge_decoder.causes import Cause
from edge_decoder.patients.needs import HandTraining, Particulars, Training
from edge_decoder.safety.safe_off_mark import leave_mark
from edge_decoder.therapy.moved_by import MovedBy
from tests.support.stand_in import BAD, HAND, LEGS, TABLES
from tests.support.stepped import SteppedStation

SENSED = TABLES | {"ergometer": {"cadence_pin": 24, "allow_active": True, "allow_slow": True}}
STAGED = replace(LEGS, training=Training(warm_up_min=2, cool_down_min=1))
OPENING = replace(HAND, training=Training(hands={"left": HandTraining("open", 0.9, 0.5)}))


@pytest.fixture
def sensed(tmp_path, model):
    with SteppedStation(tmp_path, model, SENSED) as stepped:
        yield stepped.admit(limits=STAGED)


def end_stage(bed, cause=Cause.TIME_UP):
    bed.fault = cause
    return bed.step(4)


def test_the_guard_gets_a_patients_training_only_as_far_as_the_engineer_allows(sensed):
    training = Training(may_lead=True, spasms_to_end=2)
    sensed.do(c.SetLimits, replace(LEGS, training=training)).treat()
    config = sensed.runs[-1].config
    assert (config.limits.may_lead, config.limits.spasms_to_end) == (True, 2)
    assert (config.ergometer.speed_rpm, config.limits.top_speed_rpm) == (20, 40)
    assert sensed.runs[-1].resumable


def test_a_drive_that_may_not_be_led_refuses_that(bed):
    limits = replace(LEGS, training=Training(may_lead=True))
    assert "outside what this device allows" in bed.refusal(c.SetLimits, limits)
    limits = replace(LEGS, minutes=30, training=Training(warm_up_min=1))
    assert "may last 30 minutes" in bed.refusal(c.SetLimits, limits)


def test_only_a_new_patient_is_offered_routine_spasms(sensed):
    assert sensed.do(c.AddPatient, "B").view.patient.limits.training.spasms_to_end == 3
    assert sensed.do(c.SetLimits, LEGS).view.patient.limits == LEGS


def test_one_tap_runs_the_warm_up_the_treatment_and_the_cool_down(sensed):
    seen = []
    sensed.treat()
    for _ in range(3):
        live, config = sensed.view.live, sensed.runs[-1].config
        seen.append((live.moved_by, config.ergometer.speed_rpm, config.limits.longest_treatment_s))
        end_stage(sensed)
    assert seen == [(MovedBy.CLOCK, 12, 120), (MovedBy.INTENT, 20, 600), (MovedBy.CLOCK, 12, 60)]
    view = sensed.settle().view
    files = sensed.patients.files(view.patient.id, view.report)
    assert (view.report, files.warm_up.exists(), files.cool_down.exists()) == (2, True, True)


@pytest.mark.parametrize("stage", [0, 1])
@pytest.mark.parametrize("cause", [Cause.FINISHED, Cause.STOPPED, Cause.SPASM_LIMIT, Cause.STALL])
def test_nothing_follows_a_stage_that_was_cut_short(sensed, stage, cause):
    sensed.treat()
    for _ in range(stage):
        end_stage(sensed)
    view = end_stage(sensed, cause).settle().view
    entry = sensed.patients.load(view.patient.id).history[-1]
    assert (len(sensed.runs), view.screen) == (2 + stage, "report")
    assert (entry.ended_in_warm_up, view.damage) == (stage == 0, [])
    assert ("spasms" in view.notice) == (cause is Cause.SPASM_LIMIT)


def test_a_slow_warm_up_and_a_missing_sensor_are_warned_of(sensed, tmp_path, model):
    warnings = {offer.name: offer.warning for offer in sensed.view.offers}
    assert (warnings["calibration"], "12 rpm" in warnings["treatment"]) == ("", True)
    assert "2.1 s" in warnings["treatment"]
    tables = TABLES | {"panel": {"start_pin": 4}}
    with SteppedStation(tmp_path / "other", model, tables) as bed:
        bed.station._button.poll = lambda _: None
        treatments = [o for o in bed.admit(limits=LEGS).view.offers if o.purpose == "treatment"]
        assert [o.name for o in treatments if o.warning] == ["cue-timed", "passive"]
        assert treatments[0].name == "treatment"
        assert "no cadence sensor" in bed.refusal(c.Assign, "passive", 1)


@pytest.mark.parametrize("name", ["passive", "cue-timed"])
def test_a_patient_with_no_model_is_not_sent_away(bed, name):
    bed.verdict = BAD
    bed.admit("Weak").do(c.Start, name).step(3).do(c.Finish).settle()
    entry = bed.patients.load(bed.view.patient.id).history[-1]
    assert (entry.moved_by, entry.model) == (bed.runs[-1].source.moved_by, None)
    assert entry.moved_by in (MovedBy.CLOCK, MovedBy.CUE_TIMING)
    assert "good calibration or check" in bed.refusal(c.Go, "treat")


def test_an_orthosis_changes_its_rest_only_when_it_is_said_to_be_empty(bed):
    bed.do(c.Go, "limits")
    assert "Take the hand out" in bed.refusal(c.TryOut, OPENING, "left")
    assert "Take the hand out" in bed.do(c.SetLimits, OPENING).refusal(c.Start, "treatment")
    assert bed.do(c.Go, "limits").do(c.MoveRest, OPENING, "left").settle().view.rests == {
        "left": 0.9
    }
    bed.closes_hand = True
    stroke = bed.treat().runs[-1].config.left_orthosis.stroke
    assert (stroke.rest, stroke.goal) == pytest.approx((0.72, 0.32))
    bed.station.controls.stop()
    assert bed.settle().do(c.OpenHands).view.busy == "Bringing the hand slowly to rest"
    assert (bed.settle().view.held, bed.view.rests) == ({}, {"left": 0.9})

    bed.admit("Pedals", LEGS)  # their runs leave the orthosis where it is
    bed.do(c.Go, "patients").do(c.AddPatient, "Closes").do(c.SetLimits, HAND)
    assert "Take the hand out" in bed.refusal(c.Start, "calibration")


def test_limits_from_a_program_that_knows_no_training_keep_the_hands_direction(bed):
    bed.do(c.SetLimits, OPENING).do(c.SetLimits, replace(HAND, minutes=5), meant=None)
    assert bed.view.patient.limits == replace(OPENING, minutes=5)


def test_an_electrode_that_is_left_out_is_neither_measured_nor_used(bed):
    bed.do(c.Go, "electrodes").do(c.SetParticulars, Particulars(left_out=("C3",))).step(6)
    assert [e.name for e in bed.view.electrodes if e.left_out and not e.grade] == ["C3"]
    assert (bed.view.patient.has_model, bed.view.patient.next_step) == (False, "calibration")
    assert "no longer drive" in bed.view.patient.why_not_cleared
    for name in ("calibration", "cue-timed"):
        bed.do(c.Go, "prepare").do(c.Start, name).do(c.Finish).settle()
        assert set(bed.view.device.electrodes) - set(bed.runs[-1].source.model.channels) == {"C3"}


@pytest.mark.parametrize(
    ("particulars", "words"),
    [
        (Particulars(hemisphere="injured"), "which side"),
        (Particulars(left_out=("Fz", "FCz", "C3", "Cz", "C4", "CP3")), "leaves 2 electrodes"),
        (Particulars(None, "left", "injured", ("C3", "CP3")), "No electrode is left"),
    ],
)
def test_a_head_that_leaves_nothing_to_decode_is_refused(bed, particulars, words):
    assert words in bed.refusal(c.SetParticulars, particulars)


@pytest.mark.parametrize(
    ("lesion", "hemisphere", "off_midline"),
    [("left", "injured", "C3 CP3"), ("left", "other", "C4 CP4"), ("right", "injured", "C4 CP4")],
)
def test_the_chosen_hemisphere_drives_the_limb(lesion, hemisphere, off_midline):
    channels = ("Fz", "C3", "Cz", "C4", "CP3", "CP4", "EMG")
    driving = Particulars(None, lesion, hemisphere).driving(channels)
    assert set(driving) == {"Fz", "Cz", *off_midline.split()}


def test_a_program_that_knows_no_training_cannot_believe_that_it_shortened_the_range(bed):
    bed.do(c.SetLimits, OPENING).do(c.Go, "limits")
    shorter = replace(HAND, range=0.2)
    assert "range of its own" in bed.refusal(c.SetLimits, shorter, meant=None)
    assert "range of its own" in bed.refusal(c.TryOut, shorter, "left", meant=None)


def test_nor_can_it_answer_for_a_hand_that_another_device_trains_to_open(bed):
    key = bed.view.patient.id
    patient = bed.patients.load(key)
    patient.question_limits(OPENING, "mark")
    bed.patients.save(key, patient)
    assert "at the console" in bed.do(c.Choose, key).refusal(c.SetLimits, HAND, meant=None)
    assert bed.do(c.SetLimits, HAND).view.patient.limits_set


def test_a_hand_keeps_its_direction_while_only_the_legs_are_trained(bed):
    bed.do(c.SetLimits, OPENING).do(c.SetLimits, replace(LEGS, training=Training()))
    assert bed.do(c.SetLimits, HAND).view.patient.limits == OPENING
    closing = replace(HAND, training=Training())
    assert bed.do(c.SetLimits, closing).view.patient.limits == closing


def while_the_warm_up_closes(bed):
    bed.treat().fault = Cause.TIME_UP
    assert bed.step().view.live.phase == "ending"
    return bed


def test_nothing_moves_after_a_shutdown_that_came_between_two_stages(sensed):
    while_the_warm_up_closes(sensed).do(c.ShutDown)
    moved = len(sensed.movements)
    assert (len(sensed.step(10).movements), sensed.view.screen) == (moved, "off")


def test_a_tap_between_two_stages_is_answered_and_the_treatment_goes_on(sensed):
    while_the_warm_up_closes(sensed).do(c.Dismiss)
    assert sensed.step(3).view.live.moved_by is MovedBy.INTENT


@pytest.mark.parametrize("steps", [0, 1])
def test_a_stop_between_two_stages_ends_the_treatment_and_is_said(sensed, steps):
    while_the_warm_up_closes(sensed).step(steps).station.controls.stop()
    moved = len(sensed.movements)
    view = sensed.settle().view
    assert (len(sensed.movements), view.screen) == (moved, "report")
    assert view.notice == Cause.RUN_STOPPED.words


@pytest.mark.parametrize("steps", [0, 1, 2])
def test_safe_off_between_two_stages_ends_the_treatment(sensed, steps):
    leave_mark(while_the_warm_up_closes(sensed).step(steps).folder)
    assert sensed.settle().view.notice == Cause.RUN_STOPPED.words


def test_a_warm_up_that_a_power_cut_ended_is_not_taken_for_a_lost_recording(sensed):
    key = sensed.treat().view.patient.id
    sensed.restart()
    view = sensed.do(c.Choose, key).do(c.ShowReport, 2).settle().do(c.Choose, key).view
    assert (sensed.patients.load(key).entry(2).ended_in_warm_up, view.damage) == (True, [])


def test_by_the_start_button_every_stage_waits_for_a_press(tmp_path, model):
    with SteppedStation(tmp_path, model, SENSED | {"panel": {"start_pin": 4}}) as bed:
        wishes, bed.guard = [], mock.Mock()
        bed.station._button.poll = lambda _: wishes.pop() if wishes else None
        bed.admit(limits=STAGED).do(c.Assign, "passive", 1)
        wishes.append(ButtonWish.TREAT)
        end_stage(end_stage(bed.step(4)))
        assert [run.button_wait_s > 0 for run in bed.runs[1:]] == [True] * 3
