"""A study at the console, with stand-ins for its runs. `make test-study` has real ones."""

import contextlib

import pytest
from playwright.sync_api import expect

from edge_decoder.bedside import commands as c
from hw_tests.browser import study_visits
from tests.console.static.desk import Desk
from tests.console.static.test_every_screen import inspect as inspect

pytestmark = pytest.mark.real_time
TITLES = {"calibration": "Standard", "check": "Short check", "treatment": "Cued attempts"}


def test_two_patients_go_from_enrolment_through_three_visits_to_the_export(
    tmp_path, cued_model, browser, inspect
):
    with contextlib.closing(Desk(tmp_path, cued_model, browser)) as desk:
        key, me, seen = desk.admits("No study"), desk.open(), set()
        me.tap("Device")
        me.catches_up()
        expect(me.page.get_by_text("Stud").locator("visible=true")).to_have_text(["No study"])
        me.page.locator("#close-device").tap()
        expect(me.page.locator("#open-study")).to_be_hidden()
        study_visits.joins(tmp_path)
        desk.do(c.Delete(key))

        def look(text, name):
            me.shows(text) if name in seen else inspect(me, text, name)
            seen.add(name)

        visits = study_visits.StudyVisits(
            me, look, lambda: desk.at("verdict"), lambda: me.shows("Try to pedal")
        )
        study_visits.check_exports(*visits.all_the_way(TITLES, tmp_path))
        treatments = [run.source for run in desk.stand_in.runs if run.source.treats]
        assert [source.programme.blinding.sham for source in treatments] == [False, True] * 3
