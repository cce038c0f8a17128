"""An older copy of a patient's files brings back neither their earlier limits nor their name."""

import io
import zipfile

import pytest
from msgspec.structs import replace

from edge_decoder.bedside import commands as c
from edge_decoder.patients.needs import HandTraining, Training
from tests.support.stand_in import HAND
from tests.support.stored_patients import Card

OPENING = replace(HAND, training=Training(hands={"left": HandTraining("open", 0.9, 0.5)}))


def exported(bed, key):
    return zipfile.ZipFile(io.BytesIO(b"".join(bed.patients.export(key))))


def restore(bed, archive):
    archive.rename(bed.station.archiving.upload)
    bed.station.archiving.upload_name = archive.name
    return bed.do(c.Restore).settle(2000)


@pytest.mark.parametrize("how", ["unzipped", "unzipped while off", "restored"])
def test_a_profile_from_before_a_hand_was_trained_to_open_does_not_close_it(bed, how):
    key = bed.view.patient.id
    export, backup = exported(bed, key), Card(bed.folder).back_up()
    bed.do(c.SetLimits, OPENING).do(c.Go, "patients")
    if how == "restored":
        (bed.patients.root / key / "profile.json").write_text("{")
        restore(bed, backup)
    else:
        export.extractall(bed.patients.root / key)
    if how == "unzipped while off":
        bed.restart()
    patient = bed.do(c.Choose, key).view.patient
    assert (patient.limits_set, patient.other_limits) == (False, OPENING)
    assert bed.do(c.SetLimits, OPENING).do(c.Choose, key).view.patient.limits_set


def test_a_profile_that_lacks_later_runs_gives_way_to_its_spare_copy(bed):
    key = bed.view.patient.id
    export = exported(bed, key)
    bed.do(c.EditPatient, "P-7", "").do(c.Start, "passive").step(3).do(c.Finish).settle()
    before = bed.patients.load(key)
    export.extractall(bed.patients.root / key)
    assert "lacked 1 of" in bed.do(c.Choose, key).view.damage[0]
    assert bed.patients.load(key) == before


def test_a_spare_copy_that_a_power_cut_left_behind_raises_no_question(bed):
    key = bed.view.patient.id
    spare = bed.patients.root / key / ".spare-profile.json"
    before = spare.read_bytes()
    bed.do(c.SetLimits, OPENING)
    spare.write_bytes(before)
    patient = bed.do(c.Choose, key).view.patient
    assert (patient.limits, patient.limits_set) == (OPENING, True)


@pytest.mark.parametrize("name", ["profile.json", "0002-report.html"])
def test_what_a_restore_kept_of_a_damaged_file_does_not_outlast_a_rename(bed, name):
    key = bed.do(c.EditPatient, "Maria Real", "").view.patient.id
    bed.treat().do(c.Finish).settle()
    backup, path = Card(bed.folder).back_up(), bed.patients.root / key / name
    path.write_bytes(path.read_bytes()[:-40])
    restore(bed, backup).do(c.Choose, key).do(c.EditPatient, "Maria Real", "A note")
    assert list(path.parent.glob("*.kept-*"))
    bed.do(c.EditPatient, "P-7", "")
    assert [p.name for p in path.parent.iterdir() if b"Maria" in p.read_bytes()] == []
