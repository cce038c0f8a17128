"""Times each fault of the matrix, until nothing drives the pedals or pushes a hand.

    python -m benchmarks.fault_to_off [--rounds 7] [--jobs 2] [--real-pins] [--serve]

Every injection gets new processes, and comes at a random moment of a movement at full speed.
"""

import argparse
import random
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rich.console import Console
from rich.progress import track

from hw_tests.rig.bedside import JUMPERS, MOTORS, MOVERS, Bedside
from hw_tests.rig.faults import FAULTS
from hw_tests.rig.model import make_model
from hw_tests.rig.served import ServedTreatment
from hw_tests.rig.starts import Starts


def inject(kind, name, model, jumpers, wait_s):
    fault = FAULTS[name]
    with tempfile.TemporaryDirectory() as folder:
        bedside = kind(folder, model, fault.tables(bool(jumpers)), jumpers)
        try:
            bedside.start()
            bedside.move()
            bedside.watch(wait_s)
            injected_s = fault.inject(bedside)
            seconds = bedside.all_off_after(injected_s, MOVERS)
            vibrating_s = bedside.all_off_after(injected_s, MOTORS)
        finally:
            bedside.close()
    if not seconds:
        raise RuntimeError(f"{name}: the motor had stopped before the fault")
    return (seconds, vibrating_s), bedside.starts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--jobs", type=int, default=2, help="rigs at once")
    parser.add_argument("--real-pins", action="store_true")
    parser.add_argument("--only", default="", help="faults whose names contain this")
    parser.add_argument("--serve", action="store_true", help="treat through `serve`, not `run`")
    options = parser.parse_args()
    kind = ServedTreatment if options.serve else Bedside
    jumpers, jobs = (JUMPERS, 1) if options.real_pins else (None, options.jobs)
    times_s = {
        name: []
        for name, fault in FAULTS.items()
        if options.only in name and not (jumpers and (fault.shorts_a_pin or fault.emulated_only))
    }
    moments = random.Random(0)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(jobs) as pool:
        model = make_model(Path(folder))
        trials = [
            (name, pool.submit(inject, kind, name, model, jumpers, moments.uniform(0, 0.5)))
            for name in list(times_s) * options.rounds
        ]
        spoiled, starts = [], Starts()
        for name, trial in track(trials, "Injecting", console=Console(stderr=True)):
            if trial.exception():
                spoiled.append(f"{name}: {trial.exception()}")
            else:
                pair, own = trial.result()
                times_s[name].append(pair)
                starts.add(name, own.begun, own.causes)
    print(f"{'Fault':32}{'n':>3}{'median ms':>11}{'worst ms':>10}{'bound ms':>10}  vibration")
    missed = False
    for name, pairs in times_s.items():
        some, vibrating_s = [pair[0] for pair in pairs], max((pair[1] for pair in pairs), default=0)
        bound_s = FAULTS[name].bound_s
        median_s, worst_s = (statistics.median(some), max(some)) if some else (0, 0)
        missed |= worst_s > bound_s
        remark = "  MISSED" if worst_s > bound_s else ""
        print(
            f"{name:32}{len(some):3}{1e3 * median_s:11.1f}{1e3 * worst_s:10.1f}"
            f"{1e3 * bound_s:10.0f}{1e3 * vibrating_s:11.0f}{remark}"
        )
    print(f"{sum(map(len, times_s.values()))} injections", *spoiled, *starts.describe(), sep="\n")
    sys.exit(missed or bool(spoiled) or starts.too_many)


if __name__ == "__main__":
    main()
