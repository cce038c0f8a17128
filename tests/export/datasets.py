"""Storage folders with every kind of run, and the readers that their exports must satisfy."""

import csv
import importlib.util
import json
import os
import subprocess
import warnings
from datetime import date
from pathlib import Path

from edge_decoder.config.keys import Config
from edge_decoder.courses.book import CourseBook
from edge_decoder.courses.book_file import save_course
from edge_decoder.courses.items import CoursePlan, VisitNote
from edge_decoder.courses.scales import ClinicalScore, OwnScale
from edge_decoder.export.dataset import BidsDataset
from edge_decoder.export.pseudonyms import Pseudonym
from edge_decoder.export.to_folder import write_dataset
from edge_decoder.patients.needs import Particulars
from edge_decoder.patients.store import Patients
from edge_decoder.reports.findings import figures_of
from edge_decoder.therapy.moved_by import MovedBy
from tests.reports.courses import TRY, Course, cues, spasm, trial, write_passive
from tests.support.stored_patients import finish

TYPED = "Quux"
"""It stands in every place where a user can type."""
DERIVED = "derivatives/edge-decoder"


class StoredCourse(Course):
    """Stores one patient's treatments in a storage folder."""

    def __init__(self, storage, name):
        self.patients = Patients(storage)
        self.key = self.patients.add(name, f"Lives at {TYPED} Road.")
        super().__init__(self.patients.root / self.key)
        self.patient, self.label = self.patients.load(self.key), Pseudonym.of(self.key).label

    def files_of(self, number):
        return self.patients.files(self.key, number)

    def keep(self, began):
        self.entry.began, self.entry.title = began, f"For {TYPED}"
        self.entry.figures = figures_of(self.entry, self.files)
        self.patients.save(self.key, self.patient)
        return self.files


def varied_course(storage, name=f"Zoë {TYPED}"):
    """Three visits, of which the last comes after the clocks have gone forward."""
    course = StoredCourse(storage, name)
    course.patient.particulars = about = Particulars("left", "right", left_out=("Fz", TYPED))
    typed = [f"{kind}/{TYPED}" for kind in ("cue", "step", "model", "prior", "decision")]
    typed += [TYPED, f"setting/path=/home/{TYPED}", f"fault/The decoder failed: /home/{TYPED}"]
    odd = [(0.1 * n, note) for n, note in enumerate(typed)] + spasm(1, 2, 20)
    odd += [(2.2, f"pause/{TYPED} is flat"), (2.4, "pause/ended"), (2.5, "own/1.50", 0.5)]
    trials = (*cues(2, 1, 1, 1), trial(TRY, pause=(0.5, 3.5)), (odd, 6))
    course.record(*trials, fault=f"Cannot write /home/{TYPED}", particulars=about)
    write_passive(course.files.warm_up, 8, [(1, "step/moved", 6)])
    write_passive(course.files.cool_down, 4)
    course.keep("2026-03-20T09:00:00+01:00")
    course.record_timed(MovedBy.CUE_TIMING, "left", moved_by=MovedBy.CUE_TIMING)
    course.keep("2026-03-23T09:30:00+01:00")
    course.record_timed(MovedBy.CLOCK, moved_by=MovedBy.CLOCK)
    course.keep("2026-03-30T09:00:00+02:00")
    book = CourseBook()
    for item in (
        CoursePlan(date(2026, 3, 20), 20, 30, (0, 4)),
        ClinicalScore(date(2026, 3, 18), "fma-le", "21"),
        ClinicalScore(date(2026, 3, 23), "mas", "1+", "elbow flexors", "left"),
        ClinicalScore(date(2026, 3, 30), "own", "-2.5", own=OwnScale(f"={TYPED}", -5, 5)),
        VisitNote(date(2026, 3, 23), 3, None, "adverse", f"{TYPED} felt dizzy."),
    ):
        book = book.with_entered(item, "2026-03-30T12:00:00+02:00")
    save_course(course.folder, book)
    return course


def export(storage, target, shift_dates=False, config=None):
    """Give the sentences that the user is told."""
    dataset = BidsDataset(storage, config or Config(), shift_dates)
    finish(write_dataset(dataset, target))
    return dataset.sentences(target.name)


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def column(table, *names):
    return [" ".join(row[name] for name in names) for row in table]


def files_with(root, text):
    """Give the files that have this text in their name or their bytes, in any case."""
    spellings = {text.lower().encode(code, "ignore") for code in ("utf-8", "latin-1", "utf-16-le")}
    spellings.add(json.dumps(text.lower())[1:-1].encode())
    found = {str(p.relative_to(root)): p.read_bytes() for p in root.rglob("*") if p.is_file()}
    return [
        n for n, data in found.items() if any(s in (n.encode() + data).lower() for s in spellings)
    ]


def validator_issues(root, *options):
    """Run the official validator with no network, and give its issues by severity."""
    from deno import find_deno_bin

    script = Path(importlib.util.find_spec("bids_validator_deno").origin).parent
    allowed = ("--deny-net", "--allow-read", "--allow-env", "--allow-write", "--allow-run=git")
    done = subprocess.run(
        [find_deno_bin(), "run", *allowed, script / "bids-validator.js", root, "--json", *options],
        capture_output=True,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(root.parent / "deno")},
    )
    issues = {"error": set(), "warning": set()}
    for issue in json.loads(done.stdout)["issues"]["issues"]:
        issues[issue["severity"]].add(issue["code"])
    assert (done.returncode == 0) == (not issues["error"]), done.stderr
    return issues


def read_with_mne(root):
    """Give each run with EEG, in the order of the table of runs."""
    import mne_bids

    runs = [run for run in rows(root / DERIVED / "runs.tsv") if run["file"].endswith(".bdf")]
    paths = [mne_bids.get_bids_path_from_fname(root / run["file"]) for run in runs]
    with warnings.catch_warnings():
        # MNE has no place for most columns of the participants' table. Any other warning fails.
        warnings.filterwarnings("ignore", "Unable to map the following column")
        return [mne_bids.read_raw_bids(path, verbose="warning") for path in paths]
