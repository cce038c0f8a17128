"""Works out a treatment's figures from what is left of its files, and says what is lacking."""

from dataclasses import dataclass, field
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input
from edge_decoder.patients.profiles import Entry, Figures, Files
from edge_decoder.recordings import notes
from edge_decoder.recordings.damaged_records import check_records
from edge_decoder.recordings.edf_header import read_header
from edge_decoder.recordings.edf_reader import read_edf
from edge_decoder.recordings.hints import Hints
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.run_report import RunReport, load_report
from edge_decoder.reports.rhythm import Rhythm, rhythms, why_no_rhythm
from edge_decoder.reports.timeline import TreatmentTimeline, read_timeline, total_s
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.protocol import TASKS
from edge_decoder.therapy.scoring import Outcome

_CUT_OFF = "The run was cut off."
_NO_RUN_REPORT = "The file of this run's timing {}, so this report has no table of latency."
_SIGNS_OF_CUES = (notes.SHOWN, notes.CUT, *(notes.CUE + task for task in TASKS))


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
    rhythms: list[Rhythm] = field(default_factory=list)
    no_rhythm: str | None = None
    limbs: list[LimbFigures] = field(default_factory=list)

    @property
    def ended_by(self) -> str | None:
        source = self.run or self.timeline
        return source.ended_by if source else None

    def figures_to_keep(self, entry: Entry) -> Figures | None:
        """Figures that were stored before a file was damaged are better than any made after."""
        return (entry.figures if self.lacks else None) or self.figures


def figures_of(entry: Entry, files: Files) -> Figures | None:
    """Give the figures to store for a treatment, or None if nothing is left to tell them."""
    return find(entry, files).figures_to_keep(entry)


def find(entry: Entry, files: Files) -> Findings:
    found, cut_off = Findings(entry.figures), False
    try:
        found.run = load_report(files.recording)
    except InputError:
        found.lacks.append(_NO_RUN_REPORT.format("is damaged, or from a newer release"))
    try:
        recording, lost_s = _salvaged(files.recording)
        found.timeline = timeline = read_timeline(recording)
    except (InputError, OSError, ValueError):
        found.lacks.insert(0, _without_recording(entry, files.recording))
        return found
    if not found.run and not found.lacks:
        # A run that is killed leaves no such file. One that ended in order has lost it since.
        cut_off = entry.figures.latency_s is None if entry.figures else not timeline.ended_by
        if not cut_off:
            found.lacks.append(_NO_RUN_REPORT.format("is missing"))
    if lost_s:
        found.left_s = timeline.seconds - total_s(timeline.damaged)
    tasks = entry.limits.tasks
    found.cued = any(event.code.startswith(_SIGNS_OF_CUES) for event in recording.events)
    found.rhythms = rhythms(recording, timeline, tasks)
    found.no_rhythm = why_no_rhythm(recording, timeline, tasks)
    if len(tasks) > 1:
        found.limbs = [_of_limb(timeline.of_limb(task), task, found.rhythms) for task in tasks]
    if source := found.run or entry.figures:
        fault = source.fault
    else:
        fault = timeline.fault or (_CUT_OFF if cut_off else None)
    found.figures = _figures(recording, timeline, found, lost_s, fault)
    if found.left_s:
        found.lacks.insert(0, _partly_lost(entry, found.figures, lost_s, found.left_s))
    return found


def _salvaged(path: Path) -> tuple[RecordingFile, float]:
    """Open what is left of one of our recordings, and say how many seconds of it are lost."""
    recording = read_edf(path, Hints(), even_if_cut=True)
    if not recording.own or not recording.signal_length:
        raise ValueError("it holds no signal of ours")
    with open_input(path, "recording") as file:
        check = check_records(file, read_header(file))
    return recording, check.lost_s if check else 0.0


def _figures(
    recording: RecordingFile,
    timeline: TreatmentTimeline,
    found: Findings,
    lost_s: float,
    fault: str | None,
) -> Figures:
    outcome, sound_s = timeline.outcome(), found.left_s or timeline.seconds
    dropped_s = sum(event.duration_s for event in recording.events if event.code == notes.LOST)
    latency = found.run.latency.get("end_to_end_s") if found.run else None
    return Figures(
        seconds=timeline.seconds,
        attempts=outcome.attempts,
        hits=outcome.hits,
        false_starts=outcome.false_starts,
        rest_s=outcome.rest_s,
        delay_s=outcome.delay_s,
        movements=len(timeline.moved),
        moved_s=total_s(timeline.moved),
        suppression=fmean(each.suppression for each in found.rhythms) if found.rhythms else None,
        usable=max(1 - (total_s(timeline.unusable) + lost_s) / (sound_s + lost_s), 0.0),
        lost_samples=round((dropped_s + lost_s) * recording.rate_hz),
        latency_s=latency.quantile_s(0.99) if latency else None,
        fault=fault,
        cues=timeline.cue_counts(),
    )


def _of_limb(own: TreatmentTimeline, task: str, found: list[Rhythm]) -> LimbFigures:
    suppression = next((rhythm.suppression for rhythm in found if rhythm.task == task), None)
    return LimbFigures(task, own.outcome(), own.cue_counts(), total_s(own.moved), suppression)


def _without_recording(entry: Entry, path: Path) -> str:
    if path.exists():
        cause = "The recording cannot be read: it is damaged, or from a newer release."
    elif entry.eeg_removed:
        cause = "The recording was removed to make room, after it had been backed up."
    else:
        cause = "The recording is missing."
    return f"{cause} This report gives the figures that were stored." if entry.figures else cause


def _partly_lost(entry: Entry, figures: Figures, lost_s: float, left_s: float) -> str:
    words = (
        f"The recording is damaged or cut short: {lost_s:.1f} s of it are lost. "
        f"This report is of the {left_s:.1f} s that are left."
    )
    if entry.figures and entry.figures != figures:
        words += " The list of all treatments keeps the figures that were stored before."
    return words
