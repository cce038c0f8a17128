"""Time and added memory of backing up and restoring, with and without a passphrase.

python -m benchmarks.backups [--gigabytes 2] [--folder FOLDER]

Each step runs in a process of its own. Its added memory is the peak less what the process held once
its code was loaded. It fails if a step adds more than 30 MB, or if a restored file differs. The
folder needs room for three times the size.
"""

import argparse
import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from edge_decoder.patients.profiles import Entry, Limits
from edge_decoder.patients.store import Patients

MOST_ADDED_MB = 30.0
RECORDING_BYTES, RUNS_EACH = 9_000_000, 20  # 20 minutes of eight electrodes at 250 Hz
MEASURED = """
import sys, time
from pathlib import Path
from edge_decoder.backups.restoring import restore
from edge_decoder.backups.to_file import back_up

def megabytes(field):
    return int(Path("/proc/self/status").read_text().split(field)[1].split()[0]) * 1024 / 1e6

step, storage, archive, passphrase = sys.argv[1:]
start = back_up if step == "backup" else restore
held_mb, longest_s = megabytes("VmRSS:"), 0.0
began_s = last_s = time.monotonic()
for _ in start(Path(storage), Path(archive), passphrase=passphrase or None):
    longest_s, last_s = max(longest_s, time.monotonic() - last_s), time.monotonic()
now_s = time.monotonic()
print(now_s - began_s, max(longest_s, now_s - last_s), megabytes("VmHWM:") - held_mb)
"""


def fill(storage, size):
    patients, noise = Patients(storage), os.urandom(RECORDING_BYTES)
    limits, first = Limits(("feet",), 25.0, 0.5, 0.5, 20.0), datetime(2026, 1, 1, tzinfo=UTC)
    for run in range(-(-size // RECORDING_BYTES)):
        number = 1 + run % RUNS_EACH
        if number == 1:
            key = patients.add(f"P{run}", "")
        profile, began = patients.load(key), first + timedelta(hours=run)
        profile.history.append(Entry(number, "treatment", "Treatment", began.isoformat(), limits))
        patients.save(key, profile)
        for path, length in zip(
            patients.files(key, number), (RECORDING_BYTES, 15_000, 115_000, 300), strict=True
        ):
            path.write_bytes(os.urandom(16) + noise[16:length])


def measured(step, storage, archive, passphrase):
    command = [sys.executable, "-c", MEASURED, step, storage, archive, passphrase]
    taken_s, longest_s, added_mb = map(float, subprocess.check_output(command).split())
    print(
        f"{step:13} {'encrypted' if passphrase else 'plain':9} {taken_s:5.1f} s, "
        f"longest piece {longest_s:.2f} s, {added_mb:4.1f} MB added",
        flush=True,
    )
    return added_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2.0)
    parser.add_argument("--folder", type=Path)
    options, added_mb, same = parser.parse_args(), [], True
    with tempfile.TemporaryDirectory(dir=options.folder) as name:
        first, second, archive = (Path(name) / each for each in ("first", "second", "backup.zip"))
        fill(first, round(options.gigabytes * 1e9))
        for passphrase in ("", "pedals and kettles"):
            added_mb.append(measured("backup", first, archive, passphrase))
            added_mb.append(measured("restore", second, archive, passphrase))
            added_mb.append(measured("restore again", second, archive, passphrase))
            for path in first.glob("patients/*/*"):
                same = same and filecmp.cmp(path, second / path.relative_to(first), shallow=False)
            filecmp.clear_cache()
            archive.unlink()
            shutil.rmtree(second)
    if not same or max(added_mb) > MOST_ADDED_MB:
        sys.exit(f"A restored file differs, or a step added over {MOST_ADDED_MB:g} MB.")


if __name__ == "__main__":
    main()
