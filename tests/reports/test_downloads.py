"""The spreadsheet's columns, and the names of downloads."""

import re
from pathlib import Path
from urllib.parse import unquote

import pytest
from msgspec.structs import replace

from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json
from edge_decoder.patients.profiles import Figures, Profile
from edge_decoder.reports.downloads import attachment, download_name
from edge_decoder.reports.table import COLUMNS, table_of
from edge_decoder.therapy.contingency import CueCounts
from tests.released.releases import SAMPLES, patient_folder
from tests.reports.courses import rows_of


def test_the_released_columns_stay_as_they_were():
    folder = patient_folder(SAMPLES)
    patient = load_json(folder / "profile.json", Profile, "profile")
    lines = table_of(patient, patient.entry(2)).splitlines()
    stored = (folder / "0002-report.csv").read_bytes().splitlines()
    assert [new[: len(old)] for new, old in zip(lines, stored, strict=True)] == stored
    with pytest.raises(InputError, match="Only a treatment"):
        table_of(patient, patient.entry(1))


def test_the_new_columns_say_their_units(course):
    counts = CueCounts(12, 9, 8, 1)
    figures = Figures(90.0, 12, 9, 0, 0.0, 1.5, 9, 30.0, 0.25, 0.972, 0, 0.0011, None, counts)
    (row,) = rows_of(table_of(course.patient, course.enter(figures=figures)))
    assert dict(list(row.items())[29:45]) == {
        "treatment": "1",
        "length_min": "1.5",
        "time_limit_min": "5.0",
        "moved_min": "0.5",
        "range_percent": "50.0",
        "vibration_percent": "50.0",
        "hits_percent": "75.0",
        "unasked_starts_percent": "12.5",
        "contingency_points": "62.5",
        "contingency_low_points": "25.3",
        "contingency_high_points": "80.0",
        "suppression_percent": "25.0",
        "usable_percent": "97.2",
        "latency_p99_ms": "1.1",
        "date_doubtful": "no",
        "remark": "",
    }


def test_the_manual_explains_every_column():
    manual = (Path(__file__).parents[2] / "docs/reports.md").read_text()
    assert [name for name in COLUMNS if f"`{name}`" not in manual] == []


def test_a_download_is_named_by_the_treatment_and_not_by_the_run(course):
    course.patient.name = "Zoë P-07"
    course.patient.history.append(replace(course.enter(number=8), number=2, purpose="check"))
    name = download_name(course.patient, course.enter(number=5), "csv")
    assert name == download_name(course.patient, course.entry, ".csv")
    assert name == "Zoë P-07 treatment 2 2026-01-03.csv"
    assert attachment(name).isascii()
    assert unquote(attachment(name).partition("''")[2]) == name


@pytest.mark.parametrize(
    "name", ["../../x", 'a<>:"/\\|?*%b', "CON.1", "-rf", "...", "a\u202e\r\n", "\U00020000" * 40]
)
def test_a_name_is_safe_on_every_system(course, name):
    course.patient.name = name
    safe = download_name(course.patient, course.enter(), "html")
    assert re.fullmatch(r"\w[\w -]* [\w-]+\.html", safe)
    assert len(safe.encode()) <= 255
