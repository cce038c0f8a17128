"""Makes lost entries of a profile again, from what the runs' own files can tell."""

import contextlib
import csv
import io
from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input, read_text
from edge_decoder.model import StoredModel
from edge_decoder.patients.profiles import Entry, Files, Limits, Profile
from edge_decoder.patients.store import Patients
from edge_decoder.recordings import notes
from edge_decoder.recordings.movements import what_moved
from edge_decoder.recordings.sealed_hops import sealed_hops_path
from edge_decoder.reports.settings import LIMB_OUTPUTS
from edge_decoder.reports.sources import got_no_further, read_own
from edge_decoder.reports.table_reading import figures_in, limits_in, particulars_in
from edge_decoder.study.models import load_patient_model, sealed_path
from edge_decoder.study.participants import participant_in
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import TASKS, Purpose

_NOTES = "The profile was lost, and has been rebuilt from the runs. Check the name and the limits."
_MOST_TABLE_BYTES = 16_000_000
_START_AT = 168  # the date and the time in a recording's header
_TITLES = {MovedBy.CUE_TIMING: "Timed by the cue", MovedBy.CLOCK: "Passive movement"}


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
    patient.model, patient.enrolled = runs.good_calibration, runs.participant is not None
    patient.other_limits = runs.last_limits
    for entry in patient.history:  # an electrode that was left out for a wound must stay out
        patient.particulars = entry.particulars or patient.particulars
    patients.replace_damaged(key, patient)


def adopt_strays(patients: Patients, key: str, patient: Profile) -> int:
    """Enter the recordings that the profile lacks, as after an older one was copied over it."""
    entered = {entry.number for entry in patient.history}
    numbers = patients.numbers(key)
    strays = {n for n in numbers if n not in entered and _recordings(patients.files(key, n))}
    if strays:
        patient.history += [e for e in _Runs(patients, key).entries(numbers) if e.number in strays]
    return len(strays)


class _Runs:
    """Reads the runs in order, since a run's model tells which earlier run it stems from."""

    def __init__(self, patients: Patients, key: str) -> None:
        self._patients, self._key = patients, key
        self.participant = participant_in(patients.files(key, 0).folder)
        self.name = ""
        self.good_calibration: int | None = None
        self.last_limits: Limits | None = None
        self._users: dict[str, tuple[Purpose, Entry]] = {}
        """By a fingerprint, what a run with that model is, and the run that stored the model."""

    def entries(self, numbers: list[int]) -> list[Entry]:
        found = []
        for number in numbers:
            files = self._patients.files(self._key, number)
            if any(path.exists() for path in _all_of(files)):
                entry = self._from_recording(number, files)
                self._complete_from_table(entry, files.table)
                entry.ended_in_warm_up = got_no_further(entry, files)
                if self.participant:
                    blinded = sealed_hops_path(files.recording).exists()  # whatever the clock said
                    entry.in_study = blinded or self.participant.took_part_at(entry.began)
                with contextlib.suppress(InputError):
                    self._take_model(entry, load_patient_model(files.model))
                found.append(entry)
        return found

    def _from_recording(self, number: int, files: Files) -> Entry:
        codes: set[str] = set()
        moved_by, recordings = None, _recordings(files)
        for path in recordings:
            with contextlib.suppress(InputError, OSError, ValueError):
                recording = read_own(path)
                codes |= {event.code for event in recording.events}
                moved_by = what_moved(recording) if path == files.recording else moved_by
        moved = [limb for name, limb in LIMB_OUTPUTS.items() if f"{notes.OUTPUT}{name}/on" in codes]
        tasks = tuple(task for task in TASKS if notes.CUE + task in codes or task in moved)
        used = (self._users[code] for code in codes if code in self._users)
        stored_a_model = files.model.exists() or sealed_path(files.model).exists()
        unmodelled: Purpose = "calibration" if tasks or stored_a_model else "rest"
        purpose, source = next(used, (unmodelled, None))
        only_of_treatments = (files.report, files.table, files.warm_up, files.cool_down)
        if moved_by or any(path.exists() for path in only_of_treatments):
            purpose = "treatment"
        limits = Limits(tasks or TASKS[:1], 5.0, 0.1, 0.0, 1.0)  # only the limbs are known
        entry = Entry(number, purpose, purpose.capitalize(), _began(files), limits, rebuilt=True)
        if moved_by:
            entry.moved_by, entry.title = moved_by, _TITLES.get(moved_by, entry.title)
        if source:
            entry.model, entry.ran_with = source.model or source.number, source.number
        return entry

    def _complete_from_table(self, entry: Entry, path: Path) -> None:
        with contextlib.suppress(InputError, LookupError, TypeError, ValueError, csv.Error):
            text = read_text(path, "table", _MOST_TABLE_BYTES)
            row = {k: v for k, v in list(csv.DictReader(io.StringIO(text)))[-1].items() if v}
            entry.limits = self.last_limits = limits_in(row)
            entry.title = row.get("protocol", entry.title)
            entry.began = row.get("began", entry.began)
            self.name = row.get("patient", "").removeprefix("'")
            entry.particulars = particulars_in(row)
            entry.driving_electrodes = tuple(row.get("driving_electrodes", "").split())
            # Release 0.1.0 writes a timed treatment's row as if it were one by intent.
            if "moved_by" in row or not entry.timed_by:
                entry.figures = figures_in(row)
                entry.moved_by = entry.moved_by or entry.figures.moved_by

    def _take_model(self, entry: Entry, model: StoredModel) -> None:
        self._users[notes.MODEL + model.fingerprint] = ("treatment", entry)
        self._users[notes.MODEL + replace(model, trigger=None).fingerprint] = ("check", entry)
        if entry.purpose == "calibration":
            tasks = tuple(task for task in TASKS if task in model.classes)
            entry.limits = replace(entry.limits, tasks=tasks or entry.limits.tasks)
            if model.validation and model.validation.above_chance and not model.validation.confused:
                self.good_calibration = entry.number
        elif entry.timed_by:  # it stores a model only once treatment by intent has become possible
            self.good_calibration = entry.number


def _recordings(files: Files) -> list[Path]:
    return [path for path in (files.warm_up, files.recording, files.cool_down) if path.exists()]


def _all_of(files: Files) -> list[Path]:
    return [*files, files.warm_up, files.cool_down, sealed_path(files.model)]


def _began(files: Files) -> str:
    with contextlib.suppress(InputError, OSError, ValueError):
        with open_input(next(iter(_recordings(files)), files.recording), "recording") as file:
            start = file.read(_START_AT + 16)[_START_AT:].decode()
        return datetime.strptime(start, "%d.%m.%y%H.%M.%S").astimezone().isoformat()
    changed_s = min(path.stat().st_mtime for path in _all_of(files) if path.exists())
    return datetime.fromtimestamp(changed_s).astimezone().isoformat(timespec="seconds")
