"""What each run of a treatment tells by itself: its length, its end, its spasms and own turns.

A treatment has up to three runs: a warm-up, the treatment itself and a cool-down.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input
from edge_decoder.recordings import movements
from edge_decoder.recordings.damaged_records import check_records
from edge_decoder.recordings.edf_header import read_header
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.run_report import RunReport, SpasmRecord, load_report
from edge_decoder.reports.sources import read_own
from edge_decoder.reports.timeline import TreatmentTimeline, read_timeline, total_s

WARM_UP, TREATMENT, COOL_DOWN = "warm-up", "treatment", "cool-down"


@dataclass
class StageFindings:
    """Holds what is left of one run. Its run report is believed first, and then its notes."""

    name: str
    run: RunReport | None = None
    run_is_damaged: bool = False
    recording: RecordingFile | None = field(default=None, repr=False)
    timeline: TreatmentTimeline | None = None
    lost_s: float = 0.0
    """How much of a recording that can be read is damaged."""

    @property
    def is_known(self) -> bool:
        return bool(self.run or self.timeline)

    @property
    def fault(self) -> str | None:
        source = self.run or self.timeline
        return source.fault if source else None

    @property
    def ended_by(self) -> str | None:
        source = self.run or self.timeline
        return source.ended_by if source else None

    @property
    def spasms(self) -> list[SpasmRecord]:
        source = self.run or self.timeline
        return source.spasms if source else []

    @property
    def own_turns(self) -> float:
        source = self.run or self.timeline
        return (source.own_turns or 0.0) if source else 0.0

    @property
    def own_s(self) -> float:
        if self.run:
            return self.run.own_s or 0.0
        return total_s(self.timeline.own) if self.timeline else 0.0

    @property
    def seconds(self) -> float | None:
        if self.run and self.name != TREATMENT and (self.lost_s or not self.timeline):
            return self.run.samples / movements.RATE_HZ
        return self.timeline.seconds if self.timeline else None

    @property
    def moved_s(self) -> float | None:
        return total_s(self.timeline.moved) if self.timeline else None

    def placed(self, words: str | None) -> str | None:
        """Say where a fault or a stop came, unless that was in the treatment itself."""
        return f"In the {self.name}: {words}" if words and self.name != TREATMENT else words


class StageSpasm(NamedTuple):
    """Places a spasm in its run."""

    stage: str
    record: SpasmRecord


def read_stage(name: str, path: Path) -> StageFindings:
    stage = StageFindings(name)
    try:
        stage.run = load_report(path)
    except InputError:
        stage.run_is_damaged = True
    with contextlib.suppress(InputError, OSError, ValueError):
        recording, lost_s = _salvaged(path)
        stage.timeline = read_timeline(recording)
        stage.recording, stage.lost_s = recording, lost_s
    return stage


def spasms_of(stages: Sequence[StageFindings]) -> list[StageSpasm]:
    """Give every spasm in order. One at the end of a run may be resumed in the next."""
    found: list[StageSpasm] = []
    for before, stage in zip([None, *stages], stages, strict=False):
        resumed = stage.timeline.resumed_first if stage.timeline else None
        if resumed and before and before.spasms and before.seconds:
            time_s, (at_s, rpm) = found[-1].record.time_s, resumed
            waited_s = before.seconds - time_s + at_s
            found[-1] = StageSpasm(before.name, SpasmRecord(time_s, waited_s, rpm))
        found += [StageSpasm(stage.name, record) for record in stage.spasms]
    return found


def _salvaged(path: Path) -> tuple[RecordingFile, float]:
    """Also say how many seconds of the recording are lost."""
    recording = read_own(path)
    if not recording.own or not recording.signal_length:
        raise ValueError("it holds no signal of ours")
    with open_input(path, "recording") as file:
        check = check_records(file, read_header(file))
    return recording, check.lost_s if check else 0.0
