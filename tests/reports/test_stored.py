"""Checking, completing and renaming stored reports, of this release and of the last."""

import html
import random
import re
import subprocess
import sys

import pytest

from edge_decoder.errors import InputError
from edge_decoder.reports.stored import complete_report, is_whole, rename_in_reports
from tests.released.releases import SAMPLES, SHARED, needs_shared, patient_folder
from tests.reports.courses import RELEASED_PAGE, cues, rows_of, text_of

NASTY = '=<b>\\1 "O\'N", &amp;'


@pytest.fixture(params=["new", "released", pytest.param("shared", marks=needs_shared)])
def stored(request, course):
    """A course of one treatment, of a patient called Zoë 07."""
    course.patient.name = "Zoë 07"
    if request.param == "new":
        course.patient.notes = "Simulated."
        course.treat(*cues(1, 0, 0, 1))
        return course
    course.enter()
    course.files.table.write_bytes((patient_folder(SAMPLES) / "0002-report.csv").read_bytes())
    course.files.report.write_text(RELEASED_PAGE)
    if request.param == "shared":
        course.files.report.write_bytes((patient_folder(SHARED) / "0002-report.html").read_bytes())
    return course


def damaged(page):
    chance = random.Random(0)
    yield from (b"", bytes(len(page)), page[:-1], page + bytes(9))
    for at in range(1, len(page), len(page) // 25):
        yield page[:at]
        yield page[:at] + bytes(16) + page[at + 16 :]
        yield page[:at] + chance.randbytes(16) + page[at + 16 :]


def test_a_damaged_page_is_not_whole_even_after_it_is_completed(stored):
    path = stored.files.report
    assert is_whole(path)
    complete_report(path, "It learned.")
    assert is_whole(path)
    for page in damaged(path.read_bytes()):
        path.write_bytes(page)
        complete_report(path, "It learned.")
        assert not is_whole(path)
    path.unlink()
    assert not is_whole(path)


def test_one_wrong_digit_shows_in_a_new_page_and_is_never_covered_up(course):
    course.treat(*cues(1, 0, 0, 1))
    path = course.files.report
    whole = path.read_bytes()
    for right, wrong in ((b"1 of 1", b"0 of 1"), (b"sha256", b"sha257")):
        path.write_bytes(whole.replace(right, wrong, 1))
        complete_report(path, "It learned.")
        assert not is_whole(path)


def test_what_was_learned_is_added_once_and_as_text(course):
    course.patient.notes = '<section><p id="learning">'
    course.treat(*cues(1, 0, 0, 1))
    written = course.text
    for _ in range(2):
        complete_report(course.files.report, "It <b>learned</b>.")
    added = "It <b>learned</b>. "
    assert (course.text.count(added), course.text.replace(added, "")) == (1, written)


@pytest.mark.parametrize(
    "stored", ["released", pytest.param("shared", marks=needs_shared)], indirect=True
)
def test_a_released_page_gains_a_paragraph_and_a_running_head_and_keeps_its_figures(stored):
    before = stored.files.report.read_text()
    for _ in range(2):
        complete_report(stored.files.report, "")
    added = (
        r'<p id="contingency">Contingency was not measured.*\n|<style>\.running.*Zoë 07.*14:54.*\n'
    )
    assert re.subn(added, "", stored.files.report.read_text()) == (before, 2)


def test_a_new_name_takes_the_place_of_any_earlier_one_and_no_figure_changes(stored):
    report, table = stored.files.report, stored.files.table
    complete_report(report, "")
    page, rows = report.read_text(), rows_of(table.read_bytes())
    for name, cell in ((NASTY, f"'{NASTY}"), ("P: treatment 9",) * 2, ("P-7", "P-7")):
        stored.patient.name = name
        rename_in_reports(stored.patient, stored.files_of)
        assert is_whole(report)
        assert text_of(report.read_text()) == text_of(page).replace("Zoë 07", name)
        assert f"<title>Treatment 1: {html.escape(name)}</title>" in report.read_text()
        assert rows_of(table.read_bytes()) == [row | {"patient": cell} for row in rows]
    files = (report.stat().st_ino, table.stat().st_ino)
    rename_in_reports(stored.patient, stored.files_of)
    assert (report.stat().st_ino, table.stat().st_ino) == files


def test_the_earlier_name_leaves_a_reports_notes_too(course):
    course.patient.name, course.patient.notes = "Ann", "ANN's left arm. Announce <each> cue."
    course.treat(*cues(1, 0, 0, 0))
    course.patient.name = "P-7"
    rename_in_reports(course.patient, course.files_of)
    assert "P-7's left arm. Announce <each> cue." in course.text


def test_damaged_files_do_not_keep_the_earlier_name(stored):
    report, table = stored.files.report, stored.files.table
    report.write_bytes(report.read_bytes().replace(b"<h1>", bytes(4)))
    table.write_bytes(table.read_bytes().replace(b"\r\n", bytes(2), 1))
    stored.patient.name = "P-7"
    rename_in_reports(stored.patient, stored.files_of)
    assert b"Zo" not in report.read_bytes() + table.read_bytes()
    assert not is_whole(report)
    assert [row["patient"] for row in rows_of(table.read_bytes())] == ["P-7"]


def test_a_file_that_cannot_be_changed_is_told_and_does_not_hold_up_the_others(course):
    course.enter()
    course.files.report.mkdir()
    course.enter()
    course.files.report.write_text(RELEASED_PAGE)
    with pytest.raises(InputError, match=r"1 report file.* may still bear the old name"):
        rename_in_reports(course.patient, course.files_of)
    assert "P: treatment 1" in course.text


def test_what_the_station_calls_loads_nothing_heavy():
    modules = ", ".join(f"edge_decoder.reports.{name}" for name in ("stored", "table", "downloads"))
    heavy = "{'numpy', 'matplotlib', 'jinja2'} & set(sys.modules)"
    code = f"import sys, {modules}; sys.exit(bool({heavy}))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
