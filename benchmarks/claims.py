"""Each paper's central claim against its own baseline, paired over people.

Each function takes one case, and gives the accuracy of the method and of its baseline.
"""

import dataclasses
import statistics
from functools import partial

import numpy as np
from msgspec.structs import replace
from scipy import stats

from benchmarks.physionet import REST_TASKS, Case, score
from edge_decoder.calibration.calibrate import Request, prepare
from edge_decoder.calibration.classes import find_blocks
from edge_decoder.config.keys import CalibrationConfig, Config, QualityConfig
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.decoding.replay import play
from edge_decoder.methods import base, coherence_transfer, cspp, prior_csp
from edge_decoder.methods.examples import examples

MOTOR_STRIP = [row + place for row in ("FC", "C", "CP") for place in "531z246"]
THREE_CLASSES = {"rest": ["T0"], "left": ["T1"], "right": ["T2"]}


def interval(values):
    """The mean, and the half-width of its 95 % interval."""
    return statistics.fmean(values), stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)


def accuracy(ready, later, blocks=None, fit=None, cued=False):
    """Of the labels alone, as in the papers. With `cued`, each trial is scored and then learned."""
    trainer, runs = ready.trainer, ready.cued
    runs = [runs[0].only(runs[0].blocks[:blocks])] if blocks else runs
    stretches = [run.stretch(trainer.task.classes) for run in runs]
    model = replace(ready.model, parameters=(fit or trainer.method.fit)(stretches, trainer.task))
    cues = find_blocks(later, model.classes) if cued else ()
    decoder = StreamDecoder(model, later.rate_hz, QualityConfig(), cues=cues)
    return score(play(later, model, decoder), later, model.classes)[0]


def smoothing(case):
    *cued, later = case.open()
    methods = ("iir-rls", "bandpower-lda")
    return [accuracy(prepare(Request(cued, case.classes, method=m)), later) for m in methods]


def adaptation(case, classes=None):
    first, later, _ = case.open()
    requests = (Request([first], classes or case.classes, method=m) for m in ("acsp", "csp"))
    return [accuracy(prepare(request), later, blocks=8, cued=True) for request in requests]


def patches(case):
    def fit(stretches, task, **kinds):
        found = cspp.in_band(examples(stretches, 9), 0, cspp.BANDS - 1)
        fixed = base.flat(level=[3], band=[0, cspp.BANDS - 1], trials=[0])
        return cspp.train(found, task, "small", **kinds).parameters() | fixed

    first, later, _ = case.open()
    ready = prepare(Request([first], case.classes, MOTOR_STRIP, "cspp"))
    fits = (partial(fit, whole=False), partial(fit, local=False))
    return [accuracy(ready, later, blocks=10, fit=one) for one in fits]


def start_from_others(case):
    """Level 1 from the first trial, with this person left out, against that start held fixed."""
    (first,), config = case.open(3), Config(calibration=CalibrationConfig(cspp_level=1))
    donors = [other.open(3)[0] for other in others(case, 11)]
    ready = prepare(Request([first], case.classes, method="cspp", donors=donors, config=config))

    def start(_, task):
        return cspp.fit_start(task.donors, task)

    return [accuracy(ready, first, fit=start, cued=cued) for cued in (True, False)]


def prior(case, control=False):
    """The person's executed movements stand in for vibration."""
    *cued, later = case.open()
    lent = [] if control else case.open(3, 7)
    ready = prepare(Request(cued, case.classes, MOTOR_STRIP, "prior-csp", prior=lent))
    return [accuracy(ready, later, fit=fit) for fit in (None, partial(prior_csp.fit, betas=[0.0]))]


def channels(case):
    *cued, later = case.open()
    found = []
    for other in others(case, 3):
        request = Request(
            cued, case.classes, MOTOR_STRIP, "coherence-transfer", donors=other.open(3)
        )
        ready, fits = prepare(request), (None, partial(coherence_transfer.fit, select=False))
        found.append([accuracy(ready, later, fit=fit) for fit in fits])
    return np.mean(found, axis=0)


def choice_of_donor(case):
    *cued, later = case.open()
    donors = [other.open(3)[0] for other in others(case, 5)]
    ready = prepare(Request(cued, case.classes, method="coherence-transfer", donors=donors))

    def alone(n):
        return lambda own, task: coherence_transfer.fit(
            own, dataclasses.replace(task, donors=[task.donors[n]])
        )

    return accuracy(ready, later), np.mean(
        [accuracy(ready, later, fit=alone(n)) for n in range(len(donors))]
    )


def others(case, count):
    people = sorted(case.person.parent.glob("S[0-9]*"))
    at = people.index(case.person)
    return [Case(person, case.task) for person in (people[at + 1 :] + people[:at])[:count]]


HANDS = ["hands, moved", "hands, imagined"]
CLAIMS = {
    "IIR-RLS against LDA": (smoothing, REST_TASKS),
    "ACSP against CSP, after 8 trials": (adaptation, HANDS),
    "The same with three classes": (partial(adaptation, classes=THREE_CLASSES), HANDS),
    "Patches against CSP, after 10 trials": (patches, HANDS),
    "Co-adaptation against a fixed start": (start_from_others, HANDS[:1]),
    "The prior against none": (prior, ["left or right"]),
    "The identity against none": (partial(prior, control=True), ["left or right"]),
    "Chosen channels against all": (channels, HANDS[:1]),
    "The chosen donor against the mean one": (choice_of_donor, HANDS[:1]),
}


def report(cases, each):
    for title, (compare, tasks) in CLAIMS.items():
        some, people = [case for case in cases if case.task in tasks], {}
        for case, pair in zip(some, each(compare, some), strict=True):
            people.setdefault(case.person, []).append(pair)
        method, baseline = np.array([np.mean(pairs, axis=0) for pairs in people.values()]).T
        gain, margin = interval(100 * (method - baseline))
        print(
            f"{title:40}{len(people):3} people {method.mean():7.1%} {baseline.mean():7.1%} "
            f"{gain:+6.1f} ({gain - margin:+.1f} to {gain + margin:+.1f})",
            flush=True,
        )
