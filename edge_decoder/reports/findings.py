"""Works out a treatment's figures from what is left of its files, and says what is lacking."""

from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

from msgspec.structs import replace

from edge_decoder.patients.profiles import Entry, Figures, Files
from edge_decoder.recordings import notes
from edge_decoder.recordings.movements import what_moved
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.run_report import RunReport, report_path
from edge_decoder.recordings.true_decisions import blinded_run
from edge_decoder.reports import lacks
from edge_decoder.reports.rhythm import Rhythm, rhythms, why_no_rhythm
from edge_decoder.reports.settings import SIDES, training_of
from edge_decoder.reports.sources import got_no_further
from edge_decoder.reports.stages import (
    COOL_DOWN,
    TREATMENT,
    WARM_UP,
    StageFindings,
    StageSpasm,
    read_stage,
    spasms_of,
)
from edge_decoder.reports.timeline import TreatmentTimeline, total_s
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import TASKS
from edge_decoder.therapy.scoring import Outcome

_CUT_OFF = "The run was cut off."
_SIGNS_OF_CUES = (notes.SHOWN, notes.CUT, *(notes.CUE + task for task in TASKS))
_NOTHING = Figures(0.0, 0, 0, 0, 0.0, None, 0, 0.0, None, 0.0, 0, None, None)


class LimbFigures(NamedTuple):
    """Sums up one limb's part in a treatment of several."""

    task: str
    outcome: Outcome
    cues: CueCounts | None
    moved_s: float
    suppression: float | None


@dataclass
class Findings:
    """Holds all that a treatment's files still tell."""

    figures: Figures | None = None
    """Those of the recording, or the stored ones if it cannot be read."""
    lacks: list[str] = field(default_factory=list)
    """Sentences on the files that are missing or damaged."""
    run: RunReport | None = None
    timeline: TreatmentTimeline | None = None
    left_s: float | None = None
    """How much of a damaged recording is sound. None if it is whole, or cannot be read at all."""
    cued: bool = False
    """Whether a cue was begun, even if none was completed."""
    blinded: bool = False
    rhythms: list[Rhythm] = field(default_factory=list)
    no_rhythm: str | None = None
    limbs: list[LimbFigures] = field(default_factory=list)
    hemispheres: dict[str, list[Rhythm]] = field(default_factory=dict)
    moved_by: MovedBy | None = None
    stages: list[StageFindings] = field(default_factory=list)
    """The runs that took place, in order."""
    warm_up_only: bool = False
    spasms: list[StageSpasm] = field(default_factory=list)
    fault: str | None = None
    ended_by: str | None = None

    def figures_to_keep(self, entry: Entry) -> Figures | None:
        """Figures that were stored before a file was damaged are better than any made after."""
        return (entry.figures if self.lacks else None) or self.figures


def figures_of(entry: Entry, files: Files) -> Figures | None:
    """Give the figures to store for a treatment, or None if nothing is left to tell them."""
    return find(entry, files).figures_to_keep(entry)


def find(entry: Entry, files: Files) -> Findings:
    main = read_stage(TREATMENT, files.recording)
    found = Findings(entry.figures, warm_up_only=got_no_further(entry, files))
    noted = what_moved(main.recording) if main.recording else None
    noted = noted or (main.run.moved_by if main.run else None)
    found.moved_by = noted or entry.timed_by or entry.moved_by
    found.blinded = entry.in_study and not _is_timed(found)
    found.stages = _stages(entry, files, None if found.warm_up_only else main)
    found.spasms = spasms_of(found.stages)
    _find_ending(found, entry, main)
    if found.warm_up_only:
        if any(stage.is_known for stage in found.stages):
            found.figures = _with_stages(_NOTHING, found, entry)
        return found
    found.run, found.timeline = main.run, main.timeline
    if not (main.recording and main.timeline):
        found.lacks.insert(0, lacks.of_recording(entry, files.recording))
        return found
    recording, timeline, tasks = main.recording, main.timeline, entry.limits.tasks
    if main.lost_s:
        found.left_s = timeline.seconds - total_s(timeline.damaged)
    found.blinded = found.blinded or blinded_run(recording) is not None
    found.cued = any(event.code.startswith(_SIGNS_OF_CUES) for event in recording.events)
    if found.blinded:  # Beside the hits, the rhythm would tell whether they follow the EEG.
        found.no_rhythm = "left out in a study"
    elif noted and not entry.particulars:  # The release that notes this can also leave some out.
        found.no_rhythm = "it is no longer known which electrodes were worn"
    elif recording.channels:
        left_out = entry.particulars.left_out if entry.particulars else ()
        found.rhythms = rhythms(recording, timeline, tasks, left_out)
        found.no_rhythm = why_no_rhythm(recording, timeline, tasks, left_out)
        found.hemispheres = {s: rhythms(recording, timeline, tasks, left_out, s) for s in SIDES}
    if len(tasks) > 1:
        found.limbs = [_of_limb(timeline.of_limb(task), task, found.rhythms) for task in tasks]
    found.figures = _with_stages(_figures(recording, timeline, found, main.lost_s), found, entry)
    if found.left_s:
        found.lacks.insert(0, lacks.of_a_part(entry, found.figures, main.lost_s, found.left_s))
    return found


def _stages(entry: Entry, files: Files, main: StageFindings | None) -> list[StageFindings]:
    stored = entry.figures or _NOTHING
    before, after = (
        [read_stage(name, path)] if known or path.exists() or report_path(path).exists() else []
        for name, path, known in (
            (WARM_UP, files.warm_up, stored.warm_up_s or not main),
            (COOL_DOWN, files.cool_down, stored.cool_down_s),
        )
    )
    return [*before, main, *after] if main else before


def _find_ending(found: Findings, entry: Entry, main: StageFindings) -> None:
    """Find the fault or the stop in whichever run it came, and what each run's files lack."""
    stored = entry.figures
    for stage in found.stages:
        # A run that is killed leaves no run report. One that ended in order has lost it since.
        unreported = stage is found.stages[-1] and not (stage.run or stage.run_is_damaged)
        if not stored:
            cut_off = unreported and not stage.ended_by
        else:
            cut_off = unreported and (entry.was_cut_off if stage is main else bool(stored.fault))
        if stage is main:
            found.lacks += lacks.of_run_report(main, cut_off, _is_timed(found))
            cut_off = cut_off and stage.is_known
        else:
            found.lacks += lacks.of_gentle_stage(stage, cut_off)
        if stored and not stage.run:
            fault = stored.fault
        else:
            fault = stage.placed(stage.fault or (_CUT_OFF if cut_off else None))
        found.fault = found.fault or fault
        found.ended_by = stage.placed(stage.ended_by) or found.ended_by
    if found.warm_up_only:  # The treatment may have failed before it could arm.
        found.fault, found.ended_by = found.fault or main.fault, found.ended_by or main.ended_by
    if stored and found.lacks:
        found.ended_by = found.ended_by or stored.ended_by


def _is_timed(found: Findings) -> bool:
    return found.moved_by in (MovedBy.CUE_TIMING, MovedBy.CLOCK)


def _figures(
    recording: RecordingFile, timeline: TreatmentTimeline, found: Findings, lost_s: float
) -> Figures:
    """Give those of the treatment itself. Each kind of treatment has only what it can measure."""
    figures = replace(
        _NOTHING,
        seconds=timeline.seconds,
        movements=len(timeline.moved),
        moved_s=total_s(timeline.moved),
    )
    if found.moved_by is MovedBy.CLOCK:
        return figures
    sound_s = found.left_s or timeline.seconds
    dropped_s = sum(event.duration_s for event in recording.events if event.code == notes.LOST)
    figures = replace(
        figures,
        suppression=_mean_suppression(found.rhythms),
        left_suppression=_mean_suppression(found.hemispheres.get("left", [])),
        right_suppression=_mean_suppression(found.hemispheres.get("right", [])),
        usable=max(1 - (total_s(timeline.unusable) + lost_s) / (sound_s + lost_s), 0.0),
        lost_samples=round((dropped_s + lost_s) * recording.rate_hz),
    )
    if _is_timed(found):
        return figures
    outcome = timeline.outcome()
    latency = found.run.latency.get("end_to_end_s") if found.run else None
    return replace(
        figures,
        attempts=outcome.attempts,
        hits=outcome.hits,
        false_starts=outcome.false_starts,
        rest_s=outcome.rest_s,
        delay_s=outcome.delay_s,
        latency_s=latency.quantile_s(0.99) if latency else None,
        cues=timeline.cue_counts(),
        own_cues=timeline.own_cues() if timeline.own else None,
    )


def _with_stages(figures: Figures, found: Findings, entry: Entry) -> Figures:
    """Add what is counted over the warm-up, the treatment and the cool-down together."""
    seconds = {stage.name: stage.seconds for stage in found.stages}
    training, pedals = training_of(entry.limits), "feet" in entry.limits.tasks
    resumed = [spasm for _, spasm in found.spasms if spasm.resumed_rpm is not None]
    own_turns = sum(stage.own_turns for stage in found.stages)
    leads = own_turns or (pedals and training.may_lead)
    return replace(
        figures,
        moved_by=found.moved_by,
        fault=found.fault,
        ended_by=found.ended_by,
        warm_up_s=seconds.get(WARM_UP),
        cool_down_s=seconds.get(COOL_DOWN),
        spasms=len(found.spasms) if found.spasms or (pedals and training.spasms_to_end) else None,
        spasm_wait_s=sum(spasm.resumed_after_s or 0.0 for spasm in resumed) if resumed else None,
        resumed_rpm=resumed[-1].resumed_rpm if resumed else None,
        own_turns=own_turns if leads else None,
        own_s=sum(stage.own_s for stage in found.stages) if leads else None,
    )


def _mean_suppression(found: list[Rhythm]) -> float | None:
    return fmean(each.suppression for each in found) if found else None


def _of_limb(own: TreatmentTimeline, task: str, found: list[Rhythm]) -> LimbFigures:
    suppression = next((rhythm.suppression for rhythm in found if rhythm.task == task), None)
    return LimbFigures(task, own.outcome(), own.cue_counts(), total_s(own.moved), suppression)
