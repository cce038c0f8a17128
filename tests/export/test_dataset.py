"""What a dataset holds, and that the field's own tools accept it."""

import json
import shutil
from datetime import UTC, datetime

import numpy as np
import pytest

from edge_decoder.recordings.readers import open_recording
from tests.export.datasets import (
    DERIVED,
    StoredCourse,
    column,
    export,
    files_with,
    read_with_mne,
    rows,
    validator_issues,
    varied_course,
)
from tests.released.releases import BOTH, patient_folder, read_json
from tests.reports.courses import cues
from tests.support.power_cuts import state_of
from tests.support.studies import enrol_in, lift_blind

ASKS_FOR_MORE = {"JSON_KEY_RECOMMENDED", "SIDECAR_KEY_RECOMMENDED", "NO_AUTHORS", "TOO_FEW_AUTHORS"}


@pytest.mark.parametrize("released", BOTH)
def test_the_last_releases_patients_are_valid_readable_and_nameless(released, out):
    folder, before = patient_folder(released), state_of(released / "storage", spares=True)
    assert len(export(released / "storage", out)) == 2
    assert validator_issues(out) == {"error": set(), "warning": ASKS_FOR_MORE}
    profile, raws = read_json(folder / "profile.json"), read_with_mne(out)
    for raw, entry in zip(raws, profile["history"], strict=True):
        stored = open_recording(folder / f"{entry['number']:04}.bdf")
        assert (tuple(raw.ch_names), raw.info["sfreq"]) == (stored.channels, stored.rate_hz)
        microvolts = stored.read(0, stored.length, range(len(stored.channels)))
        np.testing.assert_allclose(1e6 * raw.get_data().T, microvolts, atol=1e-6)
        tries = raw.annotations.onset[raw.annotations.description == "cue/feet"]
        assert list(tries) == [e.onset_s for e in stored.events if e.code == "cue/feet"] != []
        late = raw.info["meas_date"] - datetime.fromisoformat(entry["began"])
        assert 0 <= late.total_seconds() < 10
    figures = profile["history"][-1]["figures"]
    moved = raws[-1].annotations.duration[raws[-1].annotations.description == "movement/feet"]
    assert (len(moved), sum(moved)) == pytest.approx((figures["movements"], figures["moved_s"]))
    started = column(rows(out / DERIVED / "trials.tsv"), "started")
    assert started.count("1") == figures["hits"] > 0
    for text in (profile["name"], folder.name, *(e["title"] for e in profile["history"])):
        assert files_with(out, text) == []
    assert state_of(released / "storage", spares=True) == before


def test_a_device_with_every_kind_of_patient_is_valid_and_readable(storage, course, out):
    StoredCourse(storage, "Has no run yet")
    for name in ("Blind", "Unblinded"):
        enrol_in((enrolled := varied_course(storage, name)).folder, "sham")
    lift_blind(enrolled.folder)
    enrolled.files_of(2).recording.unlink()
    with enrolled.files_of(1).recording.open("r+b") as file:
        file.seek(30_000)
        file.write(bytes(9000))
    (without_eeg := StoredCourse(storage, "Has no EEG left")).record(*cues(1, 0, 0, 0))
    without_eeg.keep("2026-04-01T09:00:00+02:00").recording.unlink()
    export(storage, out, shift_dates=True)
    assert validator_issues(out) == {"error": set(), "warning": ASKS_FOR_MORE}
    assert len(rows(out / "participants.tsv")) == 5
    assert [len(raw.annotations) > 5 for raw in read_with_mne(out)] == [True] * 5

    next(out.rglob("*_eeg.json")).write_text("{}")
    assert validator_issues(out)["error"]


def test_visits_are_sessions_and_every_stage_is_a_run(storage, course, out):
    assert export(storage, out)[0] == "dataset holds 1 patient, with 3 visits and 5 runs."
    runs = rows(out / DERIVED / "runs.tsv")
    assert column(runs, "session_id", "day", "task", "recording", "movements") == [
        *("ses-01 0 warmup whole 1", "ses-01 0 treatment whole 2", "ses-01 0 cooldown whole 1"),
        *("ses-02 3 cuetimed whole 3", "ses-03 10 passive whole 1"),
    ]
    assert [(out / run["file"]).parent.name for run in runs] == ["beh", "eeg", "beh", "eeg", "beh"]
    assert all((out / run["file"]).is_file() for run in runs)
    assert column(runs[3:4], "limbs", "speed_limit", "left_hand_range") == ["left n/a 0.5"]
    sessions = rows(out / course.label / f"{course.label}_sessions.tsv")
    assert column(sessions[::2], "acq_time") == ["2026-03-20T08:00:00Z", "2026-03-30T07:00:00Z"]
    treatment, _ = read_with_mne(out)
    assert treatment.info["bads"] == ["Fz"]
    assert treatment.info["meas_date"] == datetime(2026, 3, 20, 8, tzinfo=UTC)
    events = rows(next(out.rglob("*treatment*_events.tsv")))
    assert set(column(events, "trial_type", "cause", "amount")) >= {
        *("pause guard_late n/a", "pause other n/a", "fault decoder_failed n/a"),
        *("spasm/stopped n/a n/a", "spasm/resumed n/a 20", "own-pedalling n/a 1.5"),
    }


def test_each_trial_has_a_row_that_counts_as_the_report_does(storage, course, out):
    export(storage, out)
    trials = rows(out / DERIVED / "trials.tsv")
    shown = ("task", "cue", "limb", "moved", "movement_delay", "detected", "counted", "started")
    assert column(trials, *shown, "paused") == [
        "warmup passive feet 1 0 n/a n/a n/a 0",
        *["treatment try feet 1 1.01 1 1 1 0"] * 2,
        "treatment try feet 0 n/a 0 1 0 0",
        "treatment rest n/a 0 n/a 1 1 1 0",
        "treatment rest n/a 0 n/a 0 1 0 0",
        "treatment try feet 0 n/a 0 0 n/a 3",
        *["cuetimed try left 1 3.02 n/a n/a n/a 0", "cuetimed rest n/a 0 n/a n/a n/a n/a 0"] * 2,
        "cuetimed try left 1 3.02 n/a n/a n/a 0",
    ]
    counts = course.patient.history[0].figures.cues
    assert (counts.attempts, counts.hits, counts.rests, counts.unasked) == (3, 2, 2, 1)
    run = rows(out / DERIVED / "runs.tsv")[1]
    assert column([run], "attempts", "hits", "rests", "unasked") == ["3 2 2 1"]


def test_a_self_paced_treatment_has_a_row_for_each_movement(storage, out):
    moves = [(at_s, f"output/pedal/{to}") for at_s, to in ((1, "on"), (2, "off"), (4, "on"))]
    (course := StoredCourse(storage, "Ann")).record(([(0, "step/free", 5), *moves], 7))
    course.keep("2026-03-20T09:00:00+01:00")
    export(storage, out)
    trials = rows(out / DERIVED / "trials.tsv")
    assert column(trials, "cue", "onset", "duration") == ["free 3 1", "free 6 2"]


def test_scores_and_ratings_are_placed_among_the_visits(storage, course, out):
    export(storage, out)
    scores = rows(out / DERIVED / "scores.tsv")
    assert column(scores, "session_id", "date", "day", "score", "grade", "grade_rank", "most") == [
        "n/a 2026-03-18 -2 21 n/a n/a 34",
        "ses-02 2026-03-23 3 n/a 1+ 2 4",
        "ses-03 2026-03-30 10 -2.5 n/a n/a 5",
    ]
    assert [score["scale"][:4] for score in scores] == ["fma-", "mas", "own-"]
    ratings = rows(out / DERIVED / "ratings.tsv")
    assert column(ratings, "session_id", "pain", "fatigue", "adverse_event") == [
        "ses-02 3 n/a adverse"
    ]


def test_every_column_and_every_level_is_described(storage, course, out):
    enrol_in(course.folder, "real")
    lift_blind(course.folder)
    course.files.recording.unlink()
    export(storage, out)
    for table in out.rglob("*.tsv"):
        kind = table.stem.rpartition("_")[2]
        if kind not in ("scans", "channels"):  # BIDS defines all their columns
            beside = table.with_suffix(".json")
            described = json.loads(
                (
                    beside if beside.exists() and kind != "events" else out / f"{kind}.json"
                ).read_text()
            )
            for name, value in (cell for row in rows(table) for cell in row.items()):
                assert described[name]["Description"]
                assert value in {*described[name].get("Levels", [value]), "n/a"}


def test_the_product_reads_its_own_export(storage, course, out):
    export(storage, out)
    again, stored = (
        open_recording(p) for p in (next(out.rglob("*treat*.bdf")), course.files_of(1)[0])
    )
    np.testing.assert_array_equal(*(each.read(0, each.length, [2, 4]) for each in (again, stored)))
    assert sum(event.code == "cue/feet" for event in again.events) == 4


def test_practice_patients_are_called_simulated(storage, course, out):
    export(shutil.copytree(storage, storage.with_name("emulated")), out)
    assert "Simulated" in read_json(out / "dataset_description.json")["Name"]
    assert "SIMULATED" in (out / "README").read_text()
