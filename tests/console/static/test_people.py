"""Typed text stays with its patient and is never lost, and the search finds them."""

import pytest
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c

pytestmark = pytest.mark.real_time

WARNS_ON_LEAVING = "!dispatchEvent(new Event('beforeunload', {cancelable: true}))"


def test_a_form_and_a_question_stay_with_their_patient_when_another_console_moves_on(desk):
    other, first = desk.admits("Y", "of Y"), desk.admits("X", "of X")
    me = desk.open()
    me.tap("Edit")
    me.page.locator("#edit textarea").fill("more of X")
    me.tap("Delete")
    me.shows("Delete X?")

    second = desk.open()
    expect(second.button("Edit")).to_be_disabled()
    second.tap("Take control")
    me.shows("Another console has control")
    expect(me.button("Delete everything")).to_be_hidden()
    expect(me.page.locator("#edit textarea")).to_have_value("more of X")
    second.page.close()
    desk.do(c.Choose(other))
    me.tap("Take control")
    me.shows("Your changes to X are not saved yet")
    expect(me.page.locator("#edit")).to_be_hidden()
    # As a page would that had not yet heard of the change.
    me.page.locator("#edit").dispatch_event("submit")
    me.shows("That was meant for another patient")

    desk.do(c.Choose(first))
    me.tap("Save")
    expect(me.page.locator("#notes-shown")).to_have_text("more of X")
    stored = {each.name: each.notes for each in desk.patients.everyone().values()}
    assert stored == {"X": "more of X", "Y": "of Y"}


def test_a_question_lapses_when_the_patient_changes(desk):
    other, _ = desk.admits("Y"), desk.admits("X")
    me = desk.open()
    me.tap("Delete")
    me.shows("Delete X?")
    desk.do(c.Choose(other))
    expect(me.page.locator("#name-shown")).to_have_text("Y")
    expect(me.button("Delete everything")).to_be_hidden()


def test_typed_text_outlasts_every_way_of_leaving_it(desk):
    me = desk.open()
    assert not me.page.evaluate(WARNS_ON_LEAVING)
    me.page.get_by_label("Code or nickname, not").fill("N-2")
    desk.admits()
    me.shows("A new patient is not added yet")
    me.tap("Edit")
    notes = me.page.locator("#edit textarea")
    notes.fill("Tires quickly")
    for name in ("Edit", "Device", "Back", "Cancel", "Keep editing"):
        me.tap(name)
    expect(notes).to_have_value("Tires quickly")
    assert me.page.evaluate(WARNS_ON_LEAVING)

    me.page.reload()
    expect(notes).to_have_value("Tires quickly")
    me.tap("Other patient")
    me.shows("Your changes to P-1 are not saved yet")
    expect(me.page.get_by_label("Code or nickname, not")).to_have_value("N-2")
    me.tap("Discard")
    me.tap("Add patient")
    me.shows("first visit")
    assert not me.page.evaluate(WARNS_ON_LEAVING)
    expect(me.page.locator("#unsaved")).to_be_hidden()


def test_saving_asks_before_it_replaces_what_another_console_saved(desk):
    key = desk.admits()
    me = desk.open()
    me.tap("Edit")
    me.page.locator("#edit textarea").fill("mine")
    desk.do(c.EditPatient("P-1", "theirs"))
    expect(me.page.locator("#notes-shown")).to_have_text("theirs")
    me.tap("Save")
    me.shows("these notes: theirs")
    assert desk.patients.load(key).notes == "theirs"
    me.tap("Replace them with mine")
    desk.wait_until(lambda: desk.patients.load(key).notes == "mine", "new notes")


def test_the_search_minds_neither_accents_nor_case_nor_spaces(desk):
    for name in ("José", "İpek", "Straße", "A&B #1", *"1234"):
        desk.patients.add(name, "")
    me = desk.open()
    for typed, found in (
        ("jose ", "José"),
        ("ipek", "İpek"),
        ("strasse", "Straße"),
        ("&b #", "A&B #1"),
    ):
        me.page.get_by_label("Find a patient").fill(typed)
        expect(me.page.locator("#people b")).to_have_text([found])
    me.page.get_by_label("Find a patient").fill("nobody")
    me.shows("Nobody has that name")
