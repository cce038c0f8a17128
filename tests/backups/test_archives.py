"""What a backup holds, and which archives are refused."""

import json
import os
import random
import shutil
import stat
import warnings
import zipfile
from pathlib import Path

import pytest

from edge_decoder.backups import layout, restoring
from edge_decoder.backups.archive import DamagedFileError
from edge_decoder.backups.sealing import PassphraseError, key_from
from edge_decoder.backups.work import PIECE_BYTES
from edge_decoder.errors import InputError
from tests.support.power_cuts import state_of
from tests.support.stored_patients import PASSPHRASE, Card


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repacked(path, files, method=zipfile.ZIP_STORED):
    with warnings.catch_warnings(action="ignore"), zipfile.ZipFile(path, "w", method) as archive:
        for name, data in files:
            archive.writestr(name, data)
    return path


def refusal(card, path, passphrase=None, kind=InputError):
    before = state_of(card.storage.parent)
    with pytest.raises(kind) as caught:
        card.restore(path, passphrase)
    assert state_of(card.storage.parent) == before
    return str(caught.value)


@pytest.mark.parametrize("passphrase", [None, PASSPHRASE])
def test_a_blank_device_gets_the_patients_and_protocols_and_nothing_else(a, b, passphrase):
    key = a.treated()
    a.treated("Bob", day=2)
    for size in (0, PIECE_BYTES, PIECE_BYTES + 1):
        (a.patients.root / key / f"notes-{size}").write_bytes(random.Random(0).randbytes(size))
    (a.storage / "protocols").mkdir()
    (a.storage / "protocols/own.toml").write_text("title = 'Own'")
    wanted = state_of(a.storage)
    Card(a.storage / "emulated").treated()
    (a.storage / "pairing").mkdir()
    for name in ("fault.json", "assignment.json", "pairing/tablets.json", "console.pem"):
        (a.storage / name).write_text("{}")
    archive = a.back_up(None, passphrase)
    b.restore(archive, passphrase)
    assert state_of(b.storage) == wanted
    told = [word in archive.read_bytes() for word in (b"Ann", key.encode(), b"BIOSEMI", b"own.")]
    assert told == [passphrase is None] * 4


def test_one_patients_backup_holds_nobody_else(a, b):
    key = a.treated()
    a.treated("Bob", day=2)
    b.restore(a.back_up(key))
    assert b.names() == ["Ann"]


def test_a_protocol_that_is_here_is_never_replaced(a, b):
    for card, name in ((a, "own.toml"), (b, "own.TOML")):
        (card.storage / "protocols").mkdir()
        (card.storage / "protocols" / name).write_text(card.storage.name)
    assert "The one here was kept" in b.restore(a.back_up()).sentences[0]
    assert state_of(b.storage / "protocols") == {"own.TOML": b"b"}


def test_the_passphrase_is_needed_however_its_accents_are_typed(a, b):
    a.treated()
    archive = a.back_up(None, "caf\u00e9 au lait")
    assert "Give its passphrase" in refusal(b, archive, None, PassphraseError)
    assert "not the passphrase" in refusal(b, archive, "cafe au lait", PassphraseError)
    assert b.restore(archive, "cafe\u0301 au lait").changed
    for weak in ("", "short"):
        with pytest.raises(PassphraseError, match="8 to 200"):
            a.back_up(None, weak)


def test_a_passphrase_gives_the_key_that_version_1_has_always_had(monkeypatch):
    monkeypatch.undo()
    assert key_from(PASSPHRASE, bytes(16)).hex().startswith("c432ca5251a026be")


@pytest.mark.parametrize("kind", ["plain", "encrypted", "export"])
def test_a_changed_or_cut_archive_is_refused_or_restores_the_same(a, b, kind):
    key, rng = a.treated(), random.Random(1)
    passphrase = PASSPHRASE if kind == "encrypted" else None
    path = a.export(key, f"patient-{key}.zip") if kind == "export" else a.back_up(None, passphrase)
    data, refused = path.read_bytes(), 0
    for turn in range(60):
        at = rng.randrange(len(data)) if turn % 2 else len(data) - rng.randrange(1, 800)
        changed = data[:at] + bytes([data[at] ^ 1 << turn % 8]) + data[at + 1 :]
        path.write_bytes(changed if turn % 10 else data[:at])
        try:
            b.restore(path, passphrase)
        except InputError:
            refused += 1
            assert state_of(b.storage) == {}
        else:
            assert state_of(b.patients.root) == state_of(a.patients.root), at
            shutil.rmtree(b.patients.root)
    assert refused > 30


def test_swapped_encrypted_files_and_a_changed_label_are_found(a, b):
    a.treated()
    path = a.back_up(None, PASSPHRASE)
    files = members(path)
    swapped = files | {"sealed/0": files["sealed/1"], "sealed/1": files["sealed/0"]}
    label = files | {"backup.json": files["backup.json"].replace(b"true", b"false")}
    for each in (swapped, label, files | {"sealed/0": files["sealed/0"][:30]}):
        assert "is damaged" in refusal(b, repacked(path, each.items()), PASSPHRASE)


def test_one_damaged_file_costs_no_more_if_the_user_says_so(a, b):
    key = a.treated()
    path, name = a.back_up(), f"patients/{key}/0002.bdf"
    repacked(path, (members(path) | {name: b"other"}).items())
    assert "0002.bdf" in refusal(b, path, None, DamagedFileError)
    assert name in b.restore(path, skip_damaged=True).sentences[0]
    assert set(state_of(a.patients.root)) - set(state_of(b.patients.root)) == {f"{key}/0002.bdf"}


def link():
    info = zipfile.ZipInfo("0003.bdf")
    info.external_attr = (stat.S_IFLNK | 0o777) << 16
    return info


@pytest.mark.parametrize(
    ("name", "why"),
    [
        ("../outside", "outside its folder"),
        ("patients/../../outside", "outside its folder"),
        ("ABSOLUTE", "outside its folder"),
        ("..\\outside", "outside its folder"),
        (link(), "is a link"),
        ("TWICE", "is there twice"),
        ("pairing/tablets.json", "no export holds|not those that its manifest"),
        ("fault.json", "no export holds|not those that its manifest"),
    ],
)
def test_an_entry_that_does_not_belong_is_refused(a, b, tmp_path, name, why):
    key = a.treated()
    for path in (a.back_up(), a.export(key)):
        files = members(path)
        special = {"TWICE": next(iter(files)), "ABSOLUTE": str(tmp_path / "outside")}
        said = refusal(b, repacked(path, [*files.items(), (special.get(name, name), b"x")]))
        assert any(words in said for words in why.split("|"))


def test_a_manifest_cannot_bring_a_latch(a, b):
    path = a.back_up()
    files = members(path)
    manifest = json.loads(files["manifest.json"])
    manifest["files"]["fault.json"] = {"size": 0, "sha256": "0" * 64}
    files |= {"manifest.json": json.dumps(manifest), "fault.json": b""}
    assert "no backup holds" in refusal(b, repacked(path, files.items()))


def test_newer_releases_and_other_files_are_refused(a, b, tmp_path):
    key = a.treated()
    for path, name in ((a.back_up(), "backup.json"), (a.export(key), "profile.json")):
        files = members(path)
        newer = json.dumps(json.loads(files[name]) | {"version": 2})
        assert "newer release" in refusal(b, repacked(path, (files | {name: newer}).items()))
        assert "is damaged" in refusal(b, repacked(path, (files | {name: b"[" * 9999}).items()))
    assert "neither a backup" in refusal(b, repacked(path, [("holiday.jpg", b"x")]))
    assert "no ZIP" in refusal(b, a.patients.files(key, 1).recording)
    assert "not a file" in refusal(b, tmp_path)


def test_oversized_archives_are_refused(a, b, monkeypatch):
    path = a.export(a.treated())
    bomb = [*members(path).items(), ("0003.bdf", bytes(9_000_000))]
    assert "times its size" in refusal(
        b, repacked(path.with_stem("bomb"), bomb, zipfile.ZIP_DEFLATED)
    )
    usage = shutil.disk_usage(path)._replace(free=1000)
    for module, name, value, why in (
        (layout, "MOST_FILES", 3, "over 3 files"),
        (layout, "MOST_FILE_BYTES", 1000, "is over"),
        (layout, "MOST_BYTES", 1000, "holds over"),
        (restoring, "MOST_PATIENTS", 0, "at most 0"),
        (shutil, "disk_usage", lambda folder: usage, "are free"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(module, name, value)
            assert why in refusal(b, path)


def test_an_export_that_a_laptop_has_packed_again_restores(a, b):
    key = a.treated()
    files = [(f"Ann/{name}", data) for name, data in members(a.export(key)).items()]
    extras = [("Ann/", b""), ("__MACOSX/Ann/._profile.json", b"x"), ("Ann/.DS_Store", b"x")]
    b.restore(repacked(a.export(key), files + extras, zipfile.ZIP_DEFLATED))
    assert b.runs(*b.patients.ids()) == a.runs(key)


def test_practice_patients_never_join_real_ones(a, b):
    practice = Card(a.storage / "emulated")
    key = practice.treated()
    practice.patients.files(key, 2).report.write_bytes(restoring._PRACTICE_REPORT + b"</html>")
    for archive in (practice.back_up(), practice.export(key)):
        assert "practice patients" in refusal(b, archive)
        Card(b.storage / "emulated").restore(archive)
    assert Card(b.storage / "emulated").names() == ["Ann"]


def test_the_report_still_says_what_marks_a_practice_export():
    page = Path(layout.__file__).parents[1] / "reports/report.html"
    assert restoring._PRACTICE_REPORT in page.read_bytes()


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_stores_belongs_to_the_folders_owner(a, b):
    a.treated()
    (a.storage / "protocols").mkdir()
    (a.storage / "protocols/own.toml").write_text("")
    os.chown(b.storage, 4321, 4322)
    b.restore(a.back_up())
    b.back_up()
    assert {(p.stat().st_uid, p.stat().st_gid) for p in b.storage.rglob("*")} == {(4321, 4322)}
