"""Reports of spasms, own pedalling, warm-ups, timed treatments, opening hands and hemispheres."""

import base64
import copy
import re

import numpy as np
import pytest
from msgspec.structs import asdict, replace

from edge_decoder.bedside.rebuilding import rebuild_profile
from edge_decoder.bedside.run_files import look_over
from edge_decoder.causes import Cause
from edge_decoder.cli.summaries import describe_run
from edge_decoder.config.keys import Config
from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.patients.needs import HandTraining, Particulars, Training
from edge_decoder.patients.profile_file import take_back_dropped
from edge_decoder.patients.profiles import Figures
from edge_decoder.patients.store import Patients
from edge_decoder.recordings.run_report import RunReport, SpasmRecord, report_path
from edge_decoder.reports.findings import figures_of
from edge_decoder.reports.stored import complete_report
from edge_decoder.therapy.moved_by import MovedBy
from tests.reports.courses import REST, TRY, Course, cue_timed, cues, spasm, trial, write_passive

LEGS = Training(may_lead=True, spasms_to_end=3, warm_up_min=1, cool_down_min=1)
OPENING = Training(hands={"left": HandTraining("open", 0.7, 0.4)})
HEAD = Particulars("right", "left", "injured", ("CP3",))
OF_INTENT = ("Hits", "Contingency", "after the cue", "Latency", "Sensitivity", "False starts")


def pedalled(cue, start_s=None):
    notes, seconds = trial(cue, start_s)
    return [*notes, (2, "own/1.50", 1.5)], seconds


def released(figures):
    return Figures(*list(asdict(figures).values())[:13])


def test_a_cue_that_the_patient_pedals_alone_is_neither_hit_nor_miss(course):
    alone = [pedalled(TRY), pedalled(TRY, 1.0), pedalled(REST), pedalled(REST, 2.5)]
    course.record(*cues(1, 1, 0, 1), *alone, training=LEGS)
    report_path(course.files.recording).unlink()  # as after a power cut
    f = course.report()
    assert (f.hits, f.attempts, f.own_cues, f.cues.rests, f.cues.unasked) == (2, 3, 1, 1, 0)
    assert (f.own_turns, f.own_s) == (6, 6)
    for words in ("Own turns 6.0 in 0.1 min", "pedalled alone in 1 cue to try"):
        assert words in course.text
    assert [course.rows[0][n] for n in ("own_turns", "own_min", "own_cues")] == ["6.0", "0.1", "1"]


@pytest.mark.parametrize("reported", [True, False])
def test_spasms_are_counted_and_timed_over_all_three_runs(course, reported):
    notes, _ = trial(TRY, 1.0)
    first = ([*notes, (0, "spasm/resumed/12"), *spasm(2, 9, 20)], 12)
    course.record(first, training=LEGS, run={"spasms": [SpasmRecord(4, 7, 20)]})
    write_passive(course.files.warm_up, 60, spasm(55), spasms=[SpasmRecord(55)])
    ended_by = Cause.SPASM_LIMIT.words
    last = [*spasm(20), (20, f"end/{ended_by}")]
    write_passive(course.files.cool_down, 21, last, spasms=[SpasmRecord(20)], ended_by=ended_by)
    for path in () if reported else course.folder.glob("*.json"):
        path.unlink()
    f = course.report()
    assert (f.spasms, f.spasm_wait_s, f.resumed_rpm, f.fault) == (3, 14, 20, None)
    assert (f.warm_up_s, f.seconds, f.cool_down_s, f.movements) == (60, 13, 21, 1)
    for words in (
        "Ended by spasms. The treatment was set to end at 3.",
        "0 min 55 s into the warm-up, resumed after 7 s at 12 rpm",
        "0 min 4 s into the treatment, resumed after 7 s at 20 rpm",
        "0 min 20 s into the cool-down, not resumed",
        f"In the cool-down: {ended_by}",
    ):
        assert words in course.text
    assert ("There was no fault" in course.text) == reported


def test_a_fault_or_a_power_cut_in_the_cool_down_is_the_treatments(course):
    course.record(*cues(1, 0, 0, 0), training=LEGS)
    write_passive(course.files.cool_down, 6, fault="It stalled.")
    assert course.report().fault == course.rows[0]["fault"] == "In the cool-down: It stalled."
    course.files.cool_down.unlink()
    report_path(course.files.cool_down).unlink()
    course.report()
    for words in ("Ended by a fault. In the cool-down: It stalled.", "cool-down is missing"):
        assert words in course.text
    assert any("cool-down of" in each for each in look_over(course.patient, course.files_of))

    course.record(*cues(1, 0, 0, 0), training=LEGS)
    course.report()
    assert "No fault is on record. The cool-down did not take place." in course.text
    course.entry.figures = None
    write_passive(course.files.cool_down, 6)
    report_path(course.files.cool_down).unlink()
    for _ in range(2):
        assert course.report().fault == "In the cool-down: The run was cut off."
        assert "missing" not in course.text


@pytest.mark.parametrize("power_cut", [False, True])
def test_a_treatment_that_ended_in_its_warm_up_is_no_damage(course, power_cut):
    course.enter(training=LEGS, ended_in_warm_up=not power_cut, moved_by=MovedBy.INTENT)
    write_passive(course.files.warm_up, 30, fault="It stalled.")
    if power_cut:
        report_path(course.files.warm_up).unlink()
    fault = "The run was cut off." if power_cut else "It stalled."
    assert course.report().fault == f"In the warm-up: {fault}"
    assert "got no further than its warm-up" in course.text
    assert not re.search("missing|usable|Hits \N{EN DASH}", course.text)
    assert [course.rows[0][n] for n in ("warm_up_min", "hits", "usable")] == ["0.5", "", ""]
    assert look_over(course.patient, course.files_of) == []


@pytest.mark.parametrize("kind", [MovedBy.CLOCK, MovedBy.CUE_TIMING])
def test_a_timed_treatment_is_never_passed_off_as_driven_by_the_eeg(course, kind):
    course.record_timed(kind)  # only the recording says what it was
    f = course.report()
    complete_report(course.files.report, "Treatment by intent is not yet possible.")
    assert (f.attempts, f.rest_s, f.cues, f.latency_s, f.moved_by) == (0, 0, None, None, kind)
    assert f.moved_s > 0
    assert [words for words in OF_INTENT if words in course.text] == []
    for words in ("and not driven by the EEG", "not yet possible", "There was no fault"):
        assert words in course.text
    (row,) = course.rows
    assert row["moved_by"] == kind
    assert {row[n] for n in ("attempts", "hits", "false_starts", "latency_p99_ms")} == {""}
    has_eeg = kind is MovedBy.CUE_TIMING
    assert (bool(row["usable"]), "signal was usable" in course.text) == (has_eeg, has_eeg)
    assert look_over(course.patient, course.files_of) == []
    report_path(course.files.recording).unlink()
    assert "record of the timing" in look_over(course.patient, course.files_of)[0]


def test_the_plots_leave_timed_treatments_out_and_name_an_opening_hand(tmp_path):
    course = Course(tmp_path)
    course.record_timed(MovedBy.CUE_TIMING, limb="left", training=OPENING)
    course.report()
    urls = re.findall(r'base64,([^"]*)', course.files.report.read_text())
    drawn = b"".join(map(base64.b64decode, urls)).decode()
    words = ("Asked to open", "Left hand, opening", "Suppression", "Hits", "Detected", "Would")
    assert [each for each in words if each in drawn] == list(words[:3])
    assert "Left hand opens by 40 % of the range, from a rest at 70 % closed" in course.text
    columns = ("left_hand_direction", "left_hand_rest_percent", "left_hand_range_percent")
    assert [course.rows[0][n] for n in (*columns, "range_percent")] == ["open", "70.0", "40.0", ""]


def rhythm(sizes):
    """Gives 12 Hz at each electrode, with a size that is a function of the time."""

    def counts(time_s):
        each = [sizes.get(name, np.zeros_like)(time_s) for name in DEFAULT_MONTAGE]
        return np.transpose(each * np.sin(2 * np.pi * 12 * time_s))

    return counts


def test_cue_timing_measures_suppression_only_before_the_limb_moved(course):
    def size(time_s):
        at_s, tries = time_s % 17 - 2, time_s // 17 % 2 == 0
        return np.where(tries & (at_s >= 0), np.where(at_s < 3, 500, 10), 1000)

    course.signal = rhythm({"Cz": size})
    course.record(*cue_timed(3), particulars=Particulars())
    assert course.report().suppression == pytest.approx(0.75, abs=0.01)
    assert "before the limb moved" in course.text


def test_each_hemisphere_has_its_suppression_and_no_left_out_electrode_counts(course):
    def falling_to(size):
        return lambda time_s: np.where(time_s % 6 < 2, 1000, size)

    course.signal = rhythm({"C3": falling_to(500), "C4": falling_to(900), "CP3": falling_to(9e4)})
    about = {"tasks": ("right",), "driving_electrodes": ("C3", "Cz", "Fz")}
    f = course.treat(*cues(3, 0, 0, 0, "right"), particulars=HEAD, **about)
    found = (f.suppression, f.left_suppression, f.right_suppression)
    assert found == pytest.approx((0.75, 0.75, 0.19), abs=0.005)
    for words in (
        "Affected side: right. Side of the lesion: left.",
        "The left hemisphere (injured) drove the limb. Electrodes left out: CP3.",
        "Left hemisphere (injured) Right hemisphere (other) Right hand 75 % at C3 19 % at C4",
    ):
        assert words in course.text
    assert course.rows[0]["other_hemisphere_suppression_percent"] == "19.0"
    course.entry.particulars = replace(HEAD, left_out=("C3", "CP3"))
    assert course.report().left_suppression is None
    assert "too few electrodes 19 % at C4" in course.text
    course.record(*cue_timed(3))  # its particulars have been lost
    assert course.report().suppression is None


def test_what_the_first_release_drops_or_miscounts_is_put_right(course):
    course.treat(pedalled(TRY), training=LEGS, particulars=HEAD, driving_electrodes=("C3",))
    course.record_timed(MovedBy.CUE_TIMING, moved_by=MovedBy.CUE_TIMING)
    course.report()
    spare, (first, timed) = copy.deepcopy(course.patient), course.patient.history
    for entry in (first, timed):
        entry.figures, entry.moved_by, entry.particulars = released(entry.figures), None, None
    first.driving_electrodes, timed.figures = (), replace(timed.figures, attempts=3)
    with_no_spare = copy.deepcopy(course.patient)
    take_back_dropped(course.patient, spare)
    assert course.patient.history == [spare.history[0], replace(spare.history[1], figures=None)]
    look_over(with_no_spare, course.files_of)
    assert (with_no_spare.entry(2).timed_by, with_no_spare.entry(2).figures) == ("cue-timing", None)


@pytest.mark.parametrize("with_tables", [True, False])
def test_a_lost_profile_is_rebuilt_with_each_kind_of_treatment(course, with_tables):
    patients = Patients(course.folder)
    key = patients.add("P", "")
    course.files_of = lambda number: patients.files(key, number)
    course.enter(training=LEGS, ended_in_warm_up=True)
    write_passive(course.files.warm_up, 30)
    course.report()
    course.record_timed(MovedBy.CLOCK)
    course.report()
    course.record_timed(MovedBy.CUE_TIMING, limb="left", training=OPENING)
    course.report()
    lost = [".spare*", "profile.json", *(() if with_tables else ["*report*"])]
    for path in [path for pattern in lost for path in course.files.table.parent.glob(pattern)]:
        path.unlink()
    rebuild_profile(patients, key)
    rebuilt = patients.load(key)
    assert [
        (e.purpose, e.ended_in_warm_up, e.timed_by, *e.limits.tasks) for e in rebuilt.history
    ] == [
        ("treatment", True, None, "feet"),
        ("treatment", False, "clock", "feet"),
        ("treatment", False, "cue-timing", "left"),
    ]
    if with_tables:
        assert rebuilt.other_limits.training == OPENING
        for was, now in zip(course.patient.history, rebuilt.history, strict=True):
            assert (now.limits, now.particulars) == (was.limits, was.particulars)
            assert asdict(now.figures) | {"moved_by": None} == pytest.approx(
                asdict(was.figures) | {"moved_by": None}, abs=1e-3
            )


def test_a_report_of_a_damaged_file_is_kept_until_that_file_is_back(course):
    course.record(*cues(2, 0, 0, 0))
    whole, figures = course.files.recording.read_bytes(), figures_of(course.entry, course.files)
    course.files.recording.write_bytes(whole[: len(whole) // 2])
    assert course.report() != figures
    look_over(course.patient, course.files_of)
    assert course.files.report.exists()
    course.files.recording.write_bytes(whole)
    assert "made again when you open it" in look_over(course.patient, course.files_of)[0]
    assert course.report() == figures
    assert look_over(course.patient, course.files_of) == []


def test_the_terminal_gives_spasms_and_own_turns():
    plain = RunReport(model="", latency={}, moved_by=MovedBy.CLOCK)
    full = replace(plain, spasms=[SpasmRecord(4, 7, 20), SpasmRecord(30)], own_turns=6.5, own_s=9)
    assert describe_run(full, Config()) == [
        *describe_run(plain, Config()),
        "Spasms: 2.",
        "  At 4.0 s, resumed after 7.0 s at 20 rpm.",
        "  At 30.0 s, not resumed.",
        "The patient's own turns: 6.5, in 9.0 s with no motor power.",
    ]
