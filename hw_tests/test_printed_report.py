"""The report on paper: nothing is cut off, and every page bears the name and the date."""

import os
from pathlib import Path

import pypdfium2
import pytest

from edge_decoder.patients.needs import HandTraining, Particulars, Training
from edge_decoder.patients.profiles import Verdict
from edge_decoder.recordings.run_report import SpasmRecord
from edge_decoder.reports.findings import figures_of
from edge_decoder.reports.stored import complete_report
from tests.reports.courses import RELEASED_PAGE, Course, cues, text_of, write_passive

NAME = "W" * 40
PAPERS = ("A4", "Letter")
LIMBS = ("feet", "left", "right")
FAULT = "The pedals stalled: no pulse came from the cadence sensor for 3 s. Check the leg. " * 2


def printed(browser, path, paper):
    """Gives the text of each page, without its spaces."""
    page = browser.new_page()
    page.set_content(path.read_text())
    data = page.pdf(format=paper)
    if folder := os.environ.get("EDGE_DECODER_SCREENSHOTS"):
        Path(folder, f"{path.name}-{paper}.pdf").write_bytes(data)
    with pypdfium2.PdfDocument(data) as document:
        return ["".join(each.get_textpage().get_text_bounded().split()) for each in document]


@pytest.fixture(scope="module")
def fullest(tmp_path_factory):
    """A report with the most of everything."""
    course = Course(tmp_path_factory.mktemp("fullest"))
    course.patient.name, course.patient.notes = NAME, "Tires soon.\n" * 41
    trials = [each for limb in LIMBS for each in cues(3, 1, 1, 1, limb)]
    for n, (notes, _) in enumerate(trials):
        why = f"electrode {n} is railed, so press it on or add gel, and check its lead"
        notes += [(-1.9, f"pause/{why}"), (-1.8, "pause/ended"), (0, "setting/sensitivity=2")]
    course.record(*trials, tasks=LIMBS, number=99)
    figures = figures_of(course.entry, course.files)
    for _ in range(11):
        course.enter(figures=figures, date_doubtful=True)
    course.entry.verdict = Verdict(True, "Good", ["Right 99 % of the time. Guessing gives 50 %."])
    hands = dict.fromkeys(LIMBS[1:], HandTraining("open", 0.7, 0.4))
    trials[3][0].append((2, "own/1.50", 1.5))
    course.record(
        *trials,
        tasks=LIMBS,
        fault=FAULT,
        run={"spasms": [SpasmRecord(5.0 * n, 12.0, 20.0) for n in range(19)], "own_turns": 1.5},
        date_doubtful=True,
        model=course.entry.number,
        training=Training(True, 20, 5, 5, hands),
        particulars=Particulars("both", "left", "injured", ("Fz", "CP4")),
        driving_electrodes=("C3", "Cz", "CP3"),
    )
    for path in (course.files.warm_up, course.files.cool_down):
        write_passive(path, 60)
    course.files.recording.write_bytes(course.files.recording.read_bytes()[:-1])
    course.report(emulated=True)
    complete_report(course.files.report, "The model learned from 12 attempts of this treatment.")
    return course.files.report


@pytest.mark.parametrize("paper", PAPERS)
def test_the_fullest_report_is_whole_and_named_on_every_page(browser, fullest, paper):
    pages = printed(browser, fullest, paper)
    assert len(pages) in (2, 3)  # by the widths of the host's fonts
    assert all(f"{NAME},treatment13,2026-01-1309:00" in page for page in pages)
    words = text_of(fullest.read_text()).split()
    assert [word for word in words if word not in "".join(pages)] == []


@pytest.mark.parametrize("paper", PAPERS)
def test_a_released_report_that_runs_over_bears_the_name_on_every_page(browser, tmp_path, paper):
    path = tmp_path / "released.html"
    path.write_text(RELEASED_PAGE.replace("Simulated.", "A line.<br>" * 70))
    complete_report(path, "")
    pages = printed(browser, path, paper)
    assert len(pages) > 1
    assert all("Zoë07,treatment1,2026-12-2414:54" in page for page in pages)
