"""Time and peak memory of `inspect` and `replay`, on a usual recording and one ten times as long.

python -m benchmarks.long_files [--minutes 5] [--formats bdf,gui]

Each command runs in a process of its own, first on a small file to load its code. The usual file is
then timed over ten runs and the long one over one, so that a busy machine disturbs both alike, and
the lesser processor time of two such rounds counts. Memory is the peak after the first run.
It fails if the time grows more than twelvefold, or if the memory of a streamed replay grows
by more than 3 %.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from edge_decoder.electrodes import DEFAULT_MONTAGE
from edge_decoder.model import save_model
from edge_decoder.recordings.bdf_writer import BdfWriter
from tests.support import lab_files as lab
from tests.support.helpers import eeg, fitted, simulated, write_edf

MOST_TIME, MOST_MEMORY = 12.0, 1.03
MEASURED = """
import contextlib, io, sys, time
from pathlib import Path
from edge_decoder.cli.main import app

def run(command, path, *options):
    with contextlib.redirect_stdout(io.StringIO()):
        app([command, path, *options], standalone_mode=False)

runs, command, small, path, *options = sys.argv[1:]
run(command, small, *options)
taken_s, peak_kb = float("inf"), None
for _ in range(2):
    began_s = time.process_time()
    for _ in range(int(runs)):
        run(command, path, *options)
        peak_kb = peak_kb or Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    taken_s = min(taken_s, (time.process_time() - began_s) / int(runs))
print(taken_s, peak_kb)
"""


def write_bdf(path, samples):
    writer = BdfWriter(path, DEFAULT_MONTAGE, 250.0, 187_500.0)
    writer.append(np.round(samples / lab.COUNT_UV).astype(np.int32))
    writer.close()


WRITERS = {
    "edf": lambda path, x: write_edf(path, x, 250),
    "bdf": write_bdf,
    "gui": lambda path, x: path.write_text(lab.gui_v4(x)),
    "sd-card": lambda path, x: path.write_text(lab.sd_card(x)),
    "csv": lambda path, x: path.write_text(lab.table(x)),
    "xdf": lambda path, x: path.write_bytes(
        lab.xdf(lab.eeg_stream(x, np.arange(len(x)) / 250, 250))
    ),
}


def measure(*arguments):
    command = [sys.executable, "-c", MEASURED, *arguments, "--names", ",".join(DEFAULT_MONTAGE)]
    seconds, kilobytes = subprocess.run(command, check=True, capture_output=True).stdout.split()
    return float(seconds), int(kilobytes) / 1000


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=int, default=5, help="the usual length")
    parser.add_argument("--formats", default=",".join(WRITERS))
    parser.add_argument("--commands", default="inspect,replay")
    options = parser.parse_args()
    minute, failed = eeg(30, 30), False
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        save_model(fitted(simulated(folder / "cued.bdf", 10, 60)), folder / "model")
        flags = {
            "inspect": [],
            "replay": ["--model", folder / "model", "--decisions", folder / "d"],
        }
        for format in options.formats.split(","):
            small, *files = (folder / f"{format}-{n}" for n in range(3))
            WRITERS[format](small, minute[:1000])
            for path, times in zip(files, (1, 10), strict=True):
                WRITERS[format](path, np.tile(minute, (times * options.minutes, 1)))
            for command in options.commands.split(","):
                (usual_s, usual_mb), (long_s, long_mb) = (
                    measure(runs, command, small, path, *flags[command])
                    for runs, path in zip(("10", "1"), files, strict=True)
                )
                streamed = command == "replay" and format != "xdf"
                over = long_s > MOST_TIME * usual_s or (
                    streamed and long_mb > MOST_MEMORY * usual_mb
                )
                failed |= over
                print(
                    f"{format:8}{command:8}{usual_s:6.2f} s to {long_s:6.2f} s "
                    f"(x{long_s / usual_s:4.1f})"
                    f"{usual_mb:6.0f} MB to {long_mb:4.0f} MB (x{long_mb / usual_mb:.2f})"
                    + ("  too much" if over else ""),
                    flush=True,
                )
    sys.exit(failed)


if __name__ == "__main__":
    main()
