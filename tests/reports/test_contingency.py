"""What a report says of contingency, for treatments whose every cue and start is known."""

import csv

import pytest

from edge_decoder.therapy.contingency import CueCounts
from tests.reports.courses import REST, TRY, cues, trial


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
    course.treat(trial(REST), trial(TRY, 1.0, seconds=20))
    assert "this treatment had no whole brief cue to try" in course.text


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


def test_the_report_and_its_spreadsheet_give_every_visit(course, monkeypatch):
    course.treat(*cues(3, 1, 0, 0))
    course.treat(*cues(2, 2, 3, 1))
    monkeypatch.undo()  # The last report draws its plots.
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
