"""Times each fault of the matrix, until nothing drives the pedals or pushes a hand.

    python -m benchmarks.fault_to_off [--rounds 7] [--jobs 2] [--real-pins] [--serve]
                                      [--config FILE]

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

from edge_decoder.config.file import load_config
from edge_decoder.rig.bedside import Bedside
from edge_decoder.rig.faults import FAULTS, faults_for
from edge_decoder.rig.jumpers import plan_jumpers
from edge_decoder.rig.model import make_model
from edge_decoder.rig.served import ServedTreatment
from edge_decoder.rig.starts import Starts
from edge_decoder.rig.subject import MOTORS, MOVERS, moved_until
from edge_decoder.rig.tables import on_the_rig


def rows_of(config):
    return faults_for(config) if config else FAULTS


def inject(kind, name, model, jumpers, config, wait_s):
    fault = rows_of(config)[name]
    settings = fault.settings if config else fault.tables(bool(jumpers))
    with tempfile.TemporaryDirectory() as folder:
        bedside = kind(folder, model, settings, jumpers, config=config)
        try:
            bedside.start()
            bedside.move()
            bedside.watch(wait_s)
            injected_s = fault.inject(bedside)
            seconds = bedside.all_off_after(injected_s, MOVERS)
            vibrating_s = bedside.all_off_after(injected_s, MOTORS)
        finally:
            bedside.close()
    if not moved_until(bedside.rig, injected_s):
        raise RuntimeError(f"{name}: the motor had stopped before the fault")
    return (seconds, vibrating_s), bedside.starts


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--jobs", type=int, default=2, help="rigs at once")
    parser.add_argument("--real-pins", action="store_true")
    parser.add_argument("--only", default="", help="faults whose names contain this")
    parser.add_argument("--serve", action="store_true", help="treat through `serve`, not `run`")
    parser.add_argument("--config", type=Path, help="this wiring, with the rows that apply to it")
    options = parser.parse_args()
    kind = ServedTreatment if options.serve else Bedside
    wiring = on_the_rig(load_config(options.config) if options.config else None)
    jumpers, jobs = None, options.jobs
    if options.real_pins:
        plan = plan_jumpers(wiring)
        wiring, jumpers, jobs = plan.config, plan.jumpers, 1
        print(*plan.describe(), sep="\n")
    config = wiring if options.config else None
    rows = rows_of(config)
    times_s = {
        name: []
        for name, fault in rows.items()
        if options.only in name and not (jumpers and (fault.shorts_a_pin or fault.emulated_only))
    }
    moments = random.Random(0)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(jobs) as pool:
        model = make_model(Path(folder), wiring.amplifier.channels)
        trials = [
            (name, pool.submit(inject, kind, name, model, jumpers, config, moments.uniform(0, 0.5)))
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
        bound_s = rows[name].bound_s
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
