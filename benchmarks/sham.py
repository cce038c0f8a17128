"""Do the two arms of a study move the limb alike, and does only the real one follow the patient?

python -m benchmarks.sham [--people N] [--visits N] [--minutes N] [--passive SHARE]

Each simulated person goes through the same visits in both arms, with the real loop and guard on a
settable clock. This tests the surrogate's design. It says nothing about accuracy on people.
"""

import argparse
import math
import random
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from tests.support import arms
from tests.support.virtual_runs import Person

DILIGENCE = 0.85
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
    person = {"strength": rng.uniform(0.5, 1.0), "artefacts": True}
    model = arms.calibrated(folder / f"{number}.bdf", rng.getrandbits(32), **person)
    if not model.validation.above_chance:
        return None
    for day in range(options.visits):
        if day:
            path = folder / f"{number}-{day}.bdf"
            model = arms.checked(model, path, rng.getrandbits(32), day=day, **person)
        for sham in (False, True):
            seed = rng.getrandbits(32)
            who = Person(seed, day=day, diligence=DILIGENCE, passive=options.passive, **person)
            run = arms.treatment(model, who, sham, seed, options.minutes, hops[sham])
            trials[sham].append(arms.trials_of(run.run(60 * options.minutes), who))
            hops[sham].append(arms.hops_of(run))
    return trials


def compare(title, pairs):
    """`pairs` has each person's real and sham trials. The interval is over people."""
    real, sham = (np.array([arms.summary(pair[arm]) for pair in pairs]) for arm in (0, 1))
    cues = sum(len(pair[1]) for pair in pairs)
    print(f"{title}: {len(pairs)} people, {cues} cues in each arm")
    for column, name in enumerate(arms.Summary._fields):
        words, unit = ROWS[name]
        both = np.isfinite(real[:, column] + sham[:, column])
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=20)
    parser.add_argument("--visits", type=int, default=4)
    parser.add_argument("--minutes", type=float, default=6.0)
    parser.add_argument("--passive", type=float, default=0.25, help="what being moved suppresses")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = [course(number, options, Path(folder)) for number in range(options.people)]
    courses = [each for each in found if each]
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
