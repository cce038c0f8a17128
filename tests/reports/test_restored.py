"""A report that was made from a damaged file is made again once a restore has mended that."""

from edge_decoder.bedside import commands as c
from edge_decoder.reports.page import write_report
from tests.support.stand_in import FIGURES
from tests.support.stepped import SteppedStation
from tests.support.stored_patients import Card


def test_a_restore_at_the_console_makes_the_report_and_its_figures_again(course, tmp_path, model):
    card = Card(tmp_path / "card")
    card.treated()
    backup, (key,) = card.back_up(), card.patients.ids()
    patient = card.patients.load(key)
    entry = patient.history[-1]
    files = card.patients.files(key, entry.number)
    files.recording.write_bytes(b"")
    entry.figures = None
    entry.figures = write_report(patient, entry, files, emulated=False)
    card.patients.save(key, patient)
    assert "cannot be read" in files.report.read_text()
    with SteppedStation(card.storage, model) as bed:
        bed.station.archiving.upload.write_bytes(backup.read_bytes())
        bed.station.archiving.upload_name = "saved.zip"
        bed.do(c.Restore).settle()
    assert "cannot be read" not in files.report.read_text()
    assert card.patients.load(key).entry(entry.number).figures == FIGURES
