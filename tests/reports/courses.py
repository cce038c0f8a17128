"""Treatments whose every cue and start is known, with their reports."""

import csv
import html
import io
import re

import numpy as np

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.patients.needs import Particulars
from edge_decoder.patients.profiles import Entry, Files, Limits, Profile
from edge_decoder.recordings import movements
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.run_report import Histogram, RunReport, save_report
from edge_decoder.reports.page import write_report
from edge_decoder.therapy.moved_by import MovedBy

TRY, REST = "cue/feet", "step/cued-rest"
OUTPUTS = {"feet": "pedal", "left": "left_orthosis", "right": "right_orthosis"}
STAGES = ("arrival_s", "decoding_s", "lease_s", "pin_s", "end_to_end_s")


def trial(cue, start_s=None, pause=None, seconds=4, limb="feet"):
    """Gives the notes of 2 s of rest and a cue. Times count from the cue."""
    notes, output = [(-2, "cue/rest", 2), (0, cue, seconds)], f"output/{OUTPUTS.get(limb, limb)}"
    if start_s is not None:
        notes += [(start_s, f"decision/{limb}/on"), (3.9, "decision/rest/off")]
        if cue == f"cue/{limb}" and start_s >= 0 and not (pause and pause[0] <= start_s < pause[1]):
            notes += [(start_s + 0.01, f"{output}/on"), (3.91, f"{output}/off")]
    if pause:
        notes += [(pause[0], "pause/the guard was held up"), (pause[1], "pause/ended")]
    return notes, 2 + seconds


def cues(hits, misses, unasked, still, limb="feet"):
    kinds = ((f"cue/{limb}", 1.0), (f"cue/{limb}", None), (REST, 1.0), (REST, None))
    counts = zip(kinds, (hits, misses, unasked, still), strict=True)
    return [trial(*kind, limb=limb) for kind, count in counts for _ in range(count)]


def cue_timed(pairs, limb="feet"):
    """Gives trials of 17 s. Cues to try, after which the limb moves, alternate with the others."""
    output = f"output/{OUTPUTS[limb]}"
    moved = [(0, f"cue/{limb}", 3), (3.02, f"{output}/on"), (8, f"{output}/off")]
    first = [(-2, "setting/moved-by=cue-timing"), (-2, "setting/cued=true")]
    first.append((-2, "setting/sensitivity=0"))
    return [([*first, *moved], 17), *[([(0, REST, 3)], 17), (moved, 17)] * pairs]


def spasm(at_s, resumed_s=None, rpm=None):
    resumed = [(resumed_s, f"spasm/resumed/{rpm}")] if rpm else []
    return [(at_s, "spasm/stopped"), *resumed]


def write_passive(path, seconds, notes=(), **run):
    """Writes a run with no EEG, in which the pedals turn for all but two seconds."""
    writer = BdfWriter(path, [movements.CHANNEL], movements.RATE_HZ, movements.FULL_SCALE, False)
    moved = [(1, "output/pedal/on"), (seconds - 1, "output/pedal/off")]
    for note in [(0, "setting/moved-by=clock"), *moved, *notes]:
        writer.note(*note)
    writer.append(np.zeros((50 * seconds, 1), np.int32))
    writer.close()
    latency = {name: Histogram(0.1, 0, 0.002, {2000: 5}) for name in STAGES}
    save_report(RunReport(model="", samples=50 * seconds, latency=latency, **run), path)


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])).split())


def rows_of(table):
    return list(csv.DictReader(io.StringIO(table.decode("utf-8-sig"), newline="")))


class Course:
    """Writes one patient's treatments, each with its report."""

    def __init__(self, folder):
        self.folder, self.patient = folder, Profile(name="P")
        self.signal = None
        """It gives the counts at some times. Without it, they are noise."""

    def files_of(self, number):
        return Files(*(self.folder / f"{number}{name}" for name in Files._fields))

    def enter(self, tasks=("feet",), number=None, training=None, **more):
        day = len(self.patient.history) + 1
        limits, began = Limits(tasks, 25.0, 0.5, 0.5, 5.0, training), f"2026-01-{day:02}T09:00:00"
        self.entry = Entry(number or day, "treatment", "Cued", began, limits, **more)
        self.patient.history.append(self.entry)
        self.files = self.files_of(self.entry.number)
        return self.entry

    def record(self, *trials, fault=None, run=None, **about):
        """Each note goes into the record of its own time, as in a real run."""
        self.enter(**about)
        writer = BdfWriter(self.files.recording, DEFAULT_MONTAGE, 250.0, 187_500.0)
        noise, at_s = np.random.default_rng(0), 0
        for notes, seconds in [*trials, ([], 1)]:
            for time_s, *note in [*sorted(notes), (seconds - 2,)]:
                due = round(250 * (at_s + min(2 + time_s, seconds))) - writer.length
                counts = noise.integers(-500, 500, (due, 8), np.int32)
                if self.signal:
                    counts = self.signal((writer.length + np.arange(due)) / 250)
                writer.append(np.ascontiguousarray(counts, np.int32))
                if note:
                    writer.note(at_s + 2 + time_s, *note)
            at_s += seconds
        writer.close()
        latency = {name: Histogram(0.1, 0, 0.002, {2000: 5}) for name in STAGES}
        save_report(
            RunReport(model="m", fault=fault, latency=latency, **run or {}), self.files.recording
        )

    def record_timed(self, kind, limb="feet", **about):
        about |= {"tasks": (limb,), "particulars": Particulars(lesion_side="right")}
        if kind is MovedBy.CUE_TIMING:
            self.record(*cue_timed(2, limb), **about)
        else:
            self.enter(**about)
            write_passive(self.files.recording, 60)

    def report(self, emulated=False):
        self.entry.figures = write_report(self.patient, self.entry, self.files, emulated)
        return self.entry.figures

    def treat(self, *trials, **about):
        self.record(*trials, **about)
        return self.report()

    @property
    def text(self):
        return text_of(self.files.report.read_text())

    @property
    def rows(self):
        return rows_of(self.files.table.read_bytes())


RELEASED_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>Treatment 1: Zoë 07</title>
<style>@page { margin: 12mm; }</style>
</head>
<body>
<h1>Zoë 07: treatment 1</h1>
<p class="quiet">
  2026-12-24 14:54, by the device's clock</p>
<p class="notes">Simulated.</p>
<div class="tiles"><div>Hits <b>2 of 2</b></div></div>
<section>
<h2>The treatment</h2>
<img src="data:image/svg+xml;base64,PHN2Zz48Zy8+PC9zdmc+" alt="When the limb moved">
</section>
<section>
<h2>Over all treatments</h2>
<img src="data:image/svg+xml;base64,PHN2Zz48Zy8+PC9zdmc+" alt="Each treatment">
</section>
<section>
<h2>Signal and faults</h2>
</section>
<p><small>Made by edge-decoder, which is not a medical device.</small></p>
</body>
</html>"""
"""A page of release 0.1.0 in brief, for where the real one is not beside the checkout."""
