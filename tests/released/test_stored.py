"""What users stored with the last release opens whole, and decides the same."""

import itertools
import json
import runpy
import shutil
import sys
import tomllib
import zipfile

import edfio
import msgspec
import numpy as np
import pytest
from typer.testing import CliRunner

import edge_decoder
from edge_decoder.cli.main import app
from edge_decoder.config.file import load_config
from edge_decoder.console.pairing import Pairing
from edge_decoder.methods.catalogue import DEFAULT, find_method
from edge_decoder.model import load_model
from edge_decoder.patients.assignment import Assignments
from edge_decoder.patients.protocols import load_protocols
from edge_decoder.patients.store import Patients
from edge_decoder.recordings.run_report import load_report
from tests.released.releases import (
    BOTH,
    CHECKOUT,
    SAMPLES,
    SHARED,
    as_far_as,
    copy_storage,
    export_source,
    needs_shared,
    patient_folder,
    read_json,
    released_python,
)
from tests.support.helpers import rows

PATIENT = patient_folder(SAMPLES)
METHODS = "auto acsp bandpower-lda coherence-transfer csp cspp iir-rls prior-csp"
either_set = pytest.mark.parametrize("stored", BOTH)


def command(*arguments):
    done = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def files(folder, *patterns):
    found = [path for pattern in patterns for path in sorted(folder.glob(pattern))]
    assert found
    return found


def assert_whole(written, opened):
    assert as_far_as(written, json.loads(msgspec.json.encode(opened))) == written


def assert_same_decisions(path, released_path):
    """Another processor may round a score's last digits differently."""
    today, released = rows(path), rows(released_path)
    assert list(today[0])[: len(released[0])] == list(released[0])
    scores = [[float(row.pop("score")) for row in table] for table in (today, released)]
    assert as_far_as(released, today) == released
    assert scores[0] == pytest.approx(scores[1], rel=0, abs=1e-9)
    assert {row["trigger"] for row in released} == {"0", "1"}


@either_set
def test_recordings_give_every_sample_and_note_and_their_run_report(stored):
    for path in files(stored, "**/*.bdf"):
        recording, oracle = edge_decoder.read_recording(path), edfio.read_bdf(path)
        report = read_json(path.with_suffix(".bdf.json"))
        assert_whole(report, load_report(path))
        samples_uv = recording.read()
        kept = ~np.isnan(samples_uv[:, 0])
        assert (len(kept), sum(~kept)) == (report["samples"], report["lost_samples"])
        wanted_uv = np.transpose([signal.data[: len(kept)] for signal in oracle.signals])
        np.testing.assert_allclose(samples_uv[kept], wanted_uv[kept], rtol=0, atol=0.03)
        assert (recording.channels, recording.rate_hz) == (oracle.labels, 250)
        notes = [(note.onset, note.duration or 0.0, note.text) for note in oracle.annotations]
        assert sorted(recording.events) == sorted(notes)


@either_set
def test_models_open_whole(stored):
    for path in files(stored, "models/*.json", "acsp.json", "storage/**/*-model.json"):
        assert_whole(read_json(path), load_model(path))


@either_set
def test_configurations_open_whole(stored):
    for path in files(stored, "*.toml"):
        assert_whole(tomllib.loads(path.read_text()), load_config(path))


@either_set
def test_protocols_open_whole_and_replace_the_shipped_ones(stored):
    protocols = load_protocols(stored / "storage/protocols")
    for path in files(stored, "storage/protocols/*"):
        assert_whole(tomllib.loads(path.read_text()), protocols[path.stem])


@either_set
def test_the_patient_opens_whole(stored):
    patients, folder = Patients(stored / "storage"), patient_folder(stored)
    assert patients.ids() == [folder.name]
    assert_whole(read_json(folder / "profile.json"), patients.load(folder.name))
    assert patients.files(folder.name, 1).model == folder / "0001-model.json"


@either_set
def test_an_export_is_restored_as_the_manual_says_and_exports_the_same_again(stored, tmp_path):
    (export,) = stored.glob("patient-*.zip")
    key, patients = export.stem.removeprefix("patient-"), Patients(tmp_path)
    shutil.unpack_archive(export, folder := tmp_path / "patients" / key)
    assert_whole(read_json(folder / "profile.json"), patient := patients.load(key))
    for entry in patient.history:
        path = patients.files(key, entry.number).recording
        assert len(edge_decoder.read_recording(path).read()) == load_report(path).samples
    (again := tmp_path / "again.zip").write_bytes(b"".join(patients.export(key)))
    with zipfile.ZipFile(export) as before, zipfile.ZipFile(again) as after:
        assert all(after.read(name) == before.read(name) for name in before.namelist())


@either_set
def test_the_assignment_holds_for_one_restart_less(stored, tmp_path):
    written = read_json(stored / "storage/assignment.json")
    assignments = Assignments(copy_storage(stored, tmp_path), wall=lambda: written["from_s"] + 60)
    assert_whole(written | {"restarts": written["restarts"] - 1}, assignments.current())


def test_a_paired_tablet_is_still_known(tmp_path):
    (token,) = read_json(SAMPLES / "cookie.json").values()
    pairing = Pairing(copy_storage(SAMPLES, tmp_path))
    assert (pairing.knows(token), pairing.knows(token[1:])) == (True, False)


@either_set
def test_pairing_another_tablet_keeps_the_stored_ones(stored, tmp_path):
    pairing = Pairing(copy_storage(stored, tmp_path))
    pairing.redeem(pairing.new_code())
    before, after = (read_json(f / "pairing/tablets.json") for f in (stored / "storage", tmp_path))
    assert after["digests"][:-1] == before["digests"] != []


@pytest.fixture
def storage(tmp_path, monkeypatch):
    """The folder that the released configurations mean."""
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path / ".local/share/edge-decoder"


def test_a_latched_fault_is_told_in_its_own_words_and_the_hand_stays_held(storage):
    written = read_json(copy_storage(SAMPLES, storage) / "fault.json")
    assert written["fault"] in command("clear-fault", "--config", SAMPLES / "config.toml")
    cleared = read_json(storage / "fault.json")
    assert (cleared["fault"], cleared["hands"]) == (None, {"left": 0.8})


@needs_shared
def test_a_latch_that_was_released_holds_no_fault(storage):
    copy_storage(SHARED, storage)
    assert "No fault is latched" in command("clear-fault", "--config", SHARED / "config.toml")


def test_after_a_rollback_the_release_reads_a_latch_that_was_written_today(storage, tmp_path):
    source, config = export_source(tmp_path / "source"), ("--config", SAMPLES / "config.toml")
    fault = read_json(copy_storage(SAMPLES, storage) / "fault.json")["fault"]
    command("release", "--by-hand", *config)
    assert released_python(source, "-m", "edge_decoder", "clear-fault", *config) == (
        f"Cleared: {fault}\n"
    )
    assert read_json(storage / "fault.json")["hands"] == {"left": 0.0}


@pytest.mark.parametrize(
    ("recording", "model", "table", "ending"),
    [
        # Its method cannot adapt, although its recording says that it did.
        (PATIENT / "0002.bdf", PATIENT / "0001-model.json", "treatment.csv", "end/"),
        (SAMPLES / "run.bdf", SAMPLES / "acsp.json", "run.csv", "fault/"),
    ],
    ids=["console", "terminal"],
)
def test_a_treatment_replays_as_it_ran(recording, model, table, ending, tmp_path):
    notes = [code for _, _, code in edge_decoder.read_recording(recording).events]
    assert {"setting/adapting=true", "pause/ended", "BAD_lost"} < set(notes)
    assert any(note.startswith(ending) for note in notes)
    command("replay", recording, "--model", model, "--as-run", "--decisions", tmp_path / table)
    assert_same_decisions(tmp_path / table, SAMPLES / table)


@needs_shared
@pytest.mark.parametrize("method", METHODS.split())
def test_a_model_of_each_method_decides_the_same(method, tmp_path):
    recording, model = patient_folder(SHARED) / "0002.bdf", SHARED / f"models/{method}.json"
    command("replay", recording, "--model", model, "--decisions", tmp_path / "today.csv")
    assert_same_decisions(tmp_path / "today.csv", model.with_suffix(".csv"))


@needs_shared
def test_the_shared_treatment_replays_as_it_ran():
    folder = patient_folder(SHARED)
    said = command("replay", folder / "0002.bdf", "--model", folder / "0001-model.json", "--as-run")
    assert "These are the decisions that were made live" in said


@needs_shared
@pytest.mark.parametrize("auto", [DEFAULT.name, "pair-power"])
def test_a_program_written_against_the_release_calibrates_and_decodes_the_same(
    tmp_path, monkeypatch, capsys, auto
):
    """It is exactly the same with the release's own default, and nearly so with today's."""
    monkeypatch.setattr("edge_decoder.methods.catalogue.DEFAULT", find_method(auto))
    folder = patient_folder(SHARED)
    arguments = (folder / "0001.bdf", tmp_path / "model.json", folder / "0002.bdf")
    monkeypatch.setattr(sys, "argv", ["decode.py", *map(str, arguments)])
    runpy.run_path(str(SHARED / "decode.py"), run_name="__main__")
    verdict, *switches = capsys.readouterr().out.splitlines()
    assert verdict.endswith("above chance: True")
    table = rows(SHARED / "models/auto.csv")
    released = [
        f"{float(row['time_s']):.2f} {'on' if row['trigger'] == '1' else 'off'}"
        for before, row in itertools.pairwise(table)
        if row["trigger"] != before["trigger"]
    ]
    assert [line.split()[1] for line in switches] == [line.split()[1] for line in released]
    assert [float(line.split()[0]) for line in switches] == pytest.approx(
        [float(line.split()[0]) for line in released], abs=0 if auto == "pair-power" else 0.5
    )


def test_the_samples_are_small_and_name_no_folder_of_a_computer():
    contents = [path.read_bytes() for path in files(SAMPLES, "**/*.*")]
    assert sum(map(len, contents)) < 500_000
    for folder in (b"/tmp/", b"/home/", b"/root/", b"/dev/shm", bytes(CHECKOUT)):
        assert not any(folder in content for content in contents)
