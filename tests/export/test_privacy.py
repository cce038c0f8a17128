"""No typed text, no true date after a shift, and no arm before unblinding."""

import math
import re
import shutil
from datetime import date, datetime, timedelta

import pytest
from msgspec.structs import replace

from edge_decoder.config.keys import AmplifierConfig, Config, ConsoleConfig, StorageConfig
from edge_decoder.export.pseudonyms import Pseudonym, list_of_labels
from edge_decoder.export.tables import BidsTable, TableColumn
from edge_decoder.recordings import notes
from edge_decoder.recordings.sealed_hops import SealedHopsWriter, sealed_hops_path
from edge_decoder.study.participants import blind_for_device
from edge_decoder.trigger.blind import BlindHop, pack_hops
from tests.export.datasets import DERIVED, TYPED, StoredCourse, column, export, files_with, rows
from tests.released.releases import read_json
from tests.reports.courses import cues
from tests.support.power_cuts import state_of
from tests.support.stored_patients import Card
from tests.support.studies import enrol_in, lift_blind


def test_nothing_that_anyone_typed_gets_in(storage, course, out):
    recording = course.files_of(1).recording
    data = bytearray(recording.read_bytes())
    # The patient's field, the first electrode's name, and its transducer.
    for at, blank in ((8, b"X X "), (256, b"Fz  "), (256 + 9 * 16, b"    ")):
        assert data[at : at + 4] == blank
        data[at : at + 4] = TYPED.encode()
    recording.write_bytes(data)
    amplifier = AmplifierConfig(
        TYPED, f"/dev/{TYPED}", ("C3", TYPED), driver=f"{TYPED}:A", options={TYPED: 1, "a": TYPED}
    )
    config = Config(
        amplifier=amplifier, storage=StorageConfig(TYPED), console=ConsoleConfig(names=(TYPED,))
    )
    export(storage, out, config=config)
    assert len(files_with(storage, TYPED)) >= 4
    assert [files_with(out, text) for text in (TYPED, "Zoë", course.key)] == [[], [], []]
    channels = rows(next(out.rglob("*treatment*_channels.tsv")))
    assert column(channels[:2], "name", "status") == ["E1 bad", "FCz good"]
    device = read_json(out / DERIVED / "device.json")
    assert (device["amplifier"]["channels"], device["amplifier"]["gain"]) == (["C3", "E2"], 24)
    assert (device["ergometer"]["drive"], device["limits"]["top_speed_rpm"]) == ("pwm", 40)


def dates_in(root):
    texts = (p.read_text() for p in sorted(root.rglob("*")) if p.suffix in (".tsv", ".json"))
    found = re.findall(r"\d{4}-\d\d-\d\d(?:T[\d:]+)?", "".join(texts))
    return [datetime.fromisoformat(each) for each in found]


def test_a_shift_moves_every_date_by_the_same_days(storage, course, tmp_path):
    enrol_in(course.folder, "real")
    lift_blind(course.folder)
    export(storage, true := tmp_path / "true")
    export(storage, shifted := tmp_path / "shifted", shift_dates=True)
    moves = [a - b for a, b in zip(dates_in(true), dates_in(shifted), strict=True)]
    assert moves == [timedelta(Pseudonym.of(course.key).shift_days)] * 17
    assert max(dates_in(shifted)).year <= 1925
    for text in ("2026-", "-2026", "20.03.26", "MAR-"):
        assert (bool(files_with(true, text)), files_with(shifted, text)) == (True, [])


def test_labels_and_shifts_never_change_and_follow_a_patient_to_another_device(
    storage, course, tmp_path
):
    assert Pseudonym.of("6cb43b442c36") == ("sub-e5e64db821fe", 42396)
    assert len({Pseudonym.of(f"{n:012x}").shift_days for n in range(8)}) == 8
    assert Pseudonym.of(course.key).day(date.min) is None
    (other := Card(tmp_path / "other")).restore(Card(storage).back_up())
    for card, name in ((storage, "here"), (other.storage, "there")):
        export(card, tmp_path / name, shift_dates=True)
    assert state_of(tmp_path / "here") == state_of(tmp_path / "there")


def test_text_stays_text_in_a_spreadsheet(storage):
    course = StoredCourse(storage, "=1+1")
    assert f"{course.label},'=1+1," in list_of_labels(course.patients).decode()
    table = BidsTable({"a": TableColumn("")})
    cells = ("@A1", "-x", "a\tb", "a\nb", "", -1.5, -1e-9, math.nan, math.inf, True, "Ärm 1")
    assert table.lines({"a": cell, "b": TYPED} for cell in cells).decode().splitlines() == [
        *("'@A1", "'-x", "n/a", "n/a", "n/a", "-1.5", "0", "n/a", "n/a", "1", "Ärm 1")
    ]


def test_someone_who_runs_no_study_sees_nothing_of_one(storage, course, out):
    said = " ".join(export(storage, out))
    for word in ("study", "sham", "blind", "stratum", "\tarm", '"arm'):
        assert (files_with(out, word), word in said) == ([], False)


def treated_blind(storage, treatment, true_from_s):
    """The limb moves in the first of two cues to try. The EEG says to, for 2 s from this time."""
    course = StoredCourse(storage, "Ann")
    enrol_in(course.folder, treatment)
    sealed = SealedHopsWriter(course.files_of(1).recording, blind_for_device(course.folder).seal)
    course.record(([(-2, notes.BLIND + sealed.run)], 0), *cues(1, 1, 0, 0), in_study=True)
    blank = BlindHop._make([0] * len(BlindHop._fields))
    for time_s in (n / 10 for n in range(130)):
        on = true_from_s <= time_s < true_from_s + 2
        sealed.append(pack_hops([blank._replace(time_s=time_s, true_score=on, true_trigger=on)]))
    sealed.close()
    course.keep("2026-03-20T09:00:00+01:00")
    return course


def test_the_arms_exports_are_the_same_until_they_are_unblinded(tmp_path):
    def exported(course, name):
        said = export(course.patients.root.parent, root := tmp_path / name)
        code = rows(root / "participants.tsv")[0]["study_code"].encode()
        files = {n.replace(course.label, ""): data for n, data in state_of(root).items() if data}
        label = course.label.encode()
        return said[1:], {n: d.replace(label, b"").replace(code, b"") for n, d in files.items()}

    real = treated_blind(tmp_path / "a", "real", 3)
    sham = treated_blind(tmp_path / "b", "sham", 9.5)
    said, _ = blind = exported(real, "real")
    assert (blind, "until they are unblinded" in said[-1]) == (exported(sham, "sham"), True)
    shown = ("in_study", "moved", "started", "detected", "detection_delay")
    assert column(rows(tmp_path / "sham" / DERIVED / "trials.tsv"), *shown) == [
        *("1 1 1 n/a n/a", "1 0 0 n/a n/a")
    ]
    assert (
        files_with(tmp_path / "sham", "\tdetection/")
        == files_with(tmp_path / "sham", "control")
        == []
    )

    for course, name, expected in (
        (real, "real-open", ["contingent real 1 1 1 1 1", "contingent real 1 0 0 0 n/a"]),
        (sham, "sham-open", ["control sham 1 1 1 0 n/a", "control sham 1 0 0 1 1.5"]),
    ):
        lift_blind(course.folder)
        exported(course, name)
        trials = rows(tmp_path / name / DERIVED / "trials.tsv")
        assert column(trials, "arm", "arm_treatment", *shown) == expected
    events = rows(next((tmp_path / "sham-open").rglob("sub-*_events.tsv")))
    assert [e["onset"] for e in events if e["trial_type"] == "detection/feet"] == ["9.5"]


def test_unblinding_one_patient_tells_nothing_of_another(storage, out):
    lifted = treated_blind(storage, "sham", 9.5)
    lifted.patients.save(lifted.key, replace(lifted.patient, name="Bob"))
    blind = treated_blind(storage, "real", 3)
    lift_blind(lifted.folder)
    export(storage, out)
    assert set(column(rows(out / "participants.tsv"), "participant_id", "arm", "unblinded")) == {
        *(f"{lifted.label} control emergency", f"{blind.label} n/a n/a")
    }
    trials = [t for t in rows(out / DERIVED / "trials.tsv") if t["participant_id"] == blind.label]
    assert column(trials, "arm", "detected") == ["n/a n/a"] * 2


@pytest.mark.parametrize("lost", ["decisions", "enrolment", "first record", "entry's mark"])
def test_what_drove_a_sham_limb_never_passes_for_a_true_decision(storage, out, lost):
    course = treated_blind(storage, "sham", 9.5)
    if lost == "entry's mark":
        course.entry.in_study = False
        course.patients.save(course.key, course.patient)
    else:
        lift_blind(course.folder)
    if lost == "decisions":
        sealed_hops_path(course.files.recording).unlink()
    elif lost == "enrolment":
        shutil.copy(course.folder / "profile.json", course.folder / "enrolment.json")
    elif lost == "first record":
        with course.files.recording.open("r+b") as file:
            file.seek(2560)
            file.write(bytes(1500))
    said = " ".join(export(storage, out))
    assert column(rows(out / DERIVED / "trials.tsv"), "detected") == ["n/a"] * 2
    assert ("Restore a backup" in said) == (lost != "entry's mark")
