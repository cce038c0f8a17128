"""Makes lost entries of a profile again, from what the runs' own files can tell."""

import contextlib
import csv
import io
from datetime import datetime
from pathlib import Path

import msgspec
from msgspec.structs import replace

from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input, read_text
from edge_decoder.model import StoredModel, load_model
from edge_decoder.patients.profiles import Entry, Figures, Files, Limits, Profile
from edge_decoder.patients.store import Patients
from edge_decoder.recordings import notes
from edge_decoder.recordings.edf_reader import read_edf
from edge_decoder.recordings.hints import Hints
from edge_decoder.therapy.contingency import CueCounts
from edge_decoder.therapy.protocol import TASKS, Purpose

_NOTES = "The profile was lost, and has been rebuilt from the runs. Check the name and the limits."
_MOST_TABLE_BYTES = 16_000_000
_START_AT = 168  # the date and the time in a recording's header
_CUE_COLUMNS = ("cues_to_try", "cued_hits", "cues_to_rest", "unasked_starts")


def rebuild_profile(patients: Patients, key: str) -> None:
    """Use its spare copy if that is sound. Nothing moves until the limits have been set again."""
    with contextlib.suppress(InputError):
        if spare := patients.spare(key):
            # A power cut may have come between the saving of the profile and of its copy.
            spare.other_limits = spare.other_limits or spare.limits
            patients.replace_damaged(key, spare)
            return
    patient = Profile(name=f"Unnamed {key[:6]}", notes=_NOTES)
    runs = _Runs(patients, key)
    patient.history = runs.entries(patients.numbers(key))
    with contextlib.suppress(InputError):
        patient.name = patients.free_name(runs.name[:40], key)
    patient.model = runs.good_calibration
    patient.other_limits = runs.last_limits
    patients.replace_damaged(key, patient)


def adopt_strays(patients: Patients, key: str, patient: Profile) -> int:
    """Enter the recordings that the profile lacks, as after an older one was copied over it."""
    entered = {entry.number for entry in patient.history}
    numbers = patients.numbers(key)
    strays = {n for n in numbers if n not in entered and patients.files(key, n).recording.exists()}
    if strays:
        patient.history += [e for e in _Runs(patients, key).entries(numbers) if e.number in strays]
    return len(strays)


class _Runs:
    """Reads the runs in order, since a run's model tells which earlier run it stems from."""

    def __init__(self, patients: Patients, key: str) -> None:
        self._patients, self._key = patients, key
        self.name = ""
        self.good_calibration: int | None = None
        self.last_limits: Limits | None = None
        self._users: dict[str, tuple[Purpose, Entry]] = {}
        """By a fingerprint, what a run with that model is, and the run that stored the model."""

    def entries(self, numbers: list[int]) -> list[Entry]:
        found = []
        for number in numbers:
            files = self._patients.files(self._key, number)
            if any(path.exists() for path in files):
                entry = self._from_recording(number, files)
                self._complete_from_table(entry, files.table)
                with contextlib.suppress(InputError):
                    self._take_model(entry, load_model(files.model))
                found.append(entry)
        return found

    def _from_recording(self, number: int, files: Files) -> Entry:
        codes: set[str] = set()
        with contextlib.suppress(InputError, OSError, ValueError):
            codes = {e.code for e in read_edf(files.recording, Hints(), even_if_cut=True).events}
        tasks = tuple(task for task in TASKS if notes.CUE + task in codes)
        used = (self._users[code] for code in codes if code in self._users)
        unmodelled: Purpose = "calibration" if tasks or files.model.exists() else "rest"
        purpose, source = next(used, (unmodelled, None))
        if files.report.exists() or files.table.exists():
            purpose = "treatment"
        limits = Limits(tasks or TASKS[:1], 5.0, 0.1, 0.0, 1.0)  # only the limbs are known
        entry = Entry(number, purpose, purpose.capitalize(), _began(files), limits, rebuilt=True)
        if source:
            entry.model, entry.ran_with = source.model or source.number, source.number
        return entry

    def _complete_from_table(self, entry: Entry, path: Path) -> None:
        with contextlib.suppress(InputError, LookupError, TypeError, ValueError, csv.Error):
            text = read_text(path, "table", _MOST_TABLE_BYTES)
            row = {k: v or None for k, v in list(csv.DictReader(io.StringIO(text)))[-1].items()}
            sizes = {name: row[name] for name in ("speed_rpm", "range", "vibration", "minutes")}
            limbs = {"tasks": (row["limbs"] or "").split()}
            entry.limits = self.last_limits = msgspec.convert(sizes | limbs, Limits, strict=False)
            entry.title, entry.began = row["protocol"] or entry.title, row["began"] or entry.began
            self.name = (row["patient"] or "").removeprefix("'")
            entry.figures = msgspec.convert(row, Figures, strict=False)
            if row.get(_CUE_COLUMNS[0]):
                cues = CueCounts(*(int(row[name] or 0) for name in _CUE_COLUMNS))
                entry.figures = replace(entry.figures, cues=cues)

    def _take_model(self, entry: Entry, model: StoredModel) -> None:
        self._users[notes.MODEL + model.fingerprint] = ("treatment", entry)
        self._users[notes.MODEL + replace(model, trigger=None).fingerprint] = ("check", entry)
        if entry.purpose == "calibration":
            tasks = tuple(task for task in TASKS if task in model.classes)
            entry.limits = replace(entry.limits, tasks=tasks or entry.limits.tasks)
            if model.validation and model.validation.above_chance and not model.validation.confused:
                self.good_calibration = entry.number


def _began(files: Files) -> str:
    with contextlib.suppress(InputError, OSError, ValueError):
        with open_input(files.recording, "recording") as file:
            start = file.read(_START_AT + 16)[_START_AT:].decode()
        return datetime.strptime(start, "%d.%m.%y%H.%M.%S").astimezone().isoformat()
    changed_s = min(path.stat().st_mtime for path in files if path.exists())
    return datetime.fromtimestamp(changed_s).astimezone().isoformat(timespec="seconds")
