"""What the quality checks and a poor radio link cost on real EEG, and a check on simulated blocks.

python -m benchmarks.safeguards FOLDER
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import physionet
from benchmarks.methods import fitted, row
from edge_decoder.bedside.analysis.verdicts import of_check
from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.classes import find_blocks
from edge_decoder.config.keys import Config, QualityConfig
from edge_decoder.decoding.replay import replay
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.scalp import Playback
from edge_decoder.therapy.scoring import Outcome, judge
from tests.support.helpers import simulated
from tests.support.whole_loop import WholeLoop

# No configuration file can say this.
UNCHECKED = QualityConfig(flat_uv=-1, spike_uv=1e9, mains_uv=1e9, muscle_ratio=1e9, weak_ratio=0)
POOR_LINK = {"loss": 0.008, "burst_s": 0.016, "clock_error": 0.01}


def quality_checks(cases):
    for title, quality in (("With the checks", QualityConfig()), ("Without", UNCHECKED)):
        results = []
        for case in cases:
            *cued, later = case.open()
            model = fitted(cued, case.classes, config=Config(quality=quality))
            results.append(physionet.score(replay(later, model, quality), later, case.classes))
        row(title, results)


def poor_link(cases):
    """Through the emulated board, the driver, the loop and the guard, on a settable clock."""
    totals, faults = [Outcome(), Outcome()], [0, 0]
    for case in cases:
        *cued, later = case.open()
        model, blocks = fitted(cued, case.classes), find_blocks(later, case.classes)
        for n, link in enumerate(({}, POOR_LINK)):
            whole = WholeLoop(model, Playback(later, model.channels), **link)
            totals[n] += judge(blocks, whole.run(later.duration_s).spans)
            faults[n] += whole.guard.fault is not None
    for title, total, count in zip(("Perfect link", "Poor link"), totals, faults, strict=True):
        print(
            f"{title}: {total.hits} hits of {total.attempts} at the pin, "
            f"{total.false_starts_per_min:.2f} false starts a minute, {count} faults"
        )


def short_check(cases):
    """On the first six attempts of the later run, for each model that was called above chance."""
    passed = {"own": [], "another person's": [], "own, at rest throughout": []}
    opened = [(case, *case.open()) for case in cases]
    for case, *cued, later in opened:
        model = calibrate(Request(cued, case.classes)).model
        if not model.validation.above_chance:
            continue
        tried = [("own", later)]
        tried += [("another person's", o[-1]) for o in opened if o[0].task == case.task]
        tried.remove(("another person's", later))
        if case.path(1).exists():  # a minute of rest, under the later run's cues
            tried.append(("own, at rest throughout", replace(*case.open(1), events=later.events)))
        for whose, recording in tried:
            attempts = [b for b in find_blocks(recording, case.classes) if b.name != "rest"]
            length = min(round(attempts[:6][-1].end_s * recording.rate_hz) + 1, recording.length)
            verdict = of_check(replace(recording, length=length), model, QualityConfig())
            if "short" not in verdict.title:
                passed[whose].append(verdict.good)
    for whose, some in passed.items():
        print(f"The short check on EEG that is {whose}: {sum(some)} of {len(some)} pass")


def simulated_blocks(seeds=range(100, 120)):
    """Nakatani's protocol on the simulated patient: a check of the software, and no more."""
    for strength in (0.25, 0.0):
        results = {method: [] for method in ("auto", "iir-rls", "bandpower-lda")}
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
    cases = physionet.cases(physionet.parser(__doc__).parse_args().folder, *physionet.REST_TASKS)
    quality_checks(cases)
    poor_link(cases)
    short_check(cases)
    simulated_blocks()
