"""Accuracy on PhysioNet's EEG Motor Movement/Imagery recordings, and the cost of the safeguards.

    python -m benchmarks.accuracy FOLDER      (which holds S001/S001R03.edf and so on)

Each case is one person and one task: calibrate on two runs, and score the third, which is later.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np

from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.classes import find_blocks
from edge_decoder.config import Config, QualityConfig
from edge_decoder.decoding.replay import replay
from edge_decoder.simulation.scalp import Playback
from edge_decoder.storage.readers import open_recording
from edge_decoder.therapy.scoring import SETTLE_S, Outcome, judge, spans_on
from tests.helpers import simulated
from tests.whole_loop import WholeLoop

HANDS, FEET = {"rest": ["T0"], "move": ["T1", "T2"]}, {"rest": ["T0"], "move": ["T2"]}
TASKS = {
    "hands, moved": ((3, 7, 11), HANDS),
    "hands, imagined": ((4, 8, 12), HANDS),
    "feet, moved": ((5, 9, 13), FEET),
    "feet, imagined": ((6, 10, 14), FEET),
}
METHODS = ("iir-rls", "bandpower-lda")
# No configuration file can say this.
UNCHECKED = QualityConfig(flat_uv=-1, spike_uv=1e9, mains_uv=1e9, muscle_ratio=1e9, weak_ratio=0)
POOR_LINK = {"loss": 0.008, "burst_s": 0.016, "clock_error": 0.01}


def cases(folder, task):
    runs, classes = TASKS[task]
    for person in sorted(folder.glob("S[0-9]*")):
        paths = [person / f"{person.name}R{run:02}.edf" for run in runs]
        if all(path.exists() for path in paths):
            *cued, later = map(open_recording, paths)
            yield cued, later, classes


def score(cued, later, classes, method, quality):
    model = calibrate(Request(cued, classes, method=method, config=Config(quality=quality))).model
    decisions = list(replay(later, model, quality))
    blocks = find_blocks(later, classes)[1:]  # the filters are still settling in the first
    shares = [
        statistics.fmean(
            d.label == name
            for block in blocks
            for d in decisions
            if block.name == name and block.start_s + SETTLE_S <= d.time_s < block.end_s
        )
        for name in classes
    ]
    outcome = judge(blocks, spans_on((d.time_s, d.trigger) for d in decisions))
    return statistics.fmean(shares), outcome


def row(title, results):
    total = sum((outcome for _, outcome in results), Outcome())
    print(
        f"{title:46}{len(results):5}{statistics.fmean(a for a, _ in results):10.1%}"
        f"{total.hits / total.attempts:7.0%}{total.false_starts_per_min:11.2f}{total.delay_s:9.2f}"
    )


def real_people(folder):
    print(f"{'':46}cases  accuracy   hits  false/min  delay s")
    for method, quality in [*((m, QualityConfig()) for m in METHODS), (METHODS[0], UNCHECKED)]:
        title = method + " (no quality checks)" * (quality is UNCHECKED)
        results = {t: [score(*case, method, quality) for case in cases(folder, t)] for t in TASKS}
        for task, some in results.items():
            if some:
                row(f"{title}, {task}", some)
        row(f"{title}, all", [result for some in results.values() for result in some])


def uncued_rest(folder):
    """Run 1 is a minute of rest with the eyes open. The model is that of the moved hands."""
    starts = []
    for cued, later, classes in cases(folder, "hands, moved"):
        path = later.path.with_name(f"{later.path.parent.name}R01.edf")
        if path.exists():
            model = calibrate(Request(cued, classes)).model
            decisions = replay(open_recording(path), model, QualityConfig())
            starts.append(len(spans_on((d.time_s, d.trigger) for d in decisions)))
    print(f"False starts in a minute of uncued rest, for each person who has one: {starts}")


def poor_link(folder):
    """Through the emulated board, the driver, the loop and the guard, on a settable clock."""
    totals, faults = [Outcome(), Outcome()], [0, 0]
    for task in TASKS:
        for cued, later, classes in cases(folder, task):
            model = calibrate(Request(cued, classes)).model
            for n, link in enumerate(({}, POOR_LINK)):
                whole = WholeLoop(model, Playback(later, model.channels), **link)
                totals[n] += judge(find_blocks(later, classes), whole.run(later.duration_s).spans)
                faults[n] += whole.guard.fault is not None
    for title, total, count in zip(("Perfect link", "Poor link"), totals, faults, strict=True):
        print(
            f"{title}: {total.hits} hits of {total.attempts} at the pin, "
            f"{total.false_starts_per_min:.2f} false starts a minute, {count} faults"
        )


def simulated_blocks(seeds=range(100, 120)):
    """The paper's protocol on the simulated patient: a check of the software, and no more."""
    for strength in (0.25, 0.0):
        results = {method: [] for method in METHODS}
        with tempfile.TemporaryDirectory() as folder:
            for seed in seeds:
                path = simulated(Path(folder, f"{seed}"), 20, 360, seed=seed, strength=strength)
                for method, some in results.items():
                    request = Request([open_recording(path)], method=method)
                    some.append(calibrate(request).model.validation)
        for method, some in results.items():
            print(
                f"Simulated 20 s blocks, strength {strength}, {method}: "
                f"{np.mean([v.accuracy for v in some]):.1%}; "
                f"{sum(v.above_chance for v in some)} of {len(some)} called above chance"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not any(folder.glob("S[0-9]*")):
        parser.error(f"{folder} holds no folder such as S001")
    real_people(folder)
    uncued_rest(folder)
    poor_link(folder)
    simulated_blocks()
