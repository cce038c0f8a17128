"""Visits, dose, missed days and faults, from a history alone."""

import pytest
from msgspec.structs import replace

from edge_decoder.courses.items import MovementFault, VisitNote
from edge_decoder.courses.progress import progress_of
from edge_decoder.courses.visits import dose_of, visits_of
from edge_decoder.therapy.moved_by import MovedBy
from tests.courses.made_up import PLAN, at, book_of, history, on, run
from tests.support.stand_in import CUES, FIGURES

DOUBTFUL = {"date_doubtful": True}
LONG = replace(FIGURES, seconds=3 * 3600.0)
FAULTY = replace(FIGURES, fault="The pedals stalled.")


@pytest.mark.parametrize(
    ("runs", "visits"),
    [
        ([run(at(0), "calibration"), run(at(0, 15)), run(at(0, 50))], [(3, on(0), False)]),
        ([run(at(0)), run(at(0, 300))], [(1, on(0), False)] * 2),
        ([run(at(0), figures=LONG), run(at(0, 200))], [(2, on(0), False)]),
        ([run(at(0, 890)), run(at(0, 920))], [(2, on(0), False)]),
        ([run(at(0)), run("2026-03-02T03:30:00-05:00")], [(2, on(0), False)]),
        (
            [run(at(0), "check"), run(at(0, 5)), run(at(0, 30), "check", **DOUBTFUL)],
            [(2, on(0), False), (1, on(0), True)],
        ),
        ([run(at(-90), "check", **DOUBTFUL), run(at(2))], [(2, on(2), False)]),
        ([run(at(5)), run(at(1))], [(1, on(5), False), (1, on(1), True)]),
        ([run("1970-01-01T00:01:00+00:00"), run("1970-01-01T00:30:00+00:00")], [(2, None, True)]),
        ([run(at(0)), run("no date")], [(1, on(0), False), (1, None, True)]),
    ],
    ids=[
        *("one occasion", "twice a day", "a long treatment", "over midnight", "another zone"),
        *("a clock that stood", "a date put right", "a clock gone back", "1970", "unreadable"),
    ],
)
def test_runs_on_one_occasion_form_one_visit(runs, visits):
    found = visits_of(history(*runs))
    assert [(len(v.entries), v.day, v.date_doubtful) for v in found] == visits


def test_the_dose_counts_each_kind_of_treatment_for_what_it_measured():
    passive = replace(FIGURES, moved_by=MovedBy.CLOCK, movements=1, own_turns=30.0, own_s=45.0)
    warm_up = replace(FIGURES, seconds=0.0, attempts=0, movements=0, moved_s=0.0, cues=None)
    dose = dose_of(
        [
            run(at(0), "check"),
            run(at(0), eeg_removed=True),
            run(at(1), figures=replace(FIGURES, cues=None)),
            run(at(2), figures=passive),
            run(at(3), figures=None),
            run(at(4), figures=replace(warm_up, warm_up_s=40.0), ended_in_warm_up=True),
        ]
    )
    assert (dose.treatments, dose.timed, dose.uncounted) == (4, 1, 1)
    assert (dose.attempts, dose.movements, dose.timed_movements) == (24, 19, 1)
    assert (dose.treated_s, dose.moved_s, dose.gentle_s) == (180, 60, 40)
    assert (dose.cues, dose.own_turns, dose.own_s, dose.spasms) == (CUES, 30, 45, None)


@pytest.mark.parametrize(
    ("treated", "today", "missed", "next_day"),
    [
        ([], 0, [], 0),
        ([], 1, [0], 2),
        ([2], 2, [0], 4),
        ([1], 2, [], 2),  # made up for
        ([0, 2, 3], 3, [], 7),  # brought forward
        ([2, 5], 7, [0], 7),
        ([0, 0.3], 3, [], 4),
        ([0], 99, [2, 4, 7, 9, 11], None),
        (range(8), 99, [], None),
    ],
)
def test_a_planned_day_is_missed_unless_a_visit_stands_for_it(treated, today, missed, next_day):
    progress = progress_of(history(*(run(at(d)) for d in treated)), book_of(PLAN), on(today))
    assert (progress.done, progress.missed) == (len(treated), [on(day) for day in missed])
    assert progress.next_day == (None if next_day is None else on(next_day))


def test_a_course_counts_from_its_first_day_and_without_a_plan_from_the_first_run():
    runs = [run(at(-9)), run(at(50), **DOUBTFUL), run(at(-5)), run(at(0), "check"), run(at(2))]
    runs = history(*runs, run(at(-300), **DOUBTFUL))
    planned, unplanned = (progress_of(runs, book, on(3)) for book in (book_of(PLAN), book_of()))
    assert (planned.done, planned.dose.attempts, planned.missed) == (2, 24, [])
    assert (unplanned.done, unplanned.dose.attempts, unplanned.missed) == (5, 60, None)
    assert progress_of(runs, book_of(PLAN), today=None).missed is None


def test_each_fault_is_listed_once_and_only_the_last_visit_s_are_recent():
    runs = [run(at(0), figures=FAULTY), run(at(2), figures=FAULTY), run(at(2, 5), figures=None)]
    stored = [MovementFault(at(2), "Stalled.", "treatment"), MovementFault(at(1), "", "release")]
    book = book_of(*stored, VisitNote(on(2), event="none", fault=at(2)))
    faults = progress_of(history(*runs), book, on(2), cut_off={3}).faults
    assert [(each.fault.at, each.noted, each.recent) for each in faults] == [
        (at(0), False, False),
        (at(1), False, False),
        (at(2), True, True),
        (at(2, 5), False, True),
    ]


def test_a_fault_keeps_its_note_when_a_rebuilt_profile_dates_the_run_later():
    book = book_of(MovementFault(at(0), "", "treatment"), VisitNote(on(0), 0, fault=at(0)))
    faults = progress_of(history(run(at(0, 1), figures=FAULTY)), book, on(0)).faults
    assert [each.noted for each in faults] == [True]
