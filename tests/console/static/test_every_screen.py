"""Each screen passes axe, fits the smallest display, and shows all of STOP."""

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from edge_decoder.causes import Cause
from tests.console.static.conftest import SERIOUS
from tests.console.static.marked_language import MARKED, TYPED, WRONG
from tests.support.stand_in import BAD, GOOD, LEGS

pytestmark = pytest.mark.real_time


@pytest.fixture
def inspect(inspect, tmp_path):
    """Every text of the console must also have gone through the table, and none that was typed."""
    (tmp_path / "languages").mkdir()
    (tmp_path / "languages/en.toml").write_text(MARKED)
    wrong = set()

    def look(person, text, name):
        inspect(person, text, name)
        if "/patient" not in person.page.url:
            person.page.locator("html[dir]").wait_for()
            wrong.update(person.page.evaluate(WRONG, TYPED))

    yield look
    assert wrong == set()


def test_the_screens_of_a_visit(desk, inspect, real_report):
    for n in range(9):
        desk.patients.add(f"Q-{n}", "")
    (desk.patients.root / desk.patients.add("Damaged", "") / "profile.json").write_text("{")
    # With a real start button, the station would open its pin.
    desk.station._state.change(device=replace(desk.view.device, has_button=True))
    me, stand_in = desk.open(), desk.stand_in
    inspect(me, "A damaged profile", "patients")
    desk.admits("P-1", "Left side. Tires after ten minutes.")
    inspect(me, "Tires after", "patient")
    me.tap("Edit")
    inspect(me, "Cancel", "edit")
    me.tap("Delete")
    inspect(me, "Delete P-1?", "question")
    desk.do(c.Go("electrodes"))
    inspect(me, "All electrodes are good", "electrodes")
    desk.do(c.Go("limits"))
    inspect(me, "test each one", "limits")
    desk.do(c.SetLimits(LEGS))
    stand_in.frozen = True
    desk.starts("calibration")
    inspect(me, "Working out the result", "working")
    stand_in.frozen = False
    inspect(me, "Ready to treat", "verdict")
    stand_in.verdict = BAD
    desk.runs("check")
    inspect(me, "no longer fits", "verdict-bad")
    desk.do(c.Go("prepare"))
    inspect(me, "retired for good", "prepare")
    stand_in.verdict = GOOD
    desk.runs("check")
    desk.do(c.Go("treat"))
    me.tap("Leave it to the start button")
    inspect(me, "What may the button start", "treat")
    desk.treats()
    inspect(me, "Try to pedal", "run")
    bedside = desk.open("/patient?kiosk")
    inspect(bedside, "Try to pedal", "patient-page")
    bedside.page.close()
    desk.reports(real_report)
    expect(me.page.frame_locator("iframe").locator("h1")).to_contain_text("P-1")
    inspect(me, "Done", "report")
    desk.do(c.Go("patient"))
    inspect(me, "min moved", "history")
    desk.do(c.Go("treat"))
    desk.skipped_s = 7201
    inspect(me, "it has expired", "expired")
    me.tap("Device")
    me.tap("Pair a tablet")
    inspect(me, "within 5 minutes", "device")
    desk.do(c.ShutDown())
    inspect(me, "The service has ended", "off")


def test_the_screens_of_trouble_and_the_keyboard(desk, inspect):
    me = desk.open("/?kiosk")
    me.page.get_by_label("Code or nickname, not").tap()
    me.page.keyboard.type("N-2")
    inspect(me, "Space", "keyboard")
    desk.calibrates(replace(LEGS, tasks=("left",)))
    inspect(me, "A new patient is not added yet", "unsaved")
    desk.stand_in.closes_hand = True
    desk.treats()
    me.shows("Moving")
    desk.do(c.Pause())
    inspect(me, "The left hand is held", "paused")
    desk.stand_in.fault = Cause.STOP_BUTTON
    desk.at("report")
    inspect(me, "To print or save", "fault")
    desk.do(c.Go("electrodes"))
    inspect(desk.open(), "Another console has control", "watching")


def test_the_report_itself(browser, axe, real_report):
    page = browser.new_page()
    page.set_content(real_report)
    page.evaluate(axe)
    assert page.evaluate(SERIOUS) == []
    page.evaluate("document.querySelector('img').removeAttribute('alt')")
    assert page.evaluate(SERIOUS)[0].startswith("image-alt")
