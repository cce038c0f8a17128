"""Finds what the last release stored, and its source.

Its small samples are in this project. A larger set may lie beside the checkout, in `shared/`.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

RELEASE = "793fcce"
CHECKOUT = Path(__file__).parents[2]
SAMPLES = Path(__file__).parent / RELEASE
SHARED = CHECKOUT.parent / "shared/released" / RELEASE
NO_HISTORY = (
    f"This needs git, and commit {RELEASE} in the checkout's history. "
    "Clone the repository, or run `git fetch --unshallow`."
)

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason=f"../shared/released/{RELEASE} is not beside this checkout"
)
BOTH = [pytest.param(SAMPLES, id="samples"), pytest.param(SHARED, id="shared", marks=needs_shared)]


def read_json(path):
    return json.loads(path.read_bytes())


def released_surface(section):
    return read_json(SAMPLES / "surface.json")[section]


def patient_folder(stored):
    (folder,) = stored.glob("storage/patients/*")
    return folder


def copy_storage(stored, folder):
    """The copy can be written, although the original may be read-only."""
    for path in stored.glob("storage/**/*.*"):
        copy = folder / path.relative_to(stored / "storage")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, copy)
    return folder


def as_far_as(stored, found):
    """`found`, without the keys that have been added since `stored` was written."""
    if isinstance(stored, dict) and isinstance(found, dict):
        return {key: as_far_as(stored[key], found[key]) for key in stored if key in found}
    if isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        return list(map(as_far_as, stored, found))
    return found


def has_history():
    command = ["git", "-C", CHECKOUT, "cat-file", "-e", f"{RELEASE}^{{commit}}"]
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except FileNotFoundError:
        return False


def export_source(folder):
    """Writes the release's files into a new `folder`. With no history, the test is skipped."""
    if not has_history():
        pytest.skip(NO_HISTORY)
    folder.mkdir()
    archive = subprocess.check_output(["git", "-C", CHECKOUT, "archive", RELEASE])
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def released_python(source, *arguments):
    """Runs the exported release, with today's libraries. Gives what it printed."""
    environment = os.environ | {"PYTHONPATH": str(source)}
    command = [sys.executable, "-P", *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout
