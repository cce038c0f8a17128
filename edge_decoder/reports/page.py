"""Writes a treatment's report: one HTML file that needs nothing else, and a table."""

from pathlib import Path

import jinja2
from msgspec.structs import replace

from edge_decoder.files.saving import replacing
from edge_decoder.patients.profiles import Entry, Figures, Files, Profile
from edge_decoder.reports import plots, settings, wording
from edge_decoder.reports.checksum import with_checksum
from edge_decoder.reports.findings import Findings, find
from edge_decoder.reports.places import treatments_up_to
from edge_decoder.reports.sources import marks_of
from edge_decoder.reports.stages import COOL_DOWN
from edge_decoder.reports.table import table_of
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.moved_by import MovedBy

_MOST_LISTED = 10
_LEVELS = {"-2": "lowest", "-1": "lower", "0": "normal", "1": "higher", "2": "highest"}
_TIMED = {MovedBy.CUE_TIMING: "timed by the cue", MovedBy.CLOCK: "passive"}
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
    entry = replace(
        entry,
        figures=found.figures_to_keep(entry),
        moved_by=found.moved_by,
        ended_in_warm_up=found.warm_up_only,
    )
    page = with_checksum(_page(patient, entry, files, found, emulated).encode())
    for path, data in ((files.table, table_of(patient, entry)), (files.report, page)):
        with replacing(path, ours=True) as file:
            file.write(data)
    return entry.figures


def _page(patient: Profile, entry: Entry, files: Files, found: Findings, emulated: bool) -> str:
    counted = list(enumerate(treatments_up_to(patient, entry), 1))
    by_count = {count: each for count, each in counted if each.figures}
    measured = [each.cues for each in by_count.values() if each.cues and not each.timed_by]
    calibrations = (each.verdict for each in patient.history if each.number == entry.model)
    figures, limbs = found.figures, settings.limb_names(entry.limits)
    training, timeline = settings.training_of(entry.limits), found.timeline
    no_cool_down = bool(training.cool_down_min) and COOL_DOWN not in (s.name for s in found.stages)
    # A run that fails as it starts may leave no file at all.
    maybe_unfiled = (no_cool_down or found.warm_up_only) and not found.ended_by
    reported = all(stage.run for stage in found.stages)
    opens = settings.only_opens(entry.limits)
    return _TEMPLATES.get_template("report.html").render(
        patient=patient,
        entry=entry,
        count=len(counted),
        listed=counted[-_MOST_LISTED:],
        unlisted=len(counted[:-_MOST_LISTED]),
        together=sum(measured, CueCounts()) if len(measured) > 1 else None,
        wording=wording,
        found=found,
        settings=settings,
        training=training,
        f=figures,
        fault=found.fault,
        all_reported=reported and not maybe_unfiled,
        no_cool_down=no_cool_down,
        timed_names=_TIMED,
        hollow_marks=any(each.timed_by for each in by_count.values()),
        by_intent=not (entry.timed_by or found.warm_up_only),
        has_eeg=not (entry.timed_by is MovedBy.CLOCK or found.warm_up_only),
        leads=bool(figures and figures.own_turns is not None),
        counts_spasms=bool(figures and figures.spasms is not None),
        made_from=None if reported and not found.lacks else marks_of(files),
        timeline=timeline,
        run=found.run,
        levels=_LEVELS,
        limbs=limbs,
        calibration=next(calibrations, None),
        emulated=emulated,
        timeline_plot=plots.timeline_plot(timeline, entry.timed_by, opens) if timeline else None,
        rhythm_plot=plots.rhythm_plot(found.rhythms, limbs) if found.rhythms else None,
        trend_plot=plots.trend_plot(by_count) if by_count else None,
    )
