"""A bad file costs only what it held, and the export says so."""

import json
import random
import shutil

import numpy as np
import pytest

from edge_decoder.recordings.readers import open_recording
from tests.export.datasets import (
    DERIVED,
    TYPED,
    StoredCourse,
    column,
    export,
    files_with,
    read_with_mne,
    rows,
    varied_course,
)

HEADER, RECORD = 2560, 1500
ATTEMPTS = 10


def zero(path, first, count):
    with path.open("r+b") as file:
        file.seek(HEADER + first * RECORD)
        file.write(bytes(count * RECORD))


def removed(course, path):
    path.unlink()
    course.patient.history[0].eeg_removed = True
    course.patients.save(course.key, course.patient)


def replaced(path, old, new):
    path.write_bytes(path.read_bytes().replace(old, new, 1))


HARMS = {
    "cut": (lambda _, path: path.write_bytes(path.read_bytes()[:100_000]), "damaged"),
    "zeroed": (lambda _, path: zero(path, 40, 5), "damaged"),
    "empty": (lambda _, path: path.write_bytes(b""), "unreadable"),
    "header only": (lambda _, path: path.write_bytes(path.read_bytes()[:HEADER]), "unreadable"),
    "newer": (lambda _, path: replaced(path, b"decoder_1", b"decoder_2"), "unreadable"),
    "other unit": (lambda _, path: replaced(path, b"uV  ", TYPED.encode()), "unreadable"),
    "folder": (lambda _, path: (path.unlink(), path.mkdir()), "unreadable"),
    "lost": (lambda _, path: path.unlink(), "missing"),
    "removed": (removed, "removed"),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_bad_recording_costs_only_its_run(storage, course, out, harm):
    spoil, state = HARMS[harm]
    spoil(course, course.files_of(1).recording)
    *_, said = export(storage, out)
    assert said.startswith(f"Zoë {TYPED} ({course.label}, ses-01, treatment 1): It")
    runs = rows(out / DERIVED / "runs.tsv")
    assert column(runs, "recording") == ["whole", state, "whole", "whole", "whole"]
    assert column(runs[1:2], "attempts", "hits") == ["3 2"]
    assert column(rows(out / DERIVED / "lacks.tsv"), "task") == ["treatment"]
    assert (len(read_with_mne(out)), files_with(out, TYPED)) == (1 + (state == "damaged"), [])


def test_samples_and_events_keep_their_places_around_damage(storage, course, out):
    path = course.files_of(1).recording
    whole = open_recording(path)
    microvolts = whole.read(0, whole.length, range(8))
    zero(path, 0, 1)
    zero(path, 45, 5)
    export(storage, out)
    raw = read_with_mne(out)[0]
    # The record after damage is not trusted either.
    microvolts[45 * 50 : 51 * 50] = microvolts[45 * 50 - 1]
    np.testing.assert_allclose(1e6 * raw.get_data().T, microvolts[100:], atol=1e-6)
    (bad,) = raw.annotations[raw.annotations.description == "BAD_damaged"]
    assert (bad["onset"], bad["duration"]) == pytest.approx((8.6, 1.2))
    trials = [t for t in rows(out / DERIVED / "trials.tsv") if t["task"] == "treatment"]
    assert column(trials[:2], "onset", "complete", "counted") == ["1.6 1 1", "7.6 0 0"]


def test_a_patients_bad_files_cost_nothing_of_anothers(storage, course, out):
    spared, lost, newer, older = (varied_course(storage, name) for name in "ABCD")
    for each in (spared, lost):
        (each.folder / "profile.json").write_text("{")
    for name in (".spare-profile.json", "course.json", ".spare-course.json"):
        (lost.folder / name).write_text("{")
    (newer.folder / "profile.json").write_text(json.dumps({"version": 2}))
    shutil.copy(older.files_of(1).recording, older.files_of(9).recording)
    said = " ".join(export(storage, out))
    for words in ("profile is damaged", "scores cannot", "newer release", "their profile lacks"):
        assert said.count(words) == 1
    labels = column(rows(out / DERIVED / "runs.tsv"), "participant_id")
    assert [labels.count(c.label) for c in (course, spared, lost, newer, older)] == [5, 5, 0, 0, 5]
    assert len(rows(out / "participants.tsv")) == 5


def test_a_run_from_a_clock_that_began_in_1970_has_no_date(storage, course, out):
    course.keep("1970-01-01T00:03:00+00:00")
    export(storage, out)
    last = rows(out / DERIVED / "runs.tsv")[-1:]
    assert column(last, "acq_time", "day", "date_doubtful") == ["n/a n/a 1"]


def test_a_long_list_of_lacks_is_cut_short_on_the_screen(storage, out):
    course = StoredCourse(storage, "Ann")
    for _ in range(23):
        course.enter()
    course.patients.save(course.key, course.patient)
    said = export(storage, out)
    assert (len(said), said[-1][-11:], len(rows(out / DERIVED / "lacks.tsv"))) == (
        23,
        "and 3 more.",
        23,
    )


def test_no_changed_byte_of_a_header_or_a_note_ends_the_export(storage, tmp_path):
    course, chance = varied_course(storage), random.Random(1)
    course.patient.history, path = course.patient.history[:1], course.files_of(1).recording
    course.patients.save(course.key, course.patient)
    whole = path.read_bytes()
    places = [at for at in range(len(whole)) if whole[at] > 32]
    places = [at for at in places if at < HEADER or (at - HEADER) % RECORD >= 1212]
    for attempt in range(ATTEMPTS):
        data = bytearray(whole)
        data[chance.choice(places)] = chance.choice(b"09-.e\xff n")
        path.write_bytes(data)
        export(storage, out := tmp_path / f"dataset-{attempt}")
        assert column(rows(out / DERIVED / "runs.tsv"), "recording")[::2] == ["whole"] * 2
