"""Every table of docs/accuracy.md that compares methods, on real EEG.

python -m benchmarks.methods FOLDER [--only table,idle,claims,chance,speed] [--design]
"""

import dataclasses
import itertools
import random
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import claims, physionet
from benchmarks.physionet import DESIGN_PEOPLE, REST_TASKS, TASKS, score
from edge_decoder.calibration.calibrate import Request, prepare
from edge_decoder.calibration.classes import find_blocks
from edge_decoder.config.keys import QualityConfig
from edge_decoder.decoding.replay import replay
from edge_decoder.methods.catalogue import METHODS
from edge_decoder.recordings.recording import Event
from edge_decoder.therapy.scoring import Outcome, spans_on

PEER_FIT = """
import sys, edfio, numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfilt
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
x, y = [], []
for edf in map(edfio.read_edf, sys.argv[1:]):
    named = {s.label.strip(". ").lower(): s.data for s in edf.signals}
    eeg = np.array([named[n] for n in "fz fcz c3 cz c4 cp3 cpz cp4".split()])
    eeg = sosfilt(butter(4, (8, 30), "band", fs=160, output="sos"), eeg)
    for cue in edf.annotations:
        for end in range(round(160 * (cue.onset + 1)), round(160 * (cue.onset + cue.duration)), 40):
            x.append(eeg[:, end - 160 : end]), y.append(cue.text != "T0")
make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()).fit(np.array(x), y)
"""


def fitted(cued, classes, **request):
    ready = prepare(Request(cued, classes, **request))
    return ready.fitted(ready.cued)


def scored(model, later):
    return score(replay(later, model, QualityConfig()), later, model.classes)


def plain(method, case):
    *cued, later = case.open()
    return scored(fitted(cued, case.classes, method=method), later)


def row(title, results):
    total = sum((outcome for _, outcome in results), Outcome())
    line = f"{title:48}{len(results):5}{statistics.fmean(a for a, _ in results):10.1%}"
    if total.rest_s and total.hits:
        line += f"{total.hits / total.attempts:7.0%}{total.false_starts_per_min:11.2f}"
        line += f"{total.on_at_rest_s / total.rest_s:9.1%}{total.delay_s:8.2f}"
    print(line, flush=True)


def table(cases, each):
    print(f"{'':48}cases  accuracy   hits  false/min  on, rest  delay")
    for method in METHODS:
        results = dict(zip(cases, each(partial(plain, method), cases), strict=True))
        resting = [case for case in cases if case.task in REST_TASKS]
        groups = {task: [case for case in cases if case.task == task] for task in TASKS}
        groups["all with rest"] = resting
        for name, some in (("with rest", resting), ("left or right", groups["left or right"])):
            for people, design in (("design", True), ("held-out", False)):
                groups[f"{name}, {people}"] = [
                    c for c in some if (c.person.name in DESIGN_PEOPLE) == design
                ]
        for name, some in groups.items():
            if some:
                row(f"{method}, {name}", [results[case] for case in some])


def part(recording, start, stop):
    def read(first, last, columns):
        return recording.read(start + first, start + last, columns)

    return dataclasses.replace(recording, length=stop - start, events=[], read=read)


def joined(pieces, events=()):
    """One recording of pieces (recording, start, stop), each raised to meet the one before."""
    columns = range(len(pieces[0][0].channels))
    parts = [recording.read(start, stop, columns) for recording, start, stop in pieces]
    for before, after in itertools.pairwise(parts):
        after += before[-1] - after[0]
    whole = np.concatenate(parts)
    return dataclasses.replace(
        pieces[0][0], length=len(whole), events=events, read=lambda a, b, c: whole[a:b][:, list(c)]
    )


def idling(case):
    """Run 1 is a minute of rest with the eyes open, and run 2 with them closed."""
    (*cued, later), (opened, closed) = case.open(), case.open(1, 2)
    half, seconds = opened.length // 2, round(50 * closed.rate_hz)
    tests = [part(opened, half, opened.length), closed]
    tests.append(joined([(closed, 0, seconds), (opened, half, half + seconds // 10)]))
    found = []
    for idle in ([], [part(opened, 0, half)]):
        model = fitted(cued, case.classes, idle=idle)
        spans = [
            spans_on((d.time_s, d.trigger) for d in replay(t, model, QualityConfig()))
            for t in tests
        ]
        starts = [60 * len(s) / t.duration_s for s, t in zip(spans[:2], tests, strict=False)]
        found.append(
            [*starts, sum(on_s >= 50 for on_s, _ in spans[2]), scored(model, later)[1].hits]
        )
    return found


def idle(cases, each):
    some = [case for case in cases if case.task in REST_TASKS and case.path(2).exists()]
    found = np.array(list(each(idling, some)))
    for title, (opened, closed, opening, hits) in zip(
        ("Without", "With"), found.sum(axis=0), strict=True
    ):
        print(
            f"{title} --idle, {len(some)} cases: {opened / len(some):.2f} false starts a minute "
            f"with the eyes open, {closed / len(some):.2f} closed, {opening:g} in the 5 s after "
            f"opening them; {hits:g} hits"
        )


def with_shuffled_labels(method, case):
    *cued, later = case.open()
    rng, spoiled = random.Random(case.person.name + case.task), []
    for recording in cued:
        codes = rng.sample([event.code for event in recording.events], len(recording.events))
        events = [e._replace(code=code) for e, code in zip(recording.events, codes, strict=True)]
        spoiled.append(dataclasses.replace(recording, events=events))
    return scored(fitted(spoiled, case.classes, method=method), later)[0]


def in_shuffled_order(case):
    """The scored run's blocks in a random order, so that no block tells what the next will be."""
    *cued, later = case.open()
    model, accuracies = fitted(cued, case.classes), []
    blocks, rng = find_blocks(later, case.classes), random.Random(0)
    kinds = [[b for b in blocks if b.name == name] for name in case.classes]
    # Both orders are spliced alike: one keeps rest and movement in turn, and one does not.
    in_turn = [
        b for pair in zip(*(rng.sample(k, len(k)) for k in kinds), strict=False) for b in pair
    ]
    for order in (in_turn, rng.sample(in_turn, len(in_turn))):
        pieces = [(later, round(a * later.rate_hz), round(b * later.rate_hz)) for a, b, _ in order]
        edges_s = np.cumsum([0] + [stop - start for _, start, stop in pieces]) / later.rate_hz
        events = [
            Event(at_s, length_s, case.classes[block.name][0])
            for at_s, length_s, block in zip(edges_s, np.diff(edges_s), order, strict=False)
        ]
        accuracies.append(scored(model, joined(pieces, events))[0])
    return accuracies


def chance(cases, each):
    hands = [case for case in cases if case.task.startswith("hands")]
    for method in METHODS:
        mean, margin = claims.interval(list(each(partial(with_shuffled_labels, method), hands)))
        print(f"Shuffled labels, {method}: {mean:.1%} +/- {margin:.1%}", flush=True)
    in_turn, shuffled = np.mean(list(each(in_shuffled_order, hands)), axis=0)
    print(f"auto on spliced blocks: {in_turn:.1%} in turn, {shuffled:.1%} in a random order")


def speed(cases, _):
    paths = [str(recording.path) for recording in cases[0].open()[:2]]
    with tempfile.TemporaryDirectory() as folder:
        options = ["--class", "rest=T0", "--class", "move=T1,T2", "--out", Path(folder, "model")]
        commands = (["-m", "edge_decoder", "calibrate", *paths, *options], ["-c", PEER_FIT, *paths])
        times_s = [[], []]
        for _ in range(5):
            for command, some in zip(commands, times_s, strict=True):
                began_s = time.perf_counter()
                subprocess.run([sys.executable, *command], check=True, capture_output=True)
                some.append(time.perf_counter() - began_s)
    ours_s, theirs_s = map(statistics.median, times_s)
    print(f"Calibrating auto: {ours_s / theirs_s:.2f} times pyRiemann's fit ({theirs_s:.1f} s)")


PARTS = {"table": table, "idle": idle, "claims": claims.report, "chance": chance, "speed": speed}


def main():
    parser = physionet.parser(__doc__)
    parser.add_argument("--only", default=",".join(PARTS))
    parser.add_argument("--design", action="store_true", help="leave the held-out people unseen")
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    cases = physionet.cases(options.folder, *TASKS)
    cases = [case for case in cases if not options.design or case.person.name in DESIGN_PEOPLE]
    with ProcessPoolExecutor(options.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in options.only.split(","):
            PARTS[name](cases, pool.map)


if __name__ == "__main__":
    main()
