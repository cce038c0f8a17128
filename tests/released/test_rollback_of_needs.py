"""A patient whose hand is trained to open, while the upgrade is taken back and made again."""

import json

from msgspec.structs import replace

from edge_decoder.bedside.tidying import tidy_up
from edge_decoder.patients.needs import HandTraining, Particulars, Training
from edge_decoder.therapy.moved_by import MovedBy
from tests.released import releases
from tests.support.stored_patients import LIMITS, Card

OPENING = Training(hands={"left": HandTraining("open", 0.9, 0.5)})
IN_THE_RELEASE = """
import json, sys
from pathlib import Path
from edge_decoder.storage.patients import Patients
patients, found = Patients(Path(sys.argv[1])), {}
for key, patient in patients.everyone().items():
    found[patient.name] = [patient.limits and patient.limits.speed_rpm, len(patient.history)]
    patient.notes = "Edited in the release"
    patients.save(key, patient)
print(json.dumps(found))
"""


def test_the_release_lists_them_has_no_limits_for_them_and_loses_nothing(tmp_path):
    card = Card(tmp_path / "card")
    for name, training in (("Opens", OPENING), ("Leads", Training(may_lead=True))):
        key = card.add(name)
        card.set_limits(key, replace(LIMITS, tasks=("left",), training=training))
        card.run(key, "treatment", day=0)
        patient = card.patients.load(key)
        patient.particulars = Particulars("left", "right", "other", ("C4",), "ar", False, "right")
        patient.history[0].moved_by = MovedBy.CLOCK
        card.patients.save(key, patient)
    before = card.patients.everyone()

    source = releases.export_source(tmp_path / "source")
    listed = releases.released_python(source, "-c", IN_THE_RELEASE, card.storage)
    assert json.loads(listed) == {"Opens": [None, 1], "Leads": [25.0, 1]}

    assert tidy_up(card.storage, card.patients) == []
    for key, patient in before.items():
        patient.history[0].learned = None  # which the manual says is dropped
        assert card.patients.load(key) == replace(patient, notes="Edited in the release")


def test_limits_that_were_set_in_the_release_are_put_to_the_therapist(tmp_path):
    card = Card(tmp_path)
    card.set_limits(key := card.add(), limits := replace(LIMITS, training=OPENING))
    path = card.patients.root / key / "profile.json"
    stored = {name: json.loads(path.read_text())[name] for name in ("format", "version", "name")}
    plain = {"tasks": ["feet"], "speed_rpm": 30, "range": 1, "vibration": 0, "minutes": 5}
    path.write_text(json.dumps(stored | {"limits": plain}))
    tidy_up(card.storage, card.patients)
    patient = card.patients.load(key)
    assert (patient.limits, patient.other_limits.speed_rpm) == (limits, 30)


def test_training_survives_a_backup(tmp_path):
    a, b = Card(tmp_path / "a"), Card(tmp_path / "b")
    a.set_limits(key := a.add(), replace(LIMITS, training=OPENING))
    a.run(key, "treatment", day=0)
    b.restore(a.back_up())
    assert b.patients.load(key) == a.patients.load(key)
