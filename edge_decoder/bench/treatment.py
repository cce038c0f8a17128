"""What a treatment on the emulated rig costs, in the real loop and guard."""

import contextlib
import re
import time
from pathlib import Path
from typing import NamedTuple

from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.recordings.run_report import RunReport
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.run import Run, carry_out
from edge_decoder.run.specification import RunControls, Specification
from edge_decoder.simulation.rig import Rig, sensed
from edge_decoder.simulation.rig_messages import Script


class TreatmentCost(NamedTuple):
    """Holds what the loop and the guard used during one treatment."""

    report: RunReport
    armed_after_s: float
    core_shares: dict[str, float]
    most_bytes: dict[str, int]


def measure(config: Config, model: StoredModel, seconds: float) -> TreatmentCost:
    script = Script(rest_s=5.0, move_s=5.0, strength=0.8, artefacts=False)
    with contextlib.closing(Rig(sensed(config), script)) as rig:
        source, controls = LoopLink(model, rig.folder / "run.bdf"), RunControls()
        meter = _Meter(rig, source, controls, seconds)
        ending = carry_out(Specification(rig.config, source), controls, meter.observe)
    if ending.fault or not meter.cost:
        raise InputError(f"The treatment ended early. {ending.reason.words}")
    return meter.cost


class _Meter:
    """Observes a run for so many seconds from its arming, and then has it finish."""

    def __init__(self, rig: Rig, source: LoopLink, controls: RunControls, seconds: float) -> None:
        self._rig, self._source, self._controls, self._seconds = rig, source, controls, seconds
        self._began_s = time.monotonic()
        self._armed_s = 0.0
        self._before_s: dict[str, float] = {}
        self.cost: TreatmentCost | None = None

    def observe(self, run: Run) -> None:
        self._rig.poll()
        if self.cost or run.closing or not (run.armed_s and self._source.journal):
            return
        pids = {"loop": self._source.pid, "guard": run.guard.pid}
        if not self._before_s:
            self._armed_s = time.monotonic()
            self._before_s = {name: _processor_s(pid) for name, pid in pids.items()}
        elif (took_s := time.monotonic() - self._armed_s) >= self._seconds:
            self.cost = TreatmentCost(
                self._source.journal.report,
                self._armed_s - self._began_s,
                {k: (_processor_s(pid) - self._before_s[k]) / took_s for k, pid in pids.items()},
                {name: _most_bytes(pid) for name, pid in pids.items()},
            )
            self._controls.finish = Cause.TIME_UP


def check_budgets(report: RunReport) -> None:
    missed = [f"budgets.{name}" for name, stage in report.latency.items() if stage.over_budget]
    lost = ["samples were lost"] if report.lost_samples else []
    if causes := [*missed, *report.pauses, *lost]:
        raise InputError(
            f"This computer did not keep up ({'; '.join(causes)}). End other programs, allow "
            "real-time priority, and run `edge-decoder doctor` to check its supply."
        )


def _processor_s(pid: int) -> float:
    """Linux numbers each process's clock so; it covers all its threads."""
    return time.clock_gettime(~pid << 3 | 2)


def _most_bytes(pid: int) -> int:
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return 1024 * int(kibibytes)
