"""The device's own touch screen, which has no keyboard, tabs, files or printer."""

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.real_time


def test_a_patient_is_added_by_touch_alone(desk):
    me = desk.open("/?kiosk", settling=True)
    keyboard = me.page.get_by_role("group", name="Keyboard")

    def types(*keys):
        for key in keys:
            keyboard.get_by_role("button", name=key, exact=True).tap()

    name = me.page.get_by_label("Code or nickname, not")
    name.tap()
    types("Capital: Aa", "J", *"oss", "Erase", "More letters and signs", "é", "-", "1", "1")
    expect(name).to_have_value("José-11")
    expect(name).to_be_in_viewport(ratio=1)
    me.sees("Who is it today?")  # and so STOP
    me.page.get_by_role("textbox", name="Notes").tap()
    types("a", "Space", "New line", "b")
    me.tap("Add patient")
    me.shows("first visit")
    expect(keyboard).to_be_hidden()
    (profile,) = desk.patients.everyone().values()
    assert (profile.name, profile.notes) == ("José-11", "a \nb")

    me.tap("Edit")
    name = me.page.locator("#edit input")
    name.fill("x" * 39)
    types("y", "z", "Hide the keyboard")
    expect(name).to_have_value("x" * 39 + "y")
    expect(keyboard).to_be_hidden()


def test_nothing_there_leads_nowhere(desk, browser):
    me = desk.open("/?kiosk")
    desk.calibrates()
    desk.treats()
    me.tap("Finish")
    me.shows("To print or save, use a tablet")
    expect(me.button("Print")).to_be_hidden()
    expect(me.page.get_by_role("link")).to_have_count(0)
    me.tap("Device")
    me.page.get_by_role("link", name="encrypted").tap()
    me.shows("Check that the certificate is this device's")
    me.page.get_by_role("link", name="Back to the console").tap()
    me.shows("To print or save, use a tablet")
    me.tap("Device")
    me.page.get_by_role("link", name="patient's page").tap()
    me.shows("Relax")
    me.page.get_by_role("link", name="Back to the console").tap()
    me.shows("To print or save, use a tablet")
    assert len(browser.pages) == 1


def test_a_tablet_keeps_its_own_keyboard_and_tabs(desk):
    me = desk.open()
    me.page.get_by_label("Code or nickname, not").tap()
    expect(me.page.locator("#keyboard")).to_be_hidden()
    me.page.goto(f"{desk.url}/patient")
    expect(me.page.get_by_role("link")).to_have_count(0)
