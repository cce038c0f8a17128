"""STOP is answered, and a held hand can be opened, whatever else the station is doing."""

import pytest

from edge_decoder.backups.sticks import STICKS_VARIABLE
from edge_decoder.bedside import commands as c
from edge_decoder.bedside.live_view import HandState
from edge_decoder.causes import Cause
from tests.support.stand_in import HAND


@pytest.fixture
def closing(bed):
    """A treatment is closing the hand, and no analysis will ever answer."""
    bed.closes_hand = bed.frozen = True
    assert bed.treat().hand is HandState.MOVING
    return bed


@pytest.mark.parametrize("steps", range(4))
def test_a_hand_opens_at_any_moment_after_stop_and_the_report_still_comes(closing, steps):
    closing.station.controls.stop()
    closing.step(steps)
    assert closing.view.held == ({"left": True} if steps else {})
    closing.do(c.OpenHands).step(15)
    assert (closing.hand, closing.view.held) == (HandState.OPEN, {})
    assert (closing.view.busy, closing.view.analysing) == ("Writing the report", True)
    closing.frozen = False
    assert closing.settle().view.screen == "report"


def test_a_fault_can_be_cleared_and_its_hand_opened_while_the_report_is_written(closing):
    closing.fault = Cause.STOP_BUTTON
    assert closing.step(3).refusal(c.OpenHands) == "Clear the fault first."
    closing.do(c.ClearFault).do(c.OpenHands).step(15)
    assert (closing.hand, closing.view.fault, closing.view.analysing) == ("Open", None, True)
    assert "busy" in closing.refusal(c.Go, "patients")


def test_a_stop_that_halts_the_opening_hand_does_not_cost_the_report(closing):
    closing.station.controls.stop()
    closing.step(30).do(c.OpenHands).step(2).station.controls.stop()
    assert (closing.step(5).view.held, closing.view.analysing) == ({"left": True}, True)


def test_finish_opens_a_hand_that_a_pause_left_closed(closing):
    closing.do(c.Pause).step(2)
    assert closing.view.held == {"left": True}
    closing.do(c.Finish).step(3)
    assert (closing.view.live, closing.view.busy) == (None, "Opening the hand slowly")
    assert (closing.step(15).hand, closing.view.held) == (HandState.OPEN, {})


SECOND_THOUGHTS = {
    "stop": lambda bed: bed.station.controls.stop(),
    "pause": lambda bed: bed.do(c.Pause),
    "the tablet sleeps": lambda bed: (
        setattr(bed, "attended", False),
        bed.station.controls.abandon(),
    ),
}


@pytest.mark.parametrize("steps", [0, 1, 4])
@pytest.mark.parametrize("second_thought", SECOND_THOUGHTS)
def test_the_hand_stays_where_it_is_if_finish_is_overtaken(closing, second_thought, steps):
    closing.do(c.Pause).step(2).do(c.Finish).step(steps)
    SECOND_THOUGHTS[second_thought](closing)
    moved = len(closing.movements)
    assert (closing.step(30).view.held, len(closing.movements)) == ({"left": True}, moved)


def test_pause_ends_a_test_movement_and_is_never_refused_for_its_aim(bed):
    bed.do(c.Go, "limits").do(c.TryOut, HAND, "left").step(2)
    moved = len(bed.movements)
    bed.do(c.Pause, meant=c.Meant("someone else", "report", 0.0)).settle()
    assert (len(bed.movements), bed.view.notice) == (moved, "Stopped before the end.")


def test_pause_overtakes_a_start_that_has_not_begun(bed):
    start = bed.do(c.Go, "treat").submit(c.Start, "treatment")
    bed.do(c.Pause).settle()
    assert ("out of date" in str(start.exception(0)), bed.movements) == (True, [])


def test_stop_abandons_a_frozen_fit_and_the_calibration_is_not_lost(bed):
    bed.frozen = True
    bed.do(c.Start, "calibration").step(40).station.controls.stop()
    view = bed.step(2).view
    assert (view.busy, view.screen, bed.analyses) == ("", "prepare", 0)
    assert (view.patient.unjudged, view.patient.cleared) == (True, False)
    assert "no verdict yet" in view.notice
    bed.frozen = False
    view = bed.do(c.Judge).settle().view
    assert (view.screen, view.patient.cleared, view.patient.unjudged) == ("verdict", True, False)
    assert "No run is waiting" in bed.refusal(c.Judge)


def test_a_late_verdict_counts_from_the_end_of_its_run(bed):
    bed.frozen = True
    bed.do(c.Start, "check").step(40).station.controls.stop()
    bed.settle().clock.now_s += 7200
    bed.frozen = False
    assert "expired" in bed.do(c.Judge).settle().refusal(c.Go, "treat")


def test_only_a_new_stop_abandons_the_report_of_a_stopped_treatment(closing):
    stop = closing.station.controls.stop
    for steps in (0, 5, 14):
        stop()
        assert closing.step(steps).view.busy
    closing.step(2)
    stop()
    view = closing.step(2).view
    assert (view.busy, view.screen, "not written yet" in view.notice) == ("", "patient", True)
    closing.frozen = False
    assert closing.do(c.ShowReport, 2).settle().view.screen == "report"


def test_shut_down_does_not_wait_for_an_analysis(closing):
    closing.do(c.Finish).step(5).do(c.ShutDown)
    assert (closing.view.screen, closing.view.busy) == ("off", "")
    assert closing.station.closing.is_set()


def test_the_electrodes_wait_while_a_hand_is_held(closing):
    closing.frozen = False
    closing.station.controls.stop()
    closing.settle().do(c.Go, "electrodes").step(5)
    assert {each.grade for each in closing.view.electrodes} == {None}
    closing.do(c.OpenHands).settle().step(5)
    assert {each.grade for each in closing.view.electrodes} == {"good"}


def test_a_backup_bars_every_run_stands_still_for_a_hand_and_yields_to_stop(
    closing, tmp_path_factory, monkeypatch
):
    (stick := tmp_path_factory.mktemp("media") / "USB").mkdir()
    monkeypatch.setenv(STICKS_VARIABLE, str(stick.parent))
    closing.frozen = False
    closing.station.controls.stop()
    closing.settle().do(c.Go, "treat").do(c.BackUp, "USB").step(2)
    assert "busy" in closing.refusal(c.Start, "treatment")
    progress = closing.view.progress
    closing.do(c.OpenHands)
    while closing.view.busy != "Making the backup":
        closing.step()
    assert (closing.hand, closing.view.progress) == (HandState.OPEN, progress)
    closing.station.controls.stop()
    assert (closing.step(2).view.busy, list(stick.iterdir())) == ("", [])


def test_a_tablet_that_never_fetches_its_backup_does_not_keep_the_device_busy(bed):
    bed.do(c.BackUp).step(8).clock.now_s += 61
    assert "stopped taking" in bed.settle().view.notice
