"""What a treatment on the emulated rig costs, in the real loop and guard."""

import contextlib
import re
import time
from pathlib import Path
from typing import NamedTuple

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.messages import Programme
from edge_decoder.model import StoredModel
from edge_decoder.recordings.run_report import RunReport
from edge_decoder.run.run import Treatment
from edge_decoder.safety.guard import State
from edge_decoder.simulation.rig import Rig, sensed
from edge_decoder.simulation.rig_messages import Script


class Cost(NamedTuple):
    report: RunReport
    armed_after_s: float
    core_shares: dict[str, float]
    most_bytes: dict[str, int]


def measure(config: Config, model: StoredModel, seconds: float) -> Cost:
    script = Script(rest_s=5.0, move_s=5.0, strength=0.8, artefacts=False)
    with contextlib.closing(Rig(sensed(config), script)) as rig:
        began_s = time.monotonic()
        treatment = Treatment(rig.config, model, rig.folder / "run.bdf", Programme(), {}, True)

        def step() -> None:
            if not treatment.step(0.05):
                raise InputError(f"The treatment ended early. {treatment.guard.fault or ''}")
            rig.poll()

        with contextlib.closing(treatment):
            while not (treatment.guard.status and treatment.guard.status.state is State.ARMED):
                step()
            armed_s, pids = time.monotonic(), treatment.pids
            before_s = {name: _processor_s(pid) for name, pid in pids.items()}
            while (took_s := time.monotonic() - armed_s) < seconds:
                step()
            shares = {k: (_processor_s(pid) - before_s[k]) / took_s for k, pid in pids.items()}
            most = {name: _most_bytes(pid) for name, pid in pids.items()}
    assert treatment.journal
    return Cost(treatment.journal.report, armed_s - began_s, shares, most)


def check_budgets(report: RunReport) -> None:
    missed = [f"budgets.{name}" for name, stage in report.latency.items() if stage.over_budget]
    if causes := [*missed, *report.pauses, *["samples were lost"] * bool(report.lost_samples)]:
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
