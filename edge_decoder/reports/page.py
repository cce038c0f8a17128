"""Writes a treatment's report: one HTML file that needs nothing else, and a table."""

import csv
import io
from pathlib import Path
from statistics import fmean

import jinja2
from msgspec.structs import astuple, replace

from edge_decoder.files.saving import as_cell, replacing
from edge_decoder.patients.profiles import Entry, Figures, Files, Profile
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.run_report import load_report
from edge_decoder.reports import plots
from edge_decoder.reports.rhythm import rhythms
from edge_decoder.reports.timeline import read_timeline, total_s

_LEVELS = {"-2": "lowest", "-1": "lower", "0": "normal", "1": "higher", "2": "highest"}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def write_report(patient: Profile, entry: Entry, files: Files, emulated: bool) -> Figures:
    recording, run = open_recording(files.recording), load_report(files.recording)
    timeline = read_timeline(recording)
    outcome, found = timeline.outcome(), rhythms(recording, timeline, entry.limits.tasks)
    lost_s = sum(event.duration_s for event in recording.events if event.code == notes.LOST)
    figures = Figures(
        seconds=timeline.seconds,
        attempts=outcome.attempts,
        hits=outcome.hits,
        false_starts=outcome.false_starts,
        rest_s=outcome.rest_s,
        delay_s=outcome.delay_s,
        movements=len(timeline.moved),
        moved_s=total_s(timeline.moved),
        suppression=fmean(rhythm.suppression for rhythm in found) if found else None,
        usable=1 - total_s(timeline.unusable) / timeline.seconds,
        lost_samples=round(lost_s * recording.rate_hz),
        latency_s=run.latency["end_to_end_s"].quantile_s(0.99) if run else None,
        fault=run.fault if run else timeline.fault or "The run was cut off.",
    )
    earlier = [each for each in patient.history if each.figures and each.number < entry.number]
    treatments = [*earlier, replace(entry, figures=figures)]
    page = _TEMPLATES.get_template("report.html").render(
        patient=patient,
        entry=entry,
        count=sum(e.purpose == "treatment" and e.number <= entry.number for e in patient.history),
        f=figures,
        timeline=timeline,
        run=run,
        rhythms=found,
        levels=_LEVELS,
        limbs=plots.LIMBS,
        calibration=patient.entry(entry.model).verdict if entry.model else None,
        emulated=emulated,
        timeline_plot=plots.timeline_plot(timeline),
        rhythm_plot=plots.rhythm_plot(found) if found else None,
        trend_plot=plots.trend_plot([each.figures for each in treatments if each.figures]),
    )
    for path, data in ((files.table, _table(patient, treatments)), (files.report, page.encode())):
        with replacing(path) as file:
            file.write(data)
    return figures


def _table(patient: Profile, treatments: list[Entry]) -> bytes:
    """With a byte-order mark, without which spreadsheets misread accents."""
    out = io.StringIO()
    table = csv.writer(out)
    limits = ("limbs", "speed_rpm", "range", "vibration", "minutes")
    table.writerow(("patient", "run", "began", "protocol", *limits, *Figures.__struct_fields__))
    for entry in treatments:
        assert entry.figures
        tasks, *numbers = astuple(entry.limits)
        about = (patient.name, entry.number, entry.began, entry.title, " ".join(tasks))
        table.writerow(map(_cell, (*about, *numbers, *astuple(entry.figures))))
    return out.getvalue().encode("utf-8-sig")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_cell(value)
    return round(value, 4) if isinstance(value, float) else value
