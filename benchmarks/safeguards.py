"""What the checks, a poor link and slow changes cost on real EEG, and a check on simulated blocks.

python -m benchmarks.safeguards FOLDER [--only checks,link,short-check,slow,swaps,simulated]
"""

import itertools
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import physionet
from benchmarks.methods import fitted, row
from edge_decoder.bedside.analysis.verdicts import of_check
from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.classes import find_blocks
from edge_decoder.config.keys import Config, QualityConfig
from edge_decoder.decoding.replay import replay
from edge_decoder.electrodes import position
from edge_decoder.recordings.readers import open_recording
from edge_decoder.simulation.scalp import Playback
from edge_decoder.therapy.scoring import Outcome, judge, spans_on
from tests.support.damage import C3, C4, CZ, rescaled, swapped
from tests.support.helpers import simulated
from tests.support.whole_loop import WholeLoop

# No configuration file can say this.
UNCHECKED = QualityConfig(flat_uv=-1, spike_uv=1e9, mains_uv=1e9, muscle_ratio=1e9, weak_ratio=0)
CHECKED = QualityConfig()
POOR_LINK = {"loss": 0.008, "burst_s": 0.016, "clock_error": 0.01}


def changed(recording, channels, change):
    """The recording with `change(samples, times_s)` applied to these channels."""
    samples = recording.read(0, recording.length, recording.columns(channels))
    whole = change(samples, np.arange(len(samples)) / recording.rate_hz)
    return replace(recording, channels=tuple(channels), read=lambda a, b, c: whole[a:b][:, list(c)])


def moved(recording, channels, share):
    """A cap that sits further right, by this share of the way to the next electrodes.

    An electrode whose neighbour was not recorded stays.
    """
    places = {position(name): name for name in recording.channels}
    beside = [places.get((x + 1, y), places[x, y]) for x, y in map(position, channels)]
    other = recording.read(0, recording.length, recording.columns(beside))
    return changed(recording, channels, lambda samples, _: samples + share * (other - samples))


def _scaled(gain, over_s, columns=slice(None), from_s=0):
    """A change for the rest, and for the cued run the gain that it ends with."""

    def over(from_s, over_s):
        return partial(changed, change=lambda x, t: rescaled(x, t - from_s, gain, over_s, columns))

    return over(from_s, over_s), over(0, 0)


CHANGES = {
    "none": _scaled(1, 0),
    **{f"all to {gain} in a minute": _scaled(gain, 60) for gain in (0.7, 0.5, 1.5, 2, 0.15)},
    **{f"all at {gain} from the start": _scaled(gain, 0) for gain in (0.5, 2)},
    **{f"C3 to {gain} in a minute": _scaled(gain, 60, [C3]) for gain in (0.7, 0.5, 1.5, 0.25)},
    "all to 0.5 at once": _scaled(0.5, 0, from_s=30),
    "all to 0.5 in 10 s": _scaled(0.5, 10, from_s=30),
    "C3 to 0.5 at once": _scaled(0.5, 0, [C3], from_s=30),
    "Cz to 0.5 in a minute": _scaled(0.5, 60, [CZ]),
    **{
        f"cap {3.5 * share:.1f} cm to the right": [partial(moved, share=share)] * 2
        for share in (0.3, 1)
    },
    "C3 and C4 swapped": [partial(changed, change=lambda x, _: swapped(x, C3, C4))] * 2,
}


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


def slow_changes(cases, methods=("pair-power", "tracked-power")):
    """Each change on a minute of uncued rest, and then, complete, on the later cued run."""
    cases = [case for case in cases if case.path(1).exists()]
    print(f"{len(cases)} cases{'':38}starts   on  paused | hits  false/min  paused")
    for method in methods:
        models = [fitted(case.open()[:2], case.classes, method=method) for case in cases]
        for title, (at_rest, afterwards) in CHANGES.items():
            resting, trying, starts, outcome = [], [], 0, Outcome()
            for case, model in zip(cases, models, strict=True):
                rest, later = *case.open(1), case.open()[-1]
                decisions = list(replay(at_rest(rest, model.channels), model, QualityConfig()))
                starts += len(spans_on((d.time_s, d.trigger) for d in decisions))
                resting += decisions
                decisions = list(replay(afterwards(later, model.channels), model, QualityConfig()))
                outcome += physionet.score(decisions, later, case.classes)[1]
                trying += decisions
            on = np.mean([d.trigger for d in resting])
            paused = [np.mean([not d.label for d in some]) for some in (resting, trying)]
            print(
                f"{method:14}{title:34}{starts:4}{on:7.1%}{paused[0]:7.1%} |{outcome.hits:5}"
                f"{outcome.false_starts_per_min:11.2f}{paused[1]:8.1%}",
                flush=True,
            )


def swaps(cases):
    """Every swap of two leads for 20 s of a later run, and every run of the person as it is."""
    named, tried, delays_s, alarms, runs = 0, 0, [], 0, 0
    for case in (case for case in cases if case.task == "hands, moved"):
        *cued, later = case.open()
        model = fitted(cued, case.classes)
        for path in case.person.glob("*.edf"):
            problems = " ".join({d.problem for d in replay(open_recording(path), model, CHECKED)})
            alarms += any(word in problems for word in ("swapped", "stronger", "every electrode"))
            runs += 1
        short = replace(later, length=round(20 * later.rate_hz))
        for one, other in itertools.combinations(range(len(model.channels)), 2):
            wrong = changed(short, model.channels, lambda x, _, p=(one, other): swapped(x, *p))
            words = f"{model.channels[one]} and {model.channels[other]}"
            found = (d for d in replay(wrong, model, CHECKED) if "swapped" in d.problem)
            times_s = [d.time_s for d in found if words in d.problem]
            named, tried, delays_s = named + bool(times_s), tried + 1, delays_s + times_s[:1]
    print(f"{named} of {tried} swaps named, after a median of {np.median(delays_s):.1f} s")
    print(f"{alarms} of {runs} unchanged runs paused for a swap, a growth or a common fade")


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


def main():
    parts = {
        "checks": quality_checks,
        "link": poor_link,
        "short-check": short_check,
        "slow": slow_changes,
        "swaps": swaps,
        "simulated": lambda _: simulated_blocks(),
    }
    parser = physionet.parser(__doc__)
    parser.add_argument("--only", default=",".join(parts))
    options = parser.parse_args()
    for name in options.only.split(","):
        parts[name](physionet.cases(options.folder, *physionet.REST_TASKS))


if __name__ == "__main__":
    main()
