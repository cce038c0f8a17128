"""The sentences with which a report says what is missing or damaged."""

from pathlib import Path

from edge_decoder.patients.profiles import Entry, Figures
from edge_decoder.reports.stages import StageFindings


def of_run_report(main: StageFindings, cut_off: bool, timed: bool) -> list[str]:
    cost = "" if timed else ", so this report has no table of latency"
    if main.run_is_damaged:
        return [f"The file of this run's timing is damaged, or from a newer release{cost}."]
    if main.run or cut_off or not main.timeline:
        return []
    return [f"The file of this run's timing is missing{cost}."]


def of_gentle_stage(stage: StageFindings, cut_off: bool) -> list[str]:
    """Say what a warm-up or a cool-down lacks."""
    if stage.timeline and not stage.lost_s and (stage.run or cut_off):
        return []
    return [f"A file of the {stage.name} is missing or damaged, so its figures may fall short."]


def of_recording(entry: Entry, path: Path) -> str:
    if path.exists():
        cause = "The recording cannot be read: it is damaged, or from a newer release."
    elif entry.eeg_removed:
        cause = "The recording was removed to make room, after it had been backed up."
    else:
        cause = "The recording is missing."
    return f"{cause} This report gives the figures that were stored." if entry.figures else cause


def of_a_part(entry: Entry, figures: Figures, lost_s: float, left_s: float) -> str:
    words = (
        f"The recording is damaged or cut short: {lost_s:.1f} s of it are lost. "
        f"This report is of the {left_s:.1f} s that are left."
    )
    if entry.figures and entry.figures != figures:
        words += " The list of all treatments keeps the figures that were stored before."
    return words
