"""Whenever the work is cut off or abandoned, the state is that before it or that after it."""

import errno
import os

import pytest

from edge_decoder.backups.changes import recover
from edge_decoder.backups.ledger import load_ledger
from edge_decoder.backups.old_eeg import remove_old_eeg
from edge_decoder.backups.restoring import restore
from edge_decoder.backups.to_file import back_up
from edge_decoder.errors import InputError
from tests.support.power_cuts import lay_out, power_cuts, state_of
from tests.support.stored_patients import Card, finish


def outcomes(storage, work, mend=recover):
    """Gives, for each cut, whether it left the state after the work. No third state may appear."""
    before = state_of(storage)
    cuts, after = power_cuts(storage, work), state_of(storage)
    found = []
    for state in cuts:
        mend(lay_out(state, storage))
        left = state_of(storage)
        assert left in (before, after), sorted(state)
        found.append(left == after)
    assert (found[0], found[-1], found == sorted(found)) == (False, True, True)
    return cuts


@pytest.fixture
def archive(a, b, key):
    """Restoring it on `b` adds a patient, a run and a protocol, and mends a file and a profile."""
    other = a.add("Bob")
    b.restore(a.back_up())
    (b.patients.root / other / "profile.json").write_text("{")
    b.patients.files(key, 1).model.write_text("{")
    a.add("Cat")
    a.run(key, "check", 1)
    b.run(key, "check", 2)
    (a.storage / "protocols").mkdir()
    (a.storage / "protocols/own.toml").write_text("title = 'Own'")
    return a.back_up()


def test_the_cuts_find_a_file_that_was_not_synced_before_its_rename(tmp_path):
    def careless():
        (tmp_path / "draft").write_bytes(b"data")
        (tmp_path / "draft").rename(tmp_path / "file")

    cuts = power_cuts(tmp_path, careless)
    assert ({"file": b""} in cuts, {"draft": b"da"} in cuts) == (True, True)


def test_restoring(b, archive):
    assert len(outcomes(b.storage, lambda: b.restore(archive))) > 30


def test_restoring_onto_a_blank_device(a, b):
    a.add()
    archive = a.back_up()
    outcomes(b.storage, lambda: b.restore(archive))


def test_removing_old_eeg(a):
    for name in ("Ann", "Bob"):
        a.run(a.treated(name), "check", 5)
    a.back_up()
    outcomes(a.storage, lambda: finish(remove_old_eeg(a.storage)))


def without_drafts(folder):
    for draft in folder.rglob(".*.part"):
        draft.unlink()


def test_saving_a_profile(a):
    key = a.add()
    profile = a.patients.load(key)
    profile.notes = "Left side."
    outcomes(a.storage, lambda: a.patients.save(key, profile), without_drafts)


def test_deleting_a_patient(a):
    key = a.treated()
    outcomes(a.storage, lambda: a.patients.delete(key), lambda _: a.patients.sweep())


def test_backing_up_leaves_a_whole_file_or_none_and_never_notes_none(tmp_path):
    card, stick = Card(tmp_path / "both/card"), tmp_path / "both/stick"
    card.run(card.add(), "check", 0)
    stick.mkdir()
    patients, target = state_of(card.patients.root), stick / "backup.zip"
    cuts = power_cuts(stick.parent, lambda: finish(back_up(card.storage, target)))
    whole, seen = target.read_bytes(), set()
    for state in cuts:
        lay_out(state, stick.parent)
        assert state_of(card.patients.root) == patients
        assert not target.exists() or target.read_bytes() == whole
        seen.add((target.exists(), load_ledger(card.storage).age_s() is not None))
    assert seen == {(False, False), (True, False), (True, True)}
    lay_out(cuts[4], stick.parent)
    assert len(os.listdir(stick)) == 1
    finish(back_up(card.storage, target))
    assert os.listdir(stick) == ["backup.zip"]


def test_a_plan_never_undoes_what_an_earlier_release_did_after_the_cut(b, key, archive):
    cuts = power_cuts(b.storage, lambda: b.restore(archive))
    lay_out(next(state for state in cuts if ".restoring/plan.json" in state), b.storage)
    b.run(key, "treatment", 3)
    runs = b.runs(key)
    assert "Restore the backup again" in recover(b.storage)[0]
    assert b.runs(key) == runs


@pytest.mark.parametrize("kind", ["backup", "restore", "removal"])
def test_abandoned_work_changes_nothing(b, archive, tmp_path, kind):
    b.back_up()
    start = {
        "backup": lambda: back_up(b.storage, tmp_path / "new.zip"),
        "restore": lambda: restore(b.storage, archive),
        "removal": lambda: remove_old_eeg(b.storage),
    }[kind]
    before, steps = state_of(tmp_path), len(list(start()))
    lay_out(before, tmp_path)
    assert steps > 2
    for last in {*range(1, steps, 4), steps}:
        work = start()
        for _ in range(last):
            next(work)
        work.close()
        assert state_of(tmp_path) == before


def test_a_card_that_fills_up_is_left_as_it_was(b, archive, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = state_of(b.storage)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"No space left on device\. Nothing was changed"):
        b.restore(archive)
    assert state_of(b.storage) == before


def test_a_change_made_meanwhile_is_not_overwritten(b, key, archive):
    work = restore(b.storage, archive)
    while next(work) < 0.6:
        pass
    b.run(key, "treatment", 3)
    runs = b.runs(key)
    with pytest.raises(InputError, match="changed meanwhile"):
        list(work)
    assert b.runs(key) == runs
