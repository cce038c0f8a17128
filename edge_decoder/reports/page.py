"""Writes a treatment's report: one HTML file that needs nothing else, and a table."""

from pathlib import Path

import jinja2
from msgspec.structs import replace

from edge_decoder.files.saving import replacing
from edge_decoder.patients.profiles import Entry, Figures, Files, Profile
from edge_decoder.reports import plots, wording
from edge_decoder.reports.checksum import with_checksum
from edge_decoder.reports.findings import Findings, find
from edge_decoder.reports.places import treatments_up_to
from edge_decoder.reports.table import table_of
from edge_decoder.therapy.contingency import CueCounts

_MOST_LISTED = 10
_LEVELS = {"-2": "lowest", "-1": "lower", "0": "normal", "1": "higher", "2": "highest"}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def write_report(patient: Profile, entry: Entry, files: Files, emulated: bool) -> Figures | None:
    """Write the page and the table from whatever is left, and give the figures to store.

    There are none if the recording cannot be read and none were stored before.
    """
    found = find(entry, files)
    entry = replace(entry, figures=found.figures_to_keep(entry))
    page = with_checksum(_page(patient, entry, found, emulated).encode())
    for path, data in ((files.table, table_of(patient, entry)), (files.report, page)):
        with replacing(path, ours=True) as file:
            file.write(data)
    return entry.figures


def _page(patient: Profile, entry: Entry, found: Findings, emulated: bool) -> str:
    counted = list(enumerate(treatments_up_to(patient, entry), 1))
    by_count = {count: each.figures for count, each in counted if each.figures}
    measured = [each.cues for each in by_count.values() if each.cues]
    calibrations = (each.verdict for each in patient.history if each.number == entry.model)
    outcome = found.figures or found.run
    return _TEMPLATES.get_template("report.html").render(
        patient=patient,
        entry=entry,
        count=len(counted),
        listed=counted[-_MOST_LISTED:],
        unlisted=len(counted[:-_MOST_LISTED]),
        together=sum(measured, CueCounts()) if len(measured) > 1 else None,
        wording=wording,
        found=found,
        f=found.figures,
        fault=outcome.fault if outcome else None,
        timeline=found.timeline,
        run=found.run,
        levels=_LEVELS,
        limbs=plots.LIMBS,
        calibration=next(calibrations, None),
        emulated=emulated,
        timeline_plot=plots.timeline_plot(found.timeline) if found.timeline else None,
        rhythm_plot=plots.rhythm_plot(found.rhythms) if found.rhythms else None,
        trend_plot=plots.trend_plot(by_count) if by_count else None,
    )
