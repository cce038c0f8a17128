"""Patients of both arms, while the upgrade is taken back and made again."""

import json

from msgspec.structs import replace

from edge_decoder.bedside import commands as c
from edge_decoder.service.preflight import unreadable_patients
from edge_decoder.study.participants import blind_for_device
from tests.released import releases
from tests.support.power_cuts import state_of
from tests.support.stand_in import LEGS
from tests.support.stepped import SteppedStation
from tests.support.stored_patients import Card
from tests.support.studies import enrol_in

IN_THE_RELEASE = """
import json, sys
from pathlib import Path
from edge_decoder.bedside.fitting import describe_device
from edge_decoder.bedside.visit import Visit
from edge_decoder.errors import InputError
from edge_decoder.service.preflight import unreadable_patients
from edge_decoder.storage.config_file import parse_config
from edge_decoder.storage.model import load_model
from edge_decoder.storage.patients import Patients

def opens(path):
    try:
        return bool(load_model(path))
    except InputError:
        return False

storage, config = Path(sys.argv[1]), parse_config({}, "the test")
patients = Patients(storage)
found = {"unreadable": unreadable_patients(storage)}
patients.sweep()
for key, patient in patients.everyone().items():
    visit = Visit(config, describe_device(config, True), patients, key)
    models = sum(map(opens, (patients.root / key).iterdir()))
    found[patient.name] = [len(patient.history), visit.has_model, models]
    patient.notes = "Edited in the release"
    patients.save(key, patient)
print(json.dumps(found))
"""


def test_the_release_lists_them_has_no_model_for_them_and_loses_nothing(tmp_path, model):
    with SteppedStation(tmp_path / "card", model) as bed:
        keys = {name: bed.admit(name, LEGS).view.patient.id for name in ("real", "sham", "none")}
        card, root = Card(bed.folder), bed.patients.root
        from_before = card.back_up()
        for arm in ("real", "sham"):
            enrol_in(root / keys[arm], arm)
            bed.do(c.Choose, keys[arm]).do(c.Go, "prepare").do(c.Start, "calibration").settle()
        card.restore(from_before)
        before, files = card.patients.everyone(), state_of(bed.folder)

        source = releases.export_source(tmp_path / "source")
        listed = json.loads(releases.released_python(source, "-c", IN_THE_RELEASE, bed.folder))
        enrolled = {"real": [2, False, 0], "sham": [2, False, 0]}
        assert listed == {"unreadable": [], "none": [1, True, 1], **enrolled}
        changed = {name for name, data in state_of(bed.folder).items() if files[name] != data}
        assert changed == {f"patients/{key}/profile.json" for key in keys.values()}
        assert state_of(bed.folder).keys() == files.keys()

        bed.restart()
        assert unreadable_patients(bed.folder) == []
        for arm in ("real", "sham"):
            view, was = bed.do(c.Choose, keys[arm]).view, before[keys[arm]]
            assert (view.patient.has_model, view.damage) == (True, [])
            assert blind_for_device(root / keys[arm]).is_sham == (arm == "sham")
            for entry in was.history:  # the manual says that the counts of cues are dropped
                entry.verdict = replace(entry.verdict, cues=None)
            assert bed.patients.load(keys[arm]) == replace(was, notes="Edited in the release")
        next(bed.folder.glob("studies/*/key.json")).unlink()
        assert unreadable_patients(bed.folder) == []  # or the installer would refuse to upgrade


def test_what_the_release_calibrated_is_sealed_and_what_it_treated_is_counted(tmp_path, model):
    card = Card(tmp_path)
    enrol_in(folder := card.patients.root / card.treated(), "sham")
    spare = (folder / ".spare-profile.json").read_bytes()
    card.run(folder.name, "calibration", day=9), card.run(folder.name, "treatment", day=10)
    stored = json.loads((folder / "profile.json").read_text())
    kept = {name: stored[name] for name in ("format", "version", "name", "limits", "history")}
    (folder / "profile.json").write_text(json.dumps(kept | {"model": 3}))
    (folder / ".spare-profile.json").write_bytes(spare)
    with SteppedStation(tmp_path, model) as bed:
        assert list(folder.glob("????-model.json")) == []
        assert json.loads((folder / "profile.json").read_text())["withheld_model"] == 3
        assert bed.do(c.Choose, folder.name).view.patient.study.treated_outside == 1
