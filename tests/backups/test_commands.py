"""`backup` and `restore`, as a user types them."""

import contextlib
import getpass
import sys
import zipfile

import pytest

from edge_decoder.backups import stream
from edge_decoder.backups.work import pieces_of
from edge_decoder.causes import Cause, Reason
from edge_decoder.cli.main import main
from edge_decoder.patients.lock import sole_use
from edge_decoder.reports.table import table_of
from edge_decoder.safety.latch import Latch
from tests.released.releases import BOTH
from tests.support.power_cuts import state_of
from tests.support.stored_patients import PASSPHRASE, Card


@pytest.fixture
def typed(monkeypatch, capsys):
    def run(card, *words, status=0):
        config = card.storage.with_suffix(".toml")
        config.write_text(f"[storage]\nfolder = '{card.storage}'\n")
        monkeypatch.setattr(sys, "argv", ["edge-decoder", *map(str, words), f"--config={config}"])
        with pytest.raises(SystemExit) as ended:
            main()
        said = capsys.readouterr()
        assert ended.value.code == status, said
        return said.err if status else said.out

    return run


@pytest.mark.parametrize("released", BOTH)
def test_a_released_export_restores_to_the_byte(a, typed, tmp_path, released):
    (export,) = released.glob("patient-*.zip")
    (tmp_path / "from the old device.zip").write_bytes(export.read_bytes())
    assert "was added" in typed(a, "restore", tmp_path / "from the old device.zip")
    assert "Nothing was changed" in typed(a, "restore", export)
    (folder,) = a.patients.root.iterdir()
    with zipfile.ZipFile(export) as archive:
        assert state_of(folder) == {name: archive.read(name) for name in archive.namelist()}


def test_one_patient_goes_encrypted_to_another_device(a, b, typed, tmp_path, monkeypatch):
    key, out, secret = a.treated("Ann"), tmp_path / "ann.zip", tmp_path / "secret"
    a.add("Bob")
    secret.write_text(f"{PASSPHRASE}\r\n")
    assert "No patient" in typed(a, "backup", "--out", out, "--patient", "Cat", status=1)
    assert "verified" in typed(
        a, "backup", "--out", out, "--patient", "ANN", "--passphrase-file", secret
    )
    assert "--passphrase-file" in typed(b, "restore", out, status=1)
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True)
    answers = iter([PASSPHRASE, PASSPHRASE, "a slip of the finger"])
    monkeypatch.setattr(getpass, "getpass", lambda prompt: next(answers))
    typed(b, "restore", out)
    assert (b.names(), b.runs(key)) == (["Ann"], a.runs(key))
    assert "differ" in typed(b, "backup", "--out", tmp_path, "--encrypt", status=1)


def test_practice_patients_need_emulate(a, b, typed, tmp_path):
    Card(a.storage / "emulated").add()
    typed(a, "backup", "--out", tmp_path / "new.zip", "--emulate")
    assert "--emulate" in typed(b, "restore", tmp_path / "new.zip", status=1)
    typed(b, "restore", tmp_path / "new.zip", "--emulate")
    assert (b.names(), Card(b.storage / "emulated").names()) == ([], ["Ann"])


def test_beside_an_idle_service_only_backup_works(a, typed, tmp_path):
    a.add()
    with sole_use(a.storage):
        typed(a, "backup", "--out", tmp_path / "new.zip")
        assert "console" in typed(a, "restore", tmp_path / "new.zip", status=1)


def test_both_give_way_to_a_run(a, typed, tmp_path, monkeypatch):
    a.treated()
    archive, out = a.back_up(), tmp_path / "stick"
    out.mkdir()
    with contextlib.closing(Latch(a.storage)) as latch:

        def arming(path):
            latch.write(Reason.of(Cause.INTERRUPTED))
            return pieces_of(path)

        monkeypatch.setattr(stream, "pieces_of", arming)
        assert "A run is under way" in typed(a, "backup", "--out", out, status=1)
        assert "A run is under way" in typed(a, "restore", archive, status=1)
    assert state_of(out) == {}


def test_a_report_that_comes_back_takes_the_patients_present_name(a, typed):
    key = a.treated("Maria Real")
    patient, table = a.patients.load(key), a.patients.files(key, 2).table
    table.write_bytes(table_of(patient, patient.entry(2)))
    backup, patient.name = a.back_up(), "P-7"
    a.patients.save(key, patient)
    table.unlink()
    typed(a, "restore", backup)
    assert (b"P-7" in table.read_bytes(), b"Maria" in table.read_bytes()) == (True, False)
