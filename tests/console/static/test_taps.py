"""A tap or a key does what was meant, once."""

import time

import pytest
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from tests.support.stand_in import HAND

pytestmark = pytest.mark.real_time

NEWER_THAN_SAFARI_15 = """
    delete window.structuredClone; delete Object.hasOwn; delete AbortSignal.timeout;
    delete Array.prototype.at; delete String.prototype.at; delete Array.prototype.findLast;
    delete HTMLElement.prototype.inert; delete HTMLFormElement.prototype.requestSubmit;
"""
VISIT = """AddPatient EditPatient Go Go TryOut SetLimits Start Go Start Pause Resume Finish Go
    Start Dismiss OpenedByHand Go Go Choose Delete ShutDown"""


@pytest.mark.parametrize("times", [1, 2], ids=["single", "double"])
def test_a_whole_visit_ends_the_same_with_single_and_double_taps(desk, browser, times):
    browser.add_init_script(NEWER_THAN_SAFARI_15)
    desk.patients.add("A-0", "")
    me = desk.open(settling=times > 1)

    def tap(*names):
        for name in names:
            me.taps(me.button(name), times)

    me.page.get_by_label("Code or nickname, not").fill("P-1")
    tap("Add patient", "Edit")
    me.page.locator("#edit textarea").fill("Left side")
    tap("Save", "Check the electrodes", "Set the limits", "Left hand", "Test left")
    tap("Use these limits", "Standard", "Treat", "Cued attempts", "Pause", "Resume")
    desk.wait_until(lambda: not desk.view.live.paused, "resumption")
    tap("Finish", "Treat again")
    desk.at("treat")
    key = desk.view.patient.id
    profile = desk.patients.load(key)
    assert (profile.notes, profile.limits.tasks) == ("Left side", ("feet", "left"))
    assert [bool(run.verdict or run.figures) for run in profile.history] == [True, True]

    desk.stand_in.closes_hand = True
    tap("Cued attempts")
    me.shows("Moving")
    tap("STOP")
    desk.at("report")
    tap("OK", "I opened it by hand")
    me.shows("Is the left orthosis itself turned fully open?")
    assert desk.view.held == {"left": True}
    tap("Yes, fully open", "History", "Other patient", "P-1", "Delete")
    assert key in desk.patients.ids()
    tap("Delete everything", "Device", "Sound is on", "Shut down")
    me.shows("Shut the device down?")
    assert not desk.station.shutting_down
    tap("Yes, shut down")
    me.shows("The service has ended")

    # Pause takes every tap, and a second one changes nothing.
    assert me.sent == VISIT.replace("Pause", "Pause " * times).split()
    assert [profile.name for profile in desk.patients.everyone().values()] == ["A-0"]
    expect(me.page.locator("#sound")).to_have_text("Sound is off")
    assert {command["meant"]["patient"] for command in me.commands} == {None, key}


def test_plus_and_minus_count_every_tap(desk):
    me = desk.open(settling=True)
    desk.calibrates()
    desk.do(c.Go("limits"))
    me.taps(me.button("Speed: more"), 3)
    me.shows("23 rpm")
    desk.treats()
    point, now_s = me.aims_at(me.button("More sensitive")), time.time()
    for _ in range(2):  # both before a frame can show the first
        me.touches(point, now_s)
    me.shows("Highest")


def test_a_button_that_a_banner_has_moved_ignores_the_tap_but_stop_and_pause_do_not(desk):
    me = desk.open(settling=True)
    desk.calibrates()
    desk.do(c.Go("treat"))
    me.aims_at(me.button("Cued attempts"))
    aimed_s = time.time()
    desk.station.warnings = ["The supply is weak."]
    me.shows("The supply is weak.")
    me.touches(me.aims_at(me.button("Cued attempts")), aimed_s)
    me.catches_up()
    assert me.sent == []

    desk.starts("treatment")
    me.touches(me.aims_at(me.button("Pause")), aimed_s)
    me.shows("Nothing moves until you press Resume")
    me.touches(me.aims_at(me.button("STOP")), aimed_s)
    desk.at("report")


def test_a_button_stays_deaf_while_the_device_is_slow_to_answer(desk):
    desk.admits()
    me, held_up = desk.open(settling=True), []
    me.page.route("**/api/command", lambda route: held_up.append(route))
    point = me.aims_at(me.button("Other patient"))
    me.touches(point, time.time())
    me.touches(point, time.time() + 0.7)
    me.catches_up()
    assert me.sent == ["Go"]
    held_up[0].continue_()
    me.shows("Who is it today?")


def test_a_held_or_doubled_enter_counts_once(desk):
    desk.admits()
    me = desk.open(settling=True)
    keys = me.page.keyboard
    me.aims_at(me.button("Edit"))
    me.button("Edit").focus()
    me.presses_enter(repeats=(False, False, True, True))
    me.catches_up()
    expect(me.page.locator("#edit")).to_be_visible()
    keys.type("x")
    keys.press("Enter")
    expect(me.page.locator("#edit")).to_be_hidden()

    me.button("Device").focus()
    me.presses_enter(repeats=(False, True, False))
    me.shows("This device")
    assert me.sent == ["EditPatient"]


def test_the_keyboard_keeps_its_place_through_a_pause_and_reaches_the_report(desk, real_report):
    me = desk.open(settling=True)
    desk.calibrates(HAND)
    desk.treats()
    keys = me.page.keyboard
    me.button("Pause").press("Enter")
    me.shows("Nothing moves until you press Resume")
    assert me.focus() == "Pause"
    me.aims_at(me.button("Resume"))
    keys.press("Tab")
    assert me.focus() == "Resume"
    keys.press("Enter")
    expect(me.page.locator("#words")).to_be_focused()
    desk.reports(real_report)
    expect(me.page.locator("#report h1")).to_be_focused()

    expect(me.page.frame_locator("iframe").locator("h1")).to_be_visible()
    keys.press("Tab")
    assert me.page.evaluate("document.activeElement.id") == "paper"
    with me.page.expect_request("**/api/stop"):
        keys.press("Escape")
