"""What a run leaves beside its recording: how it ended, and its latency histograms."""

import math
from pathlib import Path
from typing import Literal

from msgspec import Struct, field

from edge_decoder.files.saving import load_json, save_json
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.moved_by import MovedBy

_BINS_PER_DECADE = 20


class Histogram(Struct):
    """Counts the times that one stage took, in bins of equal ratio."""

    budget_s: float
    over_budget: int = 0
    worst_s: float = 0.0
    counts: dict[int, int] = field(default_factory=dict)
    """By each bin's upper edge, in microseconds."""

    def add(self, spent_s: float) -> None:
        step = math.ceil(_BINS_PER_DECADE * math.log10(max(spent_s * 1e6, 1)))
        edge_us = math.ceil(10 ** (step / _BINS_PER_DECADE))
        self.counts[edge_us] = self.counts.get(edge_us, 0) + 1
        self.worst_s = max(self.worst_s, spent_s)
        if spent_s > self.budget_s:
            self.over_budget += 1

    def quantile_s(self, share: float) -> float:
        """At most 12 % too high, which is the width of a bin."""
        left = share * sum(self.counts.values())
        for edge_us, count in sorted(self.counts.items()):
            left -= count
            if left <= 0:
                return min(edge_us / 1e6, self.worst_s)
        return self.worst_s


class SpasmRecord(Struct, frozen=True):
    """Tells when a spasm stopped the pedals, and when and how the run went on, if it did."""

    time_s: float
    resumed_after_s: float | None = None
    resumed_rpm: float | None = None


class RunReport(Struct, kw_only=True):
    """Holds how a run ended, what moved, and how long each stage took."""

    format: Literal["edge-decoder run"] = "edge-decoder run"
    version: Literal[1] = 1
    model: str
    moved_by: MovedBy | None = None
    """None if no limb could move, and in the reports of release 0.1.0."""
    fault: str | None = None
    ended_by: str | None = None
    samples: int = 0
    lost_samples: int = 0
    bouts: int = 0
    moved_s: float = 0.0
    pushes: int = 0
    pauses: dict[str, int] = field(default_factory=dict)
    latency: dict[str, Histogram]
    cues: CueCounts | None = None
    """None unless the run had a trigger, and a cue to try or to rest was counted."""
    spasms: list[SpasmRecord] = field(default_factory=list)
    own_turns: float | None = None
    """The turns that the patient made with no motor power. None if they were not to lead."""
    own_s: float | None = None


def report_path(recording: Path) -> Path:
    return recording.with_name(recording.name + ".json")


def save_report(report: RunReport, recording: Path) -> None:
    for stage in report.latency.values():
        stage.counts = dict(sorted(stage.counts.items()))
    save_json(report, report_path(recording))


def load_report(recording: Path) -> RunReport | None:
    """A run that was killed has none."""
    path = report_path(recording)
    return load_json(path, RunReport, "run report") if path.exists() else None
