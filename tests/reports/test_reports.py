"""A report of a treatment whose every figure is known."""

import csv
import re

import numpy as np
import pytest

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.patients.profiles import Entry, Files, Limits, Profile
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.reports.page import write_report

NOTES = [
    (0, "cue/rest", 10), (10, "cue/feet", 10), (20, "cue/rest", 10), (30, "cue/feet", 10),
    (40, "cue/rest", 10),
    (0, "decision/rest/off"), (12, "decision/feet/on"), (12.01, "output/pedal/on"),
    (18, "decision/rest/off"), (18.01, "output/pedal/off"),
    (25, "decision/feet/on"), (26, "decision/rest/off"),
    (44, "decision/_unusable/off"), (44, "pause/Cz is <flat>"),
    (47, "decision/rest/off"), (47, "pause/ended"),
    (60, "cue/feet", 10), (61, "pause/Cz is <flat>"), (69, "pause/ended"),  # no fair attempt
    (70, "cue/feet", 20),  # cut short by the end
]  # fmt: skip


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    files = Files(*(folder / name for name in Files._fields))
    time_s = np.arange(75 * 250) / 250
    counts = np.zeros((len(time_s), 8))
    counts[:, 3] = np.where(time_s % 20 < 10, 1000, 500) * np.sin(2 * np.pi * 12 * time_s)
    writer = BdfWriter(files.recording, DEFAULT_MONTAGE, 250.0, 187_500.0)
    for note in NOTES:
        writer.note(*note)
    writer.append(counts.astype(np.int32), 0)
    writer.close()
    limits = Limits(("feet",), 25.0, 0.5, 0.5, 5.0)
    entries = [Entry(n, "treatment", "@title", "2026-01-01T09:00:00", limits) for n in (1, 2)]
    patient = Profile(name="-2+3", notes="<script>alert(1)</script>", history=entries)
    entries[0].figures = write_report(patient, entries[0], files, emulated=False)
    return write_report(patient, entries[1], files, emulated=False), files


def test_the_figures_are_those_of_the_recording(made):
    f, _ = made
    assert (f.attempts, f.hits, f.false_starts, f.movements) == (2, 1, 1, 1)
    assert (f.moved_s, f.delay_s, f.usable, f.suppression) == pytest.approx(
        (6, 2.01, 0.96, 0.75), abs=0.005
    )
    assert f.fault == "The run was cut off."  # it has no run report


def test_the_page_needs_nothing_else_and_users_text_stays_text(made):
    page = made[1].report.read_text()
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert "<script" not in page
    assert all(text in page for text in ("&lt;script&gt;", "Cz is &lt;flat&gt;", "treatment 2"))
    with made[1].table.open(encoding="utf-8-sig", newline="") as file:
        table = [(r["patient"], r["protocol"], r["run"], r["hits"]) for r in csv.DictReader(file)]
    assert table == [("'-2+3", "'@title", run, "1") for run in "12"]
