"""A patient's plan, scores and notes, while the upgrade is taken back and made again."""

import json

from edge_decoder.courses.book_file import load_course, save_course
from tests.courses.made_up import usual_course
from tests.released import releases
from tests.support.stored_patients import Card

IN_THE_RELEASE = """
import json, sys
from pathlib import Path
from edge_decoder.storage.patients import Patients
patients = Patients(Path(sys.argv[1]))
patients.sweep()
((key, patient),) = patients.everyone().items()
patient.notes = "Edited in the release"
patients.save(key, patient)
Path(sys.argv[2]).write_bytes(b"".join(patients.export(key)))
print(json.dumps(len(patient.history)))
"""


def test_the_release_leaves_a_course_alone_and_exports_it(tmp_path):
    card, other, export = Card(tmp_path / "card"), Card(tmp_path / "other"), tmp_path / "Ann.zip"
    folder, (_, book) = card.patients.root / card.treated(), usual_course()
    save_course(folder, book)
    source = releases.export_source(tmp_path / "source")
    runs = releases.released_python(source, "-c", IN_THE_RELEASE, card.storage, export)
    assert (json.loads(runs), load_course(folder).damage) == (2, [])
    (key,) = other.restore(export).changed
    for each in (folder, other.patients.root / key):
        assert load_course(each).book.revisions == book.revisions
