"""What a report says of contingency, for treatments whose every cue and start is known."""

import csv
import re

import numpy as np
import pytest

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.patients.profiles import Entry, Files, Limits, Profile
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.reports.additions import complete_report
from edge_decoder.reports.page import write_report
from edge_decoder.therapy.contingency import CueCounts
from tests.released.releases import SHARED, needs_shared, patient_folder

TRY, REST = "cue/feet", "step/cued-rest"
LEGS = Limits(("feet",), 25.0, 0.5, 0.5, 5.0)


def trial(cue, start_s=None, pause=None, seconds=4):
    """Gives the notes of 2 s of rest and a cue. Times count from the cue."""
    notes = [(-2, "cue/rest", 2), (0, cue, seconds)]
    if start_s is not None:
        notes += [(start_s, "decision/feet/on"), (3.9, "decision/rest/off")]
        if cue == TRY and start_s >= 0 and not (pause and pause[0] <= start_s < pause[1]):
            notes += [(start_s + 0.01, "output/pedal/on"), (3.91, "output/pedal/off")]
    if pause:
        notes += [(pause[0], "pause/the guard was held up"), (pause[1], "pause/ended")]
    return notes, 2 + seconds


class Course:
    """Writes one patient's treatments, each with its report."""

    def __init__(self, folder):
        self.folder, self.patient = folder, Profile(name="P")

    def treat(self, *trials):
        number = len(self.patient.history) + 1
        self.files = Files(*(self.folder / f"{number}{name}" for name in Files._fields))
        writer, at_s = BdfWriter(self.files.recording, DEFAULT_MONTAGE, 250.0, 187_500.0), 0
        for notes, seconds in trials:
            for time_s, *note in sorted(notes):
                writer.note(at_s + 2 + time_s, *note)
            at_s += seconds
        writer.append(np.zeros(((at_s + 1) * 250, 8), np.int32), 0)
        writer.close()
        entry = Entry(number, "treatment", "Cued", f"2026-01-{number:02}T09:00:00", LEGS)
        self.patient.history.append(entry)
        entry.figures = write_report(self.patient, entry, self.files, emulated=False)
        return entry.figures

    @property
    def text(self):
        return " ".join(re.sub(r"<[^>]*>", " ", self.files.report.read_text()).split())


@pytest.fixture
def course(tmp_path):
    return Course(tmp_path)


def cues(hits, misses, unasked, still):
    kinds = ((TRY, 1.0), (TRY, None), (REST, 1.0), (REST, None))
    counts = (hits, misses, unasked, still)
    return [trial(*kind) for kind, count in zip(kinds, counts, strict=True) for _ in range(count)]


def test_both_kinds_of_cue_are_counted_by_the_same_rules(course):
    both = [
        trial(kind, *how)
        for kind in (TRY, REST)
        for how in (
            (1.0,),
            (None,),
            (-0.5,),  # it began before the cue
            (1.0, (0.5, 1.5)),  # it began during a pause
            (2.0, (0.5, 1.5)),  # it began after one
            (0.2, (0.5, 3.0)),  # the cue was mostly paused, and is left out
        )
    ]
    figures = course.treat(*both)
    assert (figures.cues, figures.attempts, figures.hits) == (CueCounts(5, 2, 5, 2), 5, 2)


def test_a_long_block_of_trying_is_no_cue_to_compare_with_a_cue_to_rest(course):
    figures = course.treat(*cues(1, 1, 0, 1), trial(TRY, 1.0, seconds=20))
    assert (figures.cues, figures.attempts) == (CueCounts(2, 1, 1, 0), 3)


def test_false_starts_are_a_figure_only_if_the_trigger_ran_between_cues(course):
    assert course.treat(trial(TRY, -0.5), trial(REST)).false_starts == 1
    assert "False starts 1 in 2 s of rest" in course.text
    notes, seconds = trial(TRY, 1.0)
    confined = ([(-2, "setting/trigger=within-cues"), *notes], seconds)
    assert course.treat(confined, trial(REST)).rest_s == 0
    assert "False starts" not in course.text


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ((9, 3, 1, 7), "The limb followed the patient's attempts. It moved on 75 % of the cues"),
        ((3, 1, 1, 3), "These cues do not settle whether"),
        ((3, 0, 0, 1), "too few cues to tell"),
        ((11, 1, 12, 0), "followed the patient's attempts little, or not at all"),
        ((3, 1, 0, 0), "Contingency was not measured: this treatment had no whole cue to rest"),
        ((0, 0, 1, 1), "Contingency was not measured: this treatment had no whole cue to try"),
    ],
)
def test_the_report_claims_only_what_its_cues_show(course, counts, words):
    course.treat(*cues(*counts))
    assert words in course.text


def test_the_report_and_its_spreadsheet_give_every_visit(course):
    course.treat(*cues(3, 1, 0, 0))
    course.treat(*cues(2, 2, 3, 1))
    course.treat(*cues(9, 3, 1, 7))
    for words in (
        "Contingency 63 points, likely 25 to 80",
        "Unasked starts 1 of 8",
        "1 2026-01-01 09:00 3 of 4 \N{EN DASH} not measured",
        "2 2026-01-02 09:00 2 of 4 3 of 4 -25 points (likely -62 to 26)",
        "3 2026-01-03 09:00 9 of 12 1 of 8 63 points",
        "All that were measured 11 of 16 4 of 12 35 points",
    ):
        assert words in course.text
    with course.files.table.open(encoding="utf-8-sig", newline="") as file:
        head, *rows = csv.reader(file)
    assert head[21:24] == ["fault", "cues_to_try", "cued_hits"]
    assert [row[22:27] for row in rows] == [
        [""] * 5,
        ["4", "2", "4", "3", "-0.25"],
        ["12", "9", "8", "1", "0.625"],
    ]


def test_what_was_learned_is_added_once_and_as_text(course):
    course.patient.notes = '<section><p id="learning">'
    course.treat(*cues(9, 3, 1, 7))
    written = course.files.report.read_text()
    for _ in range(2):
        complete_report(course.files.report, "It <b>learned</b>.")
    added = '<p id="learning">It &lt;b&gt;learned&lt;/b&gt;.</p>\n'
    page = course.files.report.read_text()
    assert (page.count(added), page.replace(added, "")) == (1, written)


def test_a_page_that_is_silent_on_contingency_says_that_it_was_not_measured(tmp_path):
    (path := tmp_path / "r.html").write_text("<h1>P</h1><section>a</section><section>b</section>")
    complete_report(path, "")
    assert path.read_text().startswith('<h1>P</h1><p id="contingency">Contingency was not measured')


@needs_shared
def test_a_report_of_the_last_release_gains_one_paragraph_and_keeps_its_figures(tmp_path):
    stored, path = (patient_folder(SHARED) / "0002-report.html").read_text(), tmp_path / "r.html"
    path.write_text(stored)
    for _ in range(2):
        complete_report(path, "")
    added = r'<p id="contingency">Contingency was not measured.*</p>\n'
    assert re.subn(added, "", path.read_text()) == (stored, 1)
