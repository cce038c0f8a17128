"""What a report says of short treatments, of several limbs, and when files are damaged."""

import pytest
from msgspec.structs import asdict, replace

from edge_decoder.patients.store import Patients
from edge_decoder.recordings.run_report import report_path
from edge_decoder.reports.findings import figures_of, find
from edge_decoder.reports.stored import is_whole
from tests.released.releases import BOTH
from tests.reports.courses import REST, TRY, Course, cues, trial

HEADER, SECOND = 2560, 7500  # in bytes


def zero(path, from_s, to_s):
    data = bytearray(path.read_bytes())
    data[HEADER + from_s * SECOND : HEADER + to_s * SECOND] = bytes((to_s - from_s) * SECOND)
    path.write_bytes(data)


def test_a_finish_in_the_first_attempt_is_told_truly(course):
    notes, _ = trial(TRY, 1.0, seconds=7)
    figures = course.treat((notes, 6))
    assert (figures.attempts, figures.movements, figures.usable) == (0, 1, 1)
    for words in ("no whole cue to try was counted", "too little trying or rest", "2.9 s in 1 mov"):
        assert words in course.text
    assert "no attempt was cued" not in course.text
    assert "clean signal" not in course.text


def test_the_signal_is_blamed_only_if_it_was_bad_and_no_cue_only_if_there_was_none(course):
    free = [(-2, "cue/rest", 8), (6, "step/free", 9), (7, "output/pedal/on")]
    course.treat(([*free, (-2, "decision/_unusable/off"), (5, "decision/rest/off")], 18))
    assert "too little clean signal" in course.text
    assert "no attempt was cued" in course.text


def test_each_limb_has_its_figures(course):
    trials = [*cues(3, 1, 0, 1, "left"), *cues(1, 2, 2, 1, "right")]
    trials.append(trial("cue/left", 1.0, limb="right"))  # the wrong hand's start moves nothing
    figures = course.treat(*trials, tasks=("left", "right", "feet"))
    assert (figures.hits, figures.attempts, figures.cues.unasked) == (4, 8, 2)
    for row in (
        "Left hand 3 of 5 1.0 s 0 of 4 60 points",
        "Right hand 1 of 3 1.0 s 2 of 4 -17 points",
        "Legs \N{EN DASH} \N{EN DASH} \N{EN DASH} not measured 0.0 \N{EN DASH}",
    ):
        assert row in course.text
    limbs = find(course.entry, course.files).limbs
    assert [limb.moved_s for limb in limbs] == pytest.approx([3 * 2.9, 2.9, 0])


def test_another_kind_of_output_counts_for_the_limb_that_was_detected(course):
    notes, seconds = trial("cue/left", 1.0, limb="left")
    glove = [(at_s, text.replace("left_orthosis", "glove"), *more) for at_s, text, *more in notes]
    course.record((glove, seconds), tasks=("left", "right"))
    assert [limb.outcome.hits for limb in find(course.entry, course.files).limbs] == [1, 0]


def test_zeroed_records_are_no_eeg(course):
    course.record(*cues(4, 0, 0, 0))
    zero(course.files.recording, 13, 25)
    figures = course.report()
    assert (figures.seconds, figures.hits, figures.lost_samples) == (13, 2, 3000)
    assert figures.usable == pytest.approx(13 / 25)
    assert "12.0 s of it are lost. This report is of the 13.0 s that are left." in course.text


def test_nothing_is_taken_to_last_through_damage(tmp_path):
    course = Course(tmp_path)  # with its plots
    course.record(*cues(4, 0, 0, 0))
    zero(course.files.recording, 10, 18)  # with the end of the second movement, and the third
    figures = course.report()
    assert (figures.hits, figures.attempts, figures.movements) == (2, 2, 3)
    assert figures.moved_s == pytest.approx(2.9 + 0.99 + 2.9)


@pytest.mark.parametrize(
    ("kept", "hits"), [(-1, 2), (HEADER + 7 * SECOND + 9, 1), (HEADER + 1500, 0)]
)
def test_a_cut_recording_gives_a_report_of_what_is_left(course, kept, hits):
    course.record(*cues(2, 0, 0, 0))
    course.files.recording.write_bytes(course.files.recording.read_bytes()[:kept])
    assert course.report().hits == hits
    assert "damaged or cut short" in course.text


@pytest.mark.parametrize("kept", [0, 300, HEADER + 1])
def test_a_recording_with_nothing_left_gives_a_report_that_says_so(course, kept):
    course.record(*cues(1, 0, 0, 0), fault="The pedals stalled.")
    course.files.recording.write_bytes(course.files.recording.read_bytes()[:kept])
    assert course.report() is figures_of(course.entry, course.files) is None
    assert is_whole(course.files.report)
    for words in ("The recording cannot be read", "has no figures", "The pedals stalled."):
        assert words in course.text


def test_later_damage_does_not_spoil_the_figures_that_were_stored(course):
    stored = course.treat(*cues(4, 0, 0, 0))
    zero(course.files.recording, 13, 25)
    assert course.report() == figures_of(course.entry, course.files) == stored
    for words in ("Hits 2 of 2", "09:00 4 of 4", "keeps the figures that were stored"):
        assert words in course.text


@pytest.mark.parametrize("data", [b"", bytes(900), b'{"version": 1}', b'{"version": 2}'])
def test_an_unreadable_run_report_costs_only_the_latency(course, data):
    course.record(*cues(1, 0, 0, 1))
    whole = figures_of(course.entry, course.files)
    report_path(course.files.recording).write_bytes(data)
    assert course.report() == replace(whole, latency_s=None) != whole
    assert "timing is damaged, or from a newer release" in course.text
    assert "There was no fault" not in course.text


def test_a_lost_run_report_is_no_power_cut_if_the_run_is_known_to_have_ended(course):
    course.record(trial(REST))
    whole = figures_of(course.entry, course.files)
    report_path(course.files.recording).unlink()
    assert figures_of(course.entry, course.files).fault == "The run was cut off."
    course.entry.figures = whole
    assert course.report() == whole
    assert ("timing is missing" in course.text, "cut off" in course.text) == (True, False)


@pytest.mark.parametrize(("removed", "words"), [(True, "removed to make room"), (False, "missing")])
def test_stored_figures_give_a_plain_report_with_no_recording_or_calibration(
    course, removed, words
):
    course.record(*cues(3, 1, 1, 3), model=77, eeg_removed=removed)
    course.entry.figures = stored = figures_of(course.entry, course.files)
    course.files.recording.unlink()
    assert course.report() == stored
    for expected in (words, "gives the figures that were stored", "Hits 3 of 4", "Contingency 50"):
        assert expected in course.text


def test_treatments_go_by_their_place_and_none_is_left_out(course):
    course.record(*cues(1, 1, 0, 0), number=9)
    course.entry.figures = figures_of(course.entry, course.files)
    course.enter(number=7)
    course.record(*cues(1, 0, 0, 0), number=3, date_doubtful=True)
    later = replace(course.entry, number=1)
    course.patient.history.append(later)
    course.report()
    for words in (
        "P: treatment 3",
        "The date is doubtful.",
        "1 2026-01-01 09:00 1 of 2",
        "2 2026-01-02 09:00 \N{EN DASH} \N{EN DASH} no figures 3 2026-01-03 09:00 (date doubtful)",
    ):
        assert words in course.text
    columns = ("treatment", "run", "hits", "date_doubtful")
    assert [[*(row[name] for name in columns), row["remark"][:10]] for row in course.rows] == [
        ["1", "9", "1", "no", ""],
        ["2", "7", "", "no", "No figures"],
        ["3", "3", "1", "yes", ""],
    ]


@pytest.mark.parametrize("stored", BOTH)
def test_the_last_releases_treatment_gives_the_figures_that_it_stored(stored):
    patients = Patients(stored / "storage")
    (key,) = patients.ids()
    entry = patients.load(key).entry(2)
    found = find(entry, patients.files(key, 2))
    released = dict(list(asdict(entry.figures).items())[:14])
    figures = {name: getattr(found.figures, name) for name in released}
    assert (found.lacks, figures) == ([], pytest.approx(released))
