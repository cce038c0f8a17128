"""Do the two arms of a study move the limb alike, and does only the real one follow the patient?

python -m benchmarks.sham [--people N] [--visits N] [--minutes N] [--passive SHARE]
python -m benchmarks.sham --eeg FOLDER

Each simulated person goes through the same visits in both arms, with the real loop and guard on a
settable clock. This tests the surrogate's design. It says nothing about accuracy on people.

With --eeg, real recordings take the simulated people's place, in a FOLDER as `benchmarks.cued`
takes it. Nobody was moved in them, so only the trigger is compared.
"""

import argparse
import math
import random
import tempfile
from collections import deque
from pathlib import Path

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from benchmarks import cued
from edge_decoder.calibration.classes import find_blocks
from edge_decoder.decoding.decoder import StreamDecoder
from edge_decoder.decoding.replay import play
from edge_decoder.recordings.readers import open_recording
from edge_decoder.therapy.scoring import REST, spans_on
from edge_decoder.trigger.blind import BlindRule, pack_hops
from edge_decoder.trigger.settings import CUED_HOP_S
from edge_decoder.trigger.surrogate import ArmSource
from edge_decoder.trigger.surrogate_settings import Blinding
from tests.support import arms
from tests.support.virtual_runs import Person

DILIGENCE, BRIEF_S = 0.85, 0.7
ROWS = {
    "moved": ("Cues to try that moved the limb, %", 100),
    "delay_s": ("Delay after the cue, s", 1),
    "length_s": ("Length of a movement, s", 1),
    "unasked": ("Cues to rest that would have, %", 100),
    "relation": ("Moved if they tried, less if not, points", 100),
}


def course(number, options, folder):
    """Give one person's trials by arm and visit, or None if their calibration fails."""
    rng, trials, hops = random.Random(number), {False: [], True: []}, {False: [], True: []}
    person = {"strength": rng.uniform(0.5, 1.0), "diligence": DILIGENCE, "artefacts": True}
    model = arms.calibrated(folder / f"{number}.bdf", rng.getrandbits(32), **person)
    if not model.validation.above_chance:
        return None
    for day in range(options.visits):
        if day:
            path = folder / f"{number}-{day}.bdf"
            model = arms.checked(model, path, rng.getrandbits(32), day=day, **person)
        for sham in (False, True):
            seed = rng.getrandbits(32)
            who = Person(seed, day=day, passive=options.passive, **person)
            run = arms.treatment(model, who, sham, seed, options.minutes, hops[sham])
            trials[sham].append(arms.trials_of(run.run(60 * options.minutes), who))
            hops[sham].append(arms.hops_of(run))
    return trials


class BothArms:
    """Stands in for a decision rule, and steps one blind rule for each arm."""

    on, undisturbed = False, True

    def __init__(self, model, surrogate, seed, cues):
        self._waiting = deque(cues)
        blindings = (Blinding(sham, seed.to_bytes(8), surrogate) for sham in (False, True))
        self._sources = [ArmSource(each, model.trigger.cued, CUED_HOP_S) for each in blindings]
        self.rules = [BlindRule(model.trigger, CUED_HOP_S, source) for source in self._sources]

    def step(self, raw, steady, choice, time_s, cue, in_cue):
        while self._waiting and round(self._waiting[0].start_s, 6) <= time_s:
            start_s, _, name = self._waiting.popleft()
            for source in self._sources:
                source.expect(round(start_s, 6), name != REST)
        scores = [rule.step(raw, steady, choice, time_s, cue, in_cue) for rule in self.rules]
        return scores[0]


def recorded_course(number, paths):
    """The first run calibrates, and each later one is a treatment."""
    first, *later = map(open_recording, paths)
    model, trials, earlier = cued.calibrated(first), {False: [], True: []}, []
    for visit, run in enumerate(later):
        cues = find_blocks(run, cued.CLASSES)
        both = BothArms(model, arms.surrogate_of(model, earlier), 100 * number + visit, cues)
        decoder = StreamDecoder(model, run.rate_hz, cued.QUALITY, run.full_scale_uv, rule=both)
        for cue in cues:
            decoder.open_cue(cue.start_s, cue.end_s)
        deque(play(run, model, decoder), maxlen=0)
        for sham, rule in zip((False, True), both.rules, strict=True):
            hops = rule.take_hops()
            on = spans_on((hop.time_s, hop.driving_trigger) for hop in hops)
            trials[sham].append([arms.trial_of(on, a, b, n != REST, n != REST) for a, b, n in cues])
        earlier.append(pack_hops(hop._replace(driving_trigger=False) for hop in hops))
    return trials


def compare(title, pairs):
    """`pairs` has each person's real and sham trials. The interval is over people."""
    real, sham = (np.array([arms.summary(pair[arm]) for pair in pairs]) for arm in (0, 1))
    cues = sum(len(pair[1]) for pair in pairs)
    print(f"{title}: {len(pairs)} people, {cues} cues in each arm")
    for column, name in enumerate(arms.Summary._fields):
        words, unit = ROWS[name]
        both = np.isfinite(real[:, column] + sham[:, column])
        if not both.any():
            continue
        a, b = unit * real[both, column], unit * sham[both, column]
        half = stats.t.ppf(0.975, len(a) - 1) * np.std(b - a, ddof=1) / math.sqrt(len(a))
        print(
            f"  {words:42} real {a.mean():6.2f}  sham {b.mean():6.2f}  "
            f"difference {np.mean(b - a):+6.2f} +/- {half:.2f}  "
            f"spread of people {a.std():.2f}, {b.std():.2f}"
        )
    for field in ("delay_s", "length_s"):
        for arm, name in enumerate(("real", "sham")):
            times_s = [getattr(t, field) for pair in pairs for t in pair[arm] if t.to_try]
            quantiles = np.nanquantile(times_s, (0.1, 0.25, 0.5, 0.75, 0.9)).round(2)
            print(f"  {field}, {name}, at 10, 25, 50, 75 and 90 %: {quantiles}")
            if field == "length_s":
                brief = np.sum(np.less(times_s, BRIEF_S)) / np.sum(np.isfinite(times_s))
                print(f"  movements under {BRIEF_S} s, {name}: {brief:.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=20)
    parser.add_argument("--visits", type=int, default=3)
    parser.add_argument("--minutes", type=float, default=5.0)
    parser.add_argument("--passive", type=float, default=0.25, help="what being moved suppresses")
    parser.add_argument("--eeg", type=Path, metavar="FOLDER", help="holds SET/PERSON/RUN.bdf")
    options = parser.parse_args()
    if options.eeg:
        people = sorted({path.parent for path in options.eeg.glob("*/*/*.bdf")})
        found = [recorded_course(n, sorted(each.glob("*.bdf"))) for n, each in enumerate(people)]
    else:
        with tempfile.TemporaryDirectory() as folder:
            found = [course(number, options, Path(folder)) for number in range(options.people)]
    courses = [each for each in found if each]
    if len(courses) < 2:
        parser.error("that gives fewer than two people who can be treated")
    for title, visits in (
        ("All visits", slice(None)),
        ("The first visit", slice(1)),
        ("Later visits", slice(1, None)),
    ):
        pairs = [
            [[trial for visit in each[sham][visits] for trial in visit] for sham in (False, True)]
            for each in courses
        ]
        if pairs[0][0]:
            compare(title, pairs)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
