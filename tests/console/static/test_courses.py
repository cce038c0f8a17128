"""A course in the browser: its plan, scores, notes and report."""

import re

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from edge_decoder.causes import Cause
from edge_decoder.courses.book_file import LoadedCourse, load_course, save_course
from edge_decoder.courses.progress import progress_of
from edge_decoder.reports.course_page import course_page
from tests.console.static.conftest import SERIOUS
from tests.console.static.test_every_screen import inspect  # noqa: F401
from tests.console.static.test_printing import printed
from tests.courses.made_up import longest_course, on, usual_course
from tests.support.stand_in import HAND

pytestmark = pytest.mark.real_time


def book(desk, key):
    return load_course(desk.patients.root / key).book


def taps(me, *names):
    """Each is a button's whole name, but for the mark of a text that has been looked up."""
    for name in names:
        button = me.page.get_by_role("button", name=re.compile(f"^{re.escape(name)}\u2063?$")).first
        me.aims_at(button)
        button.tap()


def types(me, label, text):
    me.page.get_by_label(label).fill(text)


def test_a_plan_a_score_and_its_correction(desk, inspect):  # noqa: F811
    me, key = desk.open(), desk.admits()
    me.tap("0 visits so far")
    me.tap("Plan the visits")
    taps(me, "Visits: less", "Tue")
    inspect(me, "First day", "course-plan")
    taps(me, "Save")
    me.shows("0 of 19 visits done, 0 missed")
    assert book(desk, key).plan.weekdays == (0, 1, 2, 4)

    taps(me, "Scores")
    me.tap("Enter a score")
    inspect(me, "Action Research", "course-scales")
    me.tap("upper extremity")
    types(me, "Total", "67")
    taps(me, "Save")
    inspect(me, "must be a whole number", "course-refused")
    types(me, "Total", "41")
    types(me, "Date (year", "2026-02-30")
    taps(me, "Save")
    me.shows("Give the date as")
    types(me, "Date (year", "2026.2.3")
    taps(me, "Save")
    me.tap("2026-02-03")
    types(me, "Total", "14")
    taps(me, "Save")
    me.tap("Enter a score")
    me.tap("Modified Ashworth")
    taps(me, "elbow flexors", "1+")
    inspect(me, "Muscles", "course-ashworth")
    taps(me, "Save")
    me.tap("Enter a score")
    me.tap("A scale of your own")
    for label, text in (("Name of", "<b>Grip"), ("Lowest", "0"), ("Highest", "50")):
        types(me, label, text)
    me.page.get_by_role("textbox", name="Score").fill("7,5")
    inspect(me, "Highest", "course-own")
    taps(me, "Save")
    inspect(me, "<b>Grip", "course-scores")
    expect(me.page.locator(".earlier").first).to_contain_text("41")
    assert sorted(score.value for score in book(desk, key).scores) == ["1+", "14", "7.5"]

    me.tap("<b>Grip")
    taps(me, "Withdraw", "Yes, withdraw it")
    me.shows("Put back")
    assert len(book(desk, key).scores) == 2


def test_a_fault_asks_for_a_note_once_the_hand_is_free_and_the_note_is_not_lost(desk, inspect):  # noqa: F811
    me, key = desk.open("/?kiosk"), desk.calibrates(HAND)
    desk.stand_in.closes_hand = True
    desk.treats()
    me.shows("Moving")
    desk.stand_in.fault = Cause.NOT_CLOSING
    desk.at("report")
    me.tap("Clear the fault")
    expect(me.page.locator("#fault")).to_be_hidden()
    me.catches_up()
    expect(me.page.locator("#course-asks")).to_be_hidden()
    me.tap("Open the hand")
    inspect(me, "How is the patient?", "course-asks")
    taps(me, "Note it", "3", "Adverse event")
    inspect(me, "Look for a jam", "course-note")
    me.page.get_by_label("What happened").tap()
    me.page.keyboard.type("A pinched finger")
    expect(me.page.get_by_label("What happened")).to_be_in_viewport()
    inspect(me, "Space", "course-typing")

    desk.admits("P-2")
    me.shows("A note for P-1 is not saved yet")
    desk.do(c.Choose(key))
    me.page.reload()
    me.shows("A note for P-1 is not saved yet")
    if me.button("Take control").is_visible():
        me.tap("Take control")
    taps(me, "Open it", "Save")
    me.tap("1 visit so far")
    taps(me, "Events")
    inspect(me, "A pinched finger", "course-events")
    expect(me.page.locator("#course-asks")).to_be_hidden()
    (note,), (fault,) = book(desk, key).notes, book(desk, key).faults
    assert (note.pain, note.fatigue, note.event, note.fault) == (3, None, "adverse", fault.at)


def test_the_console_shows_and_prints_a_course(desk, inspect):  # noqa: F811
    runs, entered = usual_course()
    key = desk.patients.add("P-1", "")
    desk.patients.save(
        key, replace(desk.patients.load(key), history=[replace(e, eeg_removed=True) for e in runs])
    )
    save_course(desk.patients.root / key, entered)
    desk.do(c.Choose(key))
    me = desk.open()
    inspect(me, "18 of 20 visits done, 2 missed", "course-line")
    me.shows("1080 attempts")
    me.tap("18 of 20")
    inspect(me, "Missed: 2026-04-15", "course-visits")
    taps(me, "Report")
    expect(me.page.locator("#printed h1")).to_contain_text("P-1")
    inspect(me, "CSV", "course-report")
    for paper in ("A4", "Letter"):
        first, second = printed(me.page, paper)
        assert ("Contingency" in first, "medical" in second) == (True, True)
    desk.admits("P-2")
    me.shows("0 visits so far")
    expect(me.page.locator("#printed")).to_be_empty()


@pytest.mark.parametrize("letter", ["W", "\ufdfd"])
def test_the_longest_course_prints_on_two_pages(browser, letter):
    runs, entered = longest_course(letter)
    progress, loaded = progress_of(runs, entered, on(402)), LoadedCourse(entered, [], True)
    page = browser.new_page()
    page.set_content(course_page(letter * 40, progress, loaded, on(402), True, True, True))
    for paper in ("A4", "Letter"):
        first, second = printed(page, paper)
        assert ("fatigue" in first, "medical" in second) == (True, True)
        assert second.count("Serious") == 3
        assert "sham" in first
    page.close()


def test_the_report_itself(browser, axe):
    runs, entered = usual_course()
    progress, loaded = progress_of(runs, entered, on(43)), LoadedCourse(entered, [], True)
    page = browser.new_page()
    page.set_content(course_page("P-1", progress, loaded, on(43), False, emulated=False))
    expect(page.get_by_role("row", name="10-metre")).to_contain_text("0.44 m/s")
    for words in ("18 of 20", "1 missed", "656 turns", "728 hits in 1080", "A red mark"):
        expect(page.locator("main")).to_contain_text(words)
    expect(page.locator("main")).not_to_contain_text("study")
    page.evaluate(axe)
    assert page.evaluate(SERIOUS) == []
    page.close()
