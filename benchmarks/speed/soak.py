"""Hours of signal through the real processes, sped up, with a model that goes on learning."""

import contextlib
import subprocess
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.speed.wire import Wire, ending
from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.model import load_model, save_model
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.run_report import load_report
from hw_tests.rig.bedside import COMMAND, to_toml
from tests.support.helpers import eeg, rows

_SPEED_UP = 100


class Soaked(NamedTuple):
    """Holds what was measured over one long treatment."""

    growth_bytes: dict[str, int]
    """Of each process, from the end of the first eighth to the end."""
    lost: int
    largest_score: float
    state_growth: float
    """The most by which learning has multiplied a parameter's norm."""


def soak(cued, folder, hours=8, method="cspp"):
    model, path, seconds = folder / "adaptive.json", folder / "night.bdf", round(3600 * hours)
    save_model(calibrate(Request([open_recording(cued)], method=method)).model, model)
    signal, sizes = eeg(*[8] * 80, strength=0.8), []
    with contextlib.closing(Wire(folder, signal, limits={"longest_treatment_s": 28800})) as wire:
        (folder / "toml").write_text(to_toml(wire.config))
        options = ["--model", model, "--config", folder / "toml", "--out", path, "--blocks", "8"]
        run = subprocess.Popen([*COMMAND, "run", *options], stdout=subprocess.DEVNULL)
        with ending(run):
            wire.await_stream(run)
            processes = [psutil.Process(run.pid), *psutil.Process(run.pid).children()]
            for n, _ in enumerate(wire.stream(seconds * 10, 25, 0.1 / _SPEED_UP), 1):
                if n in (seconds * 10 // 8, seconds * 10):
                    sizes.append([process.memory_info().rss for process in processes])
    report = load_report(path)
    assert (run.returncode, report.fault) == (0, None)
    assert report.samples > 250 * (seconds - 2)  # what was still in the pipe is no loss
    # The replay checks every hop against the live one, so its state is the loop's.
    outs = ["--decisions", folder / "night.csv", "--adapted", folder / "adapted.json"]
    replay = [*COMMAND, "replay", path, "--model", model, "--as-run", *outs]
    subprocess.run(replay, check=True, stdout=subprocess.DEVNULL)
    before, after = (load_model(each).parameters for each in (model, outs[3]))
    del before["trials"]  # a count
    changed = [name for name in before if after[name] != before[name] and any(before[name])]
    return Soaked(
        dict(zip(("station", "guard", "loop"), np.diff(sizes, axis=0)[0].tolist(), strict=True)),
        report.lost_samples,
        np.max([abs(float(row["score"])) for row in rows(outs[1])]),
        np.max([np.linalg.norm(after[name]) / np.linalg.norm(before[name]) for name in changed]),
    )
