"""Writes a treatment's report: one HTML file that needs nothing else, and a table."""

from pathlib import Path
from statistics import fmean

import jinja2
from msgspec.structs import replace

from edge_decoder.files.saving import replacing
from edge_decoder.patients.profiles import Entry, Figures, Files, Profile
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.run_report import load_report
from edge_decoder.reports import plots, wording
from edge_decoder.reports.rhythm import rhythms
from edge_decoder.reports.table import table_of
from edge_decoder.reports.timeline import read_timeline, total_s
from edge_decoder.therapy.contingency import CueCounts

_MOST_LISTED = 10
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
        cues=timeline.cue_counts(),
    )
    earlier = [each for each in patient.history if each.figures and each.number < entry.number]
    treatments = [*earlier, replace(entry, figures=figures)]
    numbers = [each.number for each in patient.history if each.purpose == "treatment"]
    counted = [(numbers.index(each.number) + 1, each) for each in treatments]
    by_count = {count: each.figures for count, each in counted if each.figures}
    measured = [each.cues for each in by_count.values() if each.cues]
    page = _TEMPLATES.get_template("report.html").render(
        patient=patient,
        entry=entry,
        count=counted[-1][0],
        listed=counted[-_MOST_LISTED:],
        unlisted=len(counted[:-_MOST_LISTED]),
        together=sum(measured, CueCounts()) if len(measured) > 1 else None,
        wording=wording,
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
        trend_plot=plots.trend_plot(by_count),
    )
    for path, data in ((files.table, table_of(patient, treatments)), (files.report, page.encode())):
        with replacing(path) as file:
            file.write(data)
    return figures
