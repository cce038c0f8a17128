"""Writing and verifying a backup, the ledger, USB sticks, and removing old EEG."""

import errno
import os
import shutil
import time

import pytest
import time_machine

from edge_decoder.backups import ledger, sticks, stream, to_file
from edge_decoder.backups.ledger import load_ledger
from edge_decoder.backups.old_eeg import removable, remove_old_eeg
from edge_decoder.backups.restoring import restore
from edge_decoder.backups.stream import BackupStream
from edge_decoder.backups.to_file import back_up
from edge_decoder.backups.work import Digester, pieces_of
from edge_decoder.errors import InputError
from tests.support.power_cuts import state_of
from tests.support.stored_patients import PASSPHRASE, finish


@pytest.mark.parametrize("passphrase", [None, PASSPHRASE])
def test_a_stream_writes_nothing_and_counts_once_its_copy_is_verified(a, b, tmp_path, passphrase):
    key = a.add()
    a.run(key, "check", 0, samples=120_000)
    before, made = state_of(a.storage), BackupStream(a.storage, None, passphrase)
    pieces = list(made.pieces())
    data = b"".join(pieces)
    assert max(map(len, pieces)) < 1_000_000 < len(data) <= made.most_bytes
    with pytest.raises(InputError, match="not the backup that was just made"):
        made.verify(Digester(data[:-1] + b"\1").content())
    assert state_of(a.storage) == before
    assert made.verify(Digester(data).content()).complete
    assert 0 <= load_ledger(a.storage).age_s() < 600
    (tmp_path / made.name).write_bytes(data)
    assert len(list(restore(b.storage, tmp_path / made.name, passphrase))) > 10
    assert b.runs(key) == a.runs(key)


def test_one_patients_backup_does_not_count_for_the_device(a):
    ann, bob = a.add("Ann"), a.add("Bob")
    with time_machine.travel(1000.0, tick=False):  # which is also too early for a ZIP
        a.back_up(ann)
    assert [load_ledger(a.storage).age_s(k, 1060.0) for k in (None, ann, bob)] == [None, 60, None]


def test_a_stick_that_stores_wrong_bytes_is_found_out(a, tmp_path):
    a.treated()
    before, work = state_of(tmp_path), back_up(a.storage, tmp_path / "new.zip")
    while next(work) < 0.2:
        pass
    with next(tmp_path.glob(".*.part")).open("r+b") as draft:
        draft.write(b"bad!" * 5000)
    with pytest.raises(InputError, match="damaged on its way"):
        list(work)
    assert state_of(tmp_path) == before


def test_a_read_only_card_is_still_backed_up(a, b, tmp_path, monkeypatch):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    key = a.treated()
    monkeypatch.setattr(ledger, "replacing", read_only)
    assert "could not note it" in finish(back_up(a.storage, tmp_path / "new.zip")).sentences[-1]
    assert b.restore(tmp_path / "new.zip").changed == [key]


def test_a_file_that_cannot_be_read_costs_only_itself(a, b, tmp_path, monkeypatch):
    def failing(path):
        if path.name == "0001.bdf":
            raise OSError(errno.EIO, "Input/output error")
        return pieces_of(path)

    key = a.treated()
    a.run(key, "check", 5)
    (a.patients.root / key / "link").symlink_to(a.patients.files(key, 2).recording)
    monkeypatch.setattr(stream, "pieces_of", failing)
    made = finish(back_up(a.storage, tmp_path / "new.zip"))
    assert not made.complete
    assert ("0001.bdf could not" in made.sentences[1], "link" in made.sentences[2]) == (True, True)
    assert [each.number for each in removable(a.storage)] == [2]
    b.restore(tmp_path / "new.zip")
    assert b.runs(key)[1:] == a.runs(key)[1:]


def test_a_damaged_ledger_is_replaced_and_a_newer_one_is_not(a):
    path = a.storage / "backups.json"
    path.write_text("{")
    with pytest.raises(InputError, match="damaged"):
        load_ledger(a.storage)
    a.back_up()
    assert load_ledger(a.storage).age_s() is not None
    path.write_text('{"version": 2}')
    a.back_up()
    assert (path.read_text(), removable(a.storage)) == ('{"version": 2}', [])


def test_places_that_cannot_take_a_backup_are_refused(a, tmp_path, monkeypatch):
    def refusal(target):
        with pytest.raises(InputError) as caught:
            finish(back_up(a.storage, target))
        return str(caught.value)

    assert "never replaces" in refusal(a.back_up())
    assert "does not exist" in refusal(tmp_path / "none/new.zip")
    assert "being backed up" in refusal(a.storage / "new.zip")
    stick, mounts = tmp_path / "my stick", tmp_path / "mounts"
    stick.mkdir()
    escaped = str(stick).replace(" ", "\\040")
    mounts.write_text(f"/dev/root / ext4 rw 0 0\n/dev/sda1 {escaped} vfat rw 0 0\n")
    monkeypatch.setattr(sticks, "_MOUNTS", mounts)
    monkeypatch.setattr(to_file, "_MOST_FAT_BYTES", 100)
    assert "exFAT" in refusal(stick)
    usage = shutil.disk_usage(tmp_path)._replace(free=100)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    assert "larger stick" in refusal(tmp_path)


def test_sticks_and_their_backups_are_found(a, tmp_path, monkeypatch):
    key, stick = a.treated(), tmp_path / "media/sda1"
    stick.mkdir(parents=True)
    monkeypatch.delenv(sticks.STICKS_VARIABLE, raising=False)
    monkeypatch.setattr(sticks, "STICKS", stick.parent)
    assert sticks.find_sticks() == []  # nothing is mounted there
    monkeypatch.setenv(sticks.STICKS_VARIABLE, str(stick.parent))
    assert [each.path for each in sticks.find_sticks()] == [stick]
    monkeypatch.setattr(time, "time", lambda: 1.8e9)
    names = [finish(back_up(a.storage, stick, None, each)).name for each in (None, PASSPHRASE)]
    a.export(key).rename(stick / "export.ZIP")
    (stick / "photos.zip").write_text("none")
    for age, name in enumerate([*names, "export.ZIP", "photos.zip"]):
        os.utime(stick / name, (100 - age, 100 - age))
    found = [(bool(f.made), f.encrypted, bool(f.problem)) for f in sticks.backups_on(stick)]
    assert found == [(1, 0, 0), (1, 1, 0), (0, 0, 0), (0, 0, 1)]


def test_only_old_finished_and_saved_eeg_is_removed_and_a_restore_brings_it_back(a):
    key = a.treated()
    a.run(key, "treatment", 1, judged=False)
    a.run(key, "check", 2, judged=False)
    a.run(key, "treatment", 3).table.unlink()
    changed = a.run(key, "treatment", 4).recording
    a.run(key, "check", 6)
    assert removable(a.storage) == []
    archive = a.back_up()
    assert [each.number for each in removable(a.storage)] == [1, 2, 6]
    a.run(key, "check", 6.1)
    a.run(key, "check", 6.2)
    sound = changed.read_bytes()
    changed.write_bytes(sound[:-1] + b"\1")
    before = state_of(a.storage)
    removed = finish(remove_old_eeg(a.storage))
    gone = {name.rpartition("/")[2] for name in before.keys() - state_of(a.storage).keys()}
    assert (gone, removed.recordings) == ({"0001.bdf", "0002.bdf"}, 2)
    assert (archive.name in removed.sentences[1], "differs" in removed.sentences[2]) == (True, True)
    assert [e.number for e in a.patients.load(key).history if e.eeg_removed] == [1, 2]
    a.run(key, "check", 9)
    assert [each.number for each in removable(a.storage)] == [6, 7]  # 8 and 9 are in no backup
    changed.write_bytes(sound)
    a.restore(archive)
    assert not any(entry.eeg_removed for entry in a.patients.load(key).history)
    assert len(a.runs(key)) == 10


def test_eeg_that_the_other_device_removed_stays_here(a, b, key):
    a.run(key, "check", 5)
    a.back_up()
    assert finish(remove_old_eeg(a.storage)).recordings == 2
    b.restore(a.back_up())
    assert [entry.eeg_removed for entry in b.patients.load(key).history] == [False] * 3
    assert len(b.runs(key)) == 3


def test_a_backup_with_a_damaged_profile_frees_no_eeg(a):
    key = a.treated()
    a.run(key, "check", 5)
    path = a.patients.root / key / "profile.json"
    sound = path.read_bytes()
    path.write_text("{")
    a.back_up()
    path.write_bytes(sound)
    assert removable(a.storage) == []


def test_a_folder_that_cannot_be_read_costs_only_its_patient(a, b, tmp_path, monkeypatch):
    def listing(folder):
        if folder.name == locked:
            raise PermissionError(errno.EACCES, "Permission denied")
        return names_in(folder)

    locked, other, names_in = a.treated("Ann"), a.treated("Bob"), stream.layout.names_in
    with monkeypatch.context() as patch:
        patch.setattr(stream.layout, "names_in", listing)
        made = finish(back_up(a.storage, tmp_path / "new.zip"))
    assert (made.complete, locked in made.sentences[1]) == (False, True)
    assert list(load_ledger(a.storage).patients) == [other]
    assert b.restore(tmp_path / "new.zip").changed == [other]
