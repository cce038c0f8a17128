"""Contingency on real EEG: does the limb follow the attempt, or only the cue?

python -m benchmarks.cued FOLDER [--only course,controls,letting-go,drift,learning]

FOLDER holds a folder for each set, and in that one for each person. Their runs are BDF files whose
names sort in time order, with the events `attempt` and `rest`.
"""

import argparse
import dataclasses
import itertools
import random
import statistics
import time
import tracemalloc
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from edge_decoder.calibration.calibrate import Request, prepare
from edge_decoder.calibration.classes import find_blocks
from edge_decoder.calibration.learning import Lesson, learn
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.replay import replay, replay_cues
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.recording import Event
from edge_decoder.therapy.contingency import CueCounts, count_cues
from edge_decoder.therapy.scoring import REST, spans_on

CLASSES = {"rest": ["rest"], "move": ["attempt"]}
MONTAGE = ["Fz", "F3", "F4", "C3", "Cz", "C4", "P3", "P4"]
QUALITY = QualityConfig()
STILL_AFTER_START_S = 0.3  # the time that a motor takes to move the limb


class Result(NamedTuple):
    """Holds one cue's kind, and how long after its beginning the trigger came on, if it did."""

    tried: bool
    delay_s: float | None


def calibrated(first, method="auto"):
    channels = MONTAGE if set(MONTAGE) <= set(first.channels) else first.channels
    ready = prepare(Request([first], CLASSES, channels, method))
    return ready.fitted(ready.cued)


def spans(decisions):
    return spans_on((decision.time_s, decision.trigger) for decision in decisions)


def treated(model, run, sensitivity=0):
    cues = find_blocks(run, CLASSES)
    starts_s = [on_s for on_s, _ in spans(replay_cues(run, model, QUALITY, cues, sensitivity))]
    return [
        Result(name != REST, next((s - start_s for s in starts_s if start_s <= s < end_s), None))
        for start_s, end_s, name in cues
    ]


def as_a_treatment_leaves_it(run, results):
    """Cut each attempt where the limb would have moved, and keep one rest for three attempts."""
    attempts, rests = [], []
    for (start_s, end_s, _), (tried, delay_s) in zip(
        find_blocks(run, CLASSES), results, strict=True
    ):
        seconds = end_s - start_s
        if tried and delay_s is not None:
            seconds = min(seconds, delay_s + STILL_AFTER_START_S)
        (attempts if tried else rests).append(Event(start_s, seconds, "attempt" if tried else REST))
    kept = np.linspace(0, len(rests) - 1, min(round(len(attempts) / 3), len(rests))).round()
    return dataclasses.replace(run, events=sorted(attempts + [rests[int(n)] for n in kept]))


def course(runs, method="auto"):
    """Give each later run with the model that treats it, which has learned from those before."""
    model, visits = calibrated(runs[0], method), []
    for run in runs[1:]:
        visits.append((model, run))
        if model.learns:
            left = as_a_treatment_leaves_it(run, treated(model, run))
            model = learn(model, [left], QUALITY).model
    return visits


def all_treated(visits, sensitivity=0):
    return [result for model, run in visits for result in treated(model, run, sensitivity)]


def show(name, results):
    counts = CueCounts()
    for tried, delay_s in results:
        starts_s = [] if delay_s is None else [0.0]
        counts += count_cues([(0.0, 1.0, "move" if tried else REST)], starts_s)
    delays_s = [delay_s for tried, delay_s in results if tried and delay_s is not None]
    low, high = counts.interval
    print(
        f"  {name:44}{len(results):4} cues  hits {counts.hit_share:4.0%}  unasked "
        f"{counts.unasked_share:4.0%}  contingency {100 * counts.contingency:3.0f} "
        f"({100 * low:.0f} to {100 * high:.0f})  {statistics.median(delays_s or [np.nan]):.2f} s",
        flush=True,
    )


def report_course(people, visits):
    for name, runs in people.items():
        show(name, all_treated([(model, run) for model, run in visits if run in runs]))
    for sensitivity in range(-2, 3):
        show(f"all, sensitivity {sensitivity}", all_treated(visits, sensitivity))
    firsts = [(calibrated(runs[0]), runs[1:]) for runs in people.values()]
    show(
        "without learning", all_treated([(model, run) for model, later in firsts for run in later])
    )
    earlier = [visit for runs in people.values() for visit in course(runs, "pair-power")]
    show("pair-power, with its self-paced trigger", all_treated(earlier))


def shuffled(run, rng):
    cues = [event for event in run.events if event.code in ("attempt", REST)]
    codes = rng.sample([cue.code for cue in cues], len(cues))
    events = [cue._replace(code=code) for cue, code in zip(cues, codes, strict=True)]
    return dataclasses.replace(run, events=events)


def report_controls(people, visits):
    rng = random.Random(0)
    mixed = [[shuffled(run, rng) for run in runs] for runs in people.values()]
    show("the kinds of cue shuffled", all_treated([v for runs in mixed for v in course(runs)]))
    by_run = [treated(model, run) for model, run in visits]
    pairs = [pair for results in by_run for pair in itertools.pairwise(results)]
    for tried, name in ((True, "after a cue to try"), (False, "after a cue to rest")):
        show(name, [result for before, result in pairs if before.tried == tried])


def off_after_attempts(decisions, attempts):
    """Give how long after an attempt's end the trigger went off, where it was on at that end."""
    on = spans(decisions)
    return [b - end_s for _, end_s, _ in attempts for a, b in on if a < end_s < b]


def letting_go_s(people, visits):
    """Hold each cue open for 2.5 s after the attempt's end, so that the evidence must end it."""
    found = {"the cued rule": [], "pair-power": []}
    earlier = {name: calibrated(runs[0], "pair-power") for name, runs in people.items()}
    for model, run in visits:
        cues = find_blocks(run, CLASSES)
        attempts = [cue for cue in cues if cue.name != REST]
        longer = [cue._replace(end_s=cue.end_s + 2.5) for cue in cues]
        old_model = next(earlier[name] for name, runs in people.items() if run in runs)
        found["the cued rule"] += off_after_attempts(
            replay_cues(run, model, QUALITY, longer), attempts
        )
        found["pair-power"] += off_after_attempts(replay(run, old_model, QUALITY), attempts)
    return found


def report_letting_go(people, visits):
    for name, times_s in letting_go_s(people, visits).items():
        median_s, late_s = np.quantile(np.minimum(times_s, 2.5), (0.5, 0.75))
        print(f"  {name}: off {median_s:.2f} s after {len(times_s)} attempts; 75 %: {late_s:.2f} s")


def faded(run, size, columns=slice(None)):
    """Let these channels' signal change to `size` over the run's second minute."""
    whole = run.read(0, run.length, range(len(run.channels)))
    gains = np.interp(np.arange(run.length) / run.rate_hz, (60, 120), (1, size))[:, None]
    steps = np.diff(whole, axis=0, prepend=whole[:1])
    steps[:, columns] *= gains
    signal = whole[0] + steps.cumsum(axis=0)
    return dataclasses.replace(run, read=lambda a, b, wanted: signal[a:b][:, list(wanted)])


def report_drift(_, visits):
    show("steady", all_treated(visits))
    for size in (0.7, 0.5, 1.5):
        show(f"all to {size}", all_treated([(model, faded(run, size)) for model, run in visits]))
    one = [(model, faded(run, 0.7, run.columns(["C3"]))) for model, run in visits]
    show("C3 to 0.7", all_treated(one))


def swapped(run):
    other = {"attempt": REST, REST: "attempt"}
    return dataclasses.replace(run, events=[e._replace(code=other.get(e.code)) for e in run.events])


def report_learning(people, visits):
    rng = random.Random(0)
    spoilers = {"as they were": lambda run: run, "shuffled": lambda run: shuffled(run, rng)}
    for name, spoil in (spoilers | {"swapped": swapped}).items():
        lessons = Counter()
        for model, run in visits:
            left = as_a_treatment_leaves_it(spoil(run), treated(model, spoil(run)))
            lessons[learn(model, [left], QUALITY).lesson] += 1
        print(f"  labels {name}: {', '.join(f'{lessons[each]} {each}' for each in Lesson)}")
    (first, _), (last, run) = visits[1], visits[len(next(iter(people.values()))) - 2]
    costs = []
    for model in (first, first, last):  # the first pass only warms up
        tracemalloc.start()
        began_s = time.process_time()
        learn(model, [run], QUALITY)
        costs.append((time.process_time() - began_s, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    ratios = np.divide(costs[2], costs[1])
    print(f"  the last model against the second: time {ratios[0]:.2f}, memory {ratios[1]:.2f}")


REPORTS = {
    "course": report_course,
    "controls": report_controls,
    "letting-go": report_letting_go,
    "drift": report_drift,
    "learning": report_learning,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds SET/PERSON/RUN.bdf")
    parser.add_argument("--only", default=",".join(REPORTS))
    options = parser.parse_args()
    if not any(options.folder.glob("*/*/*.bdf")):
        parser.error(f"{options.folder} holds no file such as SET/PERSON/RUN.bdf")
    if unknown := set(options.only.split(",")) - set(REPORTS):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(REPORTS)}")
    for group in sorted(path for path in options.folder.iterdir() if path.is_dir()):
        people = {
            person.name: [open_recording(path) for path in sorted(person.glob("*.bdf"))]
            for person in sorted(group.iterdir())
        }
        visits = [visit for runs in people.values() for visit in course(runs)]
        for name in options.only.split(","):
            print(f"{group.name}: {name}")
            REPORTS[name](people, visits)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
