"""Fuzzes the parsers of packets, replies, frames and files, and reports the process's peak memory.

python -m benchmarks.fuzz [--seconds 60] [--first-seed 0] [--only tables,xdf]
"""

import argparse
import itertools
import resource
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.support.fuzzing import CASES


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60, help="for each parser")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", default=",".join(CASES), help="of: " + ", ".join(CASES))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in options.only.split(","):
            outcomes, until_s = Counter(), time.monotonic() + options.seconds
            for seed in itertools.count(options.first_seed):
                try:
                    outcomes[CASES[name](seed, Path(folder))] += 1
                except Exception as error:
                    error.add_note(f"{name}, seed {seed}")
                    raise
                if time.monotonic() > until_s:
                    break
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
            print(f"{name}: {outcomes.total()} cases, {dict(outcomes)}, peak {peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
