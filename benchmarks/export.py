"""Peak memory of exporting 100 patients of 20 visits, against that of exporting one.

python -m benchmarks.export [--patients 100] [--minutes 2] [--folder FOLDER]

Each visit has a check of half a minute and a treatment, at eight electrodes and 250 Hz. The folder
is written by the command itself. The ZIP is made as the console makes it, and is thrown away. It
fails if either peak grows by over 10 %, or if an export that took over 10 s showed no progress.
Python's own lists of freed objects and its table of interned names take a few percent as they fill.
The dataset takes nearly 2 GB, and 0.7 GB more for each further minute.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from edge_decoder.patients.profiles import Entry
from edge_decoder.patients.store import Patients
from tests.reports.courses import Course, cues

VISITS, MOST_RATIO = 20, 1.1
PEAK = """
import atexit, sys
from pathlib import Path
atexit.register(lambda: print(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
"""
TO_FOLDER = PEAK + "from edge_decoder.cli.main import main; main()"
TO_ZIP = f"""{PEAK}
from edge_decoder.config.keys import Config
from edge_decoder.export.dataset import BidsDataset
from edge_decoder.export.to_zip import zipped_dataset
dataset = BidsDataset(storage := Path(sys.argv[1]), Config())
size = sum(map(len, zipped_dataset(dataset, "dataset", storage)))
print(dataset.sentences(f"The ZIP of {{size / 1e9:.2f}} GB")[0])
"""


def fill(storage, count, course):
    """Every visit links to the same two recordings, so the patients take no room."""
    patients, first = Patients(storage), datetime(2026, 1, 1, 9, tzinfo=UTC)
    for place in range(count):
        profile = patients.load(key := patients.add(f"P{place}", ""))
        for run in range(2 * VISITS):
            began = first + timedelta(days=run // 2, minutes=run % 2)
            purpose = ("check", "treatment")[run % 2]
            entry = Entry(run + 1, purpose, "", began.isoformat(), course.entry.limits)
            profile.history.append(entry)
            os.link(course.files_of(1 + run % 2).recording, patients.files(key, run + 1).recording)
        patients.save(key, profile)


def measured(*words):
    """Give the peak in MB."""
    began_s = time.monotonic()
    done = subprocess.run([sys.executable, "-c", *words], capture_output=True, text=True)
    taken_s, shown = time.monotonic() - began_s, done.stderr.count("%")
    if done.returncode or (words[0] == TO_FOLDER and taken_s > 10 and not shown):
        sys.exit(f"The export failed, or showed no progress. {done.stderr}")
    said, *_, peak_kb = done.stdout.splitlines()
    peak_mb = int(peak_kb) * 1024 / 1e6
    print(f"{said} {taken_s:.0f} s, {shown} lines of progress, peak {peak_mb:.1f} MB", flush=True)
    return peak_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=100)
    parser.add_argument("--minutes", type=int, default=2)
    parser.add_argument("--folder", type=Path)
    options, peaks = parser.parse_args(), []
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        course, config, out = Course(Path(name)), Path(name, "config.toml"), Path(name, "dataset")
        course.record(*cues(2, 1, 1, 1))
        course.record(*cues(6, 2, 1, 1) * options.minutes)
        for count in (1, options.patients):
            fill(storage := Path(name, f"storage-{len(peaks)}"), count, course)
            config.write_text(f"[storage]\nfolder = '{storage}'\n")
            to_folder = measured(TO_FOLDER, "export", "--bids", out, "--config", config)
            shutil.rmtree(out)
            peaks.append((to_folder, measured(TO_ZIP, storage)))
    ratios = [many / one for one, many in zip(*peaks, strict=True)]
    print(f"The peak is {ratios[0]:.3f} times one patient's to a folder, {ratios[1]:.3f} to a ZIP.")
    if max(ratios) > MOST_RATIO:
        sys.exit("The memory grows with the patients.")


if __name__ == "__main__":
    main()
