"""A card that is full, read-only or another user's, and the date that runs are given."""

import errno
import os
import shutil
import time

import pytest

from edge_decoder.bedside import commands as c
from edge_decoder.errors import InputError
from edge_decoder.patients.lock import sole_use
from tests.support.stand_in import LEGS


def refuse_writes(monkeypatch, number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    for name in ("fsync", "pwrite", *(("unlink", "rename", "rmdir") * (number == errno.EROFS))):
        monkeypatch.setattr(os, name, refuse)
    if number == errno.EROFS:
        monkeypatch.setattr(os, "access", lambda *_: False)


@pytest.mark.parametrize(
    "command", [(c.SetLimits, LEGS), (c.EditPatient, "B", "new"), (c.Start, "treatment")]
)
def test_what_a_full_card_refuses_is_not_shown_nor_stored_later(bed, monkeypatch, command):
    before, stored = bed.view.patient, bed.patients.everyone()
    with monkeypatch.context() as patch:
        refuse_writes(patch, errno.ENOSPC)
        assert "No space left" in bed.refusal(*command)
    shown = bed.settle().view.patient
    assert (shown.name, shown.limits, bed.movements) == (before.name, before.limits, [])
    bed.do(c.EditPatient, before.name, "")
    assert bed.patients.everyone() == stored


def test_a_read_only_card_still_gives_a_console_and_a_backup(bed, monkeypatch):
    key = bed.view.patient.id
    with monkeypatch.context() as patch:
        refuse_writes(patch, errno.EROFS)
        bed.restart()
        view = bed.do(c.Choose, key).view
        assert (view.patient.has_model, "cannot be written" in view.damage[-1]) == (True, True)
        assert "freed by hand" in view.damage[-1]
        assert "Nothing was deleted" in bed.refusal(c.Delete, key)
        download = bed.do(c.BackUp).station.archiving.download
        assert next(download.claim(bed.step(3).view.storage.download)).startswith(b"PK")
        bed.station.controls.stop()
        assert bed.settle().patients.ids() == [key]


def test_a_deleted_folder_that_cannot_be_removed_is_named_and_ends_nothing(bed, monkeypatch):
    folder = bed.patients.root / bed.view.patient.id
    folder.rename(folder.with_suffix(".deleted"))
    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", lambda *_, **__: os.stat("/nowhere/at/all"))
        bed.restart()
    assert "deleted patient are still there" in bed.view.damage[0]
    bed.restart()
    assert (bed.view.damage, list(bed.patients.root.iterdir())) == ([], [])


def test_only_one_service_has_a_folder(tmp_path):
    with sole_use(tmp_path), pytest.raises(InputError, match="already using"), sole_use(tmp_path):
        pass
    with sole_use(tmp_path):
        pass


def test_a_new_name_reaches_every_old_report_and_the_export(bed):
    key = bed.do(c.EditPatient, "Real Name", "").view.patient.id
    for _ in range(6):  # so many rows of numbers make the table look like a recording
        bed.treat().do(c.Finish).settle()
    assert b"".join(bed.patients.export(key)).count(b"Real Name") >= 3
    bed.do(c.EditPatient, "P-9", "")
    assert b"Real Name" not in b"".join(bed.patients.export(key))


@pytest.mark.parametrize(
    ("free_mb", "fit", "low"), [(50, 0, True), (400, 23, True), (900, 60, False)]
)
def test_the_screen_counts_the_treatments_that_fit(bed, monkeypatch, free_mb, fit, low):
    usage = shutil.disk_usage(".")._replace(free=free_mb * 10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    storage = bed.step(41).view.storage
    assert (storage.treatments, storage.low) == (pytest.approx(fit, abs=2), low)


def test_a_run_is_doubtful_until_the_tablets_date_is_taken(bed):
    key, later_s = bed.view.patient.id, time.time() + 400 * 86400
    bed.station.calendar.hear(later_s, 120, own_screen=False)
    date = bed.step().view.date
    assert (date.doubtful, date.offered[-6:]) == (True, "+02:00")
    bed.treat().do(c.Finish).settle().do(c.SetDate, later_s, 120).treat()
    assert (bed.view.date.doubtful, bed.view.date.offered) == (False, None)
    _, wrong, right = bed.patients.load(key).history
    assert (wrong.date_doubtful, right.date_doubtful) == (True, False)
    assert (wrong.began[:10], right.began[:10]) == (date.now[:10], date.offered[:10])
