"""The blue button is the right next step, and a held hand can always be opened."""

import pytest
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from tests.support.stand_in import BAD, HAND

pytestmark = pytest.mark.real_time


def closes_a_hand(desk):
    desk.calibrates(HAND)
    desk.stand_in.closes_hand = True
    desk.treats()


def test_a_hand_opens_and_the_device_is_in_reach_while_a_report_hangs(desk):
    me = desk.open()
    closes_a_hand(desk)
    me.shows("Moving")
    desk.stand_in.frozen = True
    me.tap("STOP")
    me.shows("Writing the report")
    me.shows("The left hand is held")
    me.tap("Open the hand")
    expect(me.page.locator("#held")).to_be_hidden()
    assert (desk.view.held, desk.stand_in.analyses) == ({}, 1)
    for name in ("Device", "Shut down", "Yes, shut down"):
        me.tap(name)
    me.shows("The service has ended")


def test_finish_in_a_pause_opens_the_hand(desk):
    me = desk.open()
    closes_a_hand(desk)
    me.tap("Pause")
    me.shows("The left hand is held")
    me.tap("Finish")
    me.shows("Done")
    expect(me.page.locator("#held")).to_be_hidden()
    assert desk.stand_in.movements[-1].kind == "release"


def test_the_electrodes_say_that_they_wait_for_a_held_hand(desk):
    me = desk.open()
    closes_a_hand(desk)
    me.tap("STOP")
    desk.at("report")
    desk.do(c.Go("electrodes"))
    me.shows("not measured while a hand is held")
    expect(me.button("Set the limits")).to_be_disabled()
    me.tap("Open the hand")
    me.shows("All electrodes are good")


def test_a_fit_that_was_stopped_is_the_next_step(desk):
    me = desk.open()
    desk.admits()
    desk.do(c.SetLimits(HAND))
    desk.stand_in.frozen = True
    desk.starts("calibration")
    me.shows("STOP gives this up")
    me.tap("STOP")
    expect(me.page.locator("#preparations .primary")).to_contain_text("Work out the result")
    desk.stand_in.frozen = False
    me.tap("Work out the result")
    me.shows("Ready to treat")


def test_nothing_ends_a_pass_without_a_warning_and_the_history_leads_on(desk):
    me = desk.open()
    desk.calibrates()
    me.tap("Electrodes")
    me.shows("they need a new check first")
    desk.do(c.Go("limits"))
    me.tap("Left hand")
    me.tap("Use these limits")
    me.shows("Other limbs need a new calibration")
    desk.do(c.Go("patient"))
    expect(me.page.locator("#patient .primary:visible")).to_have_text("On to the treatment")
    me.tap("On to the treatment")
    me.shows("Start the treatment of P-1")
    assert me.sent == ["Go"]
    desk.do(c.Go("patient"))
    me.tap("Check the electrodes")
    me.tap("Yes, go to the electrodes")
    desk.at("electrodes")
    assert not desk.view.patient.cleared


def test_an_expired_pass_and_failed_checks_each_lead_to_the_right_run(desk):
    me = desk.open()
    desk.calibrates()
    desk.do(c.Go("treat"))
    me.shows("Start the treatment of P-1")
    desk.skipped_s = 7201
    me.shows("it has expired")
    expect(me.button("Cued attempts")).to_have_count(0)
    me.page.locator("#treat .primary").tap()
    blue = me.page.locator("#preparations .primary")
    expect(blue).to_contain_text("Short check")

    desk.stand_in.verdict = BAD
    blue.tap()
    me.page.locator("#verdict .primary:visible").tap()
    expect(blue).to_contain_text("Standard")
    expect(me.button("Short check")).to_contain_text("retired for good")
    me.tap("Short check")
    me.page.locator("#verdict .primary:visible").tap()
    expect(me.page.locator("#preparations")).to_contain_text("is retired")
    expect(me.button("Short check")).to_have_count(0)
