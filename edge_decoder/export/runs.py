"""Which runs a visit has, and which BIDS task each is."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from edge_decoder.patients.profiles import Entry, Files
from edge_decoder.recordings.run_report import report_path
from edge_decoder.reports.sources import got_no_further
from edge_decoder.therapy.moved_by import MovedBy

TASKS = {
    "calibration": "Cues to try and to rest, from which a model is made. No limb is moved.",
    "check": "Cues to try and to rest, which test the model before a treatment. No limb is moved.",
    "rest": "EEG at rest.",
    "treatment": "A treatment by intent, in which the patient tries to move a limb.",
    "cuetimed": MovedBy.CUE_TIMING.words,
    "passive": MovedBy.CLOCK.words,
    "warmup": "Slow passive movement before a treatment, with no EEG.",
    "cooldown": "Slow passive movement after a treatment, with no EEG.",
}
_TIMED_TASKS = {MovedBy.CUE_TIMING: "cuetimed", MovedBy.CLOCK: "passive"}


class VisitRun(NamedTuple):
    """Places one recording in its visit. A treatment's warm-up and cool-down are runs too."""

    entry: Entry
    path: Path
    is_main: bool
    task: str
    number: int
    """It counts the visit's runs of this task, with or without a recording."""


def runs_of(entries: Iterable[tuple[Entry, Files]]) -> Iterator[VisitRun]:
    counts: Counter[str] = Counter()
    for entry, files in entries:
        figures, stages = entry.figures, []
        warm_up_only = got_no_further(entry, files)
        if warm_up_only or (figures and figures.warm_up_s) or _has_traces(files.warm_up):
            stages.append(("warmup", files.warm_up))
        if not warm_up_only:
            task = _TIMED_TASKS[entry.timed_by] if entry.timed_by else entry.purpose
            stages.append((task, files.recording))
        if (figures and figures.cool_down_s) or _has_traces(files.cool_down):
            stages.append(("cooldown", files.cool_down))
        for task, path in stages:
            counts[task] += 1
            yield VisitRun(entry, path, path == files.recording, task, counts[task])


def _has_traces(recording: Path) -> bool:
    return os.path.lexists(recording) or os.path.lexists(report_path(recording))
