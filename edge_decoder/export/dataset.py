"""Gives a dataset's files one after another, and holds only one run in memory at a time."""

import contextlib
import os
from collections.abc import Generator, Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import IO, NamedTuple

from edge_decoder.backups.layout import is_practice
from edge_decoder.backups.work import Tally, counted
from edge_decoder.config.keys import Config
from edge_decoder.courses.visits import CourseVisit
from edge_decoder.errors import InputError
from edge_decoder.export import descriptions
from edge_decoder.export.events import EVENTS
from edge_decoder.export.participants import PatientRecords, session_of
from edge_decoder.export.pseudonyms import Pseudonym
from edge_decoder.export.run_export import DatasetFile, RunExport
from edge_decoder.export.runs import runs_of
from edge_decoder.export.scores import ratings_in, scores_in
from edge_decoder.export.settings import device_settings
from edge_decoder.export.tables import BidsTable, Row, as_json, read_back, scratch_file
from edge_decoder.patients.store import Patients

DESCRIPTION = "dataset_description.json"
"""It comes last, and without it no program takes a folder for a dataset."""
_MOST_SENTENCES = 20
_SMALL_FILES_BYTES = 100_000  # for each run, with what a stick's large clusters waste


class DatasetSurvey(NamedTuple):
    """Holds what must be known of all patients before the first is exported."""

    patients: list[tuple[Pseudonym, str]]
    """Each with their ID, in the order of their labels."""
    fields: set[str]
    """Those of the participants' table that someone has."""
    most_bytes: int


class _GrowingTable:
    """Keeps the rows of a table of all patients in a scratch file."""

    def __init__(self, table: BidsTable, file: IO[bytes]) -> None:
        self.table, self._file = table, file
        file.write(table.header)

    def add(self, rows: Iterable[Row]) -> None:
        self._file.write(self.table.lines(rows))

    def files(self, stem: str, even_if_empty: bool) -> Iterator[DatasetFile]:
        if even_if_empty or self._file.tell() > len(self.table.header):
            yield f"{stem}.tsv", read_back(self._file)
            yield f"{stem}.json", [as_json(self.table.description())]


class BidsDataset:
    """Makes one export of a storage folder, which it only reads."""

    def __init__(self, storage: Path, config: Config, shift_dates: bool = False) -> None:
        self.storage, self._config, self._shift_dates = storage, config, shift_dates
        self._patients = Patients(storage)
        if not self._patients.ids():
            raise InputError(f"There are no patients in {storage}, so there is nothing to export.")
        self.progress = 0.0
        self._survey: DatasetSurvey | None = None
        self._tables: dict[str, _GrowingTable] = {}
        self._visits = self._runs = self._lacks = self._blind = 0
        self._told: list[str] = []

    def name_on(self, now: datetime) -> str:
        practice = "practice-" if is_practice(self.storage) else ""
        return f"edge-decoder-{practice}bids-{now:%Y-%m-%d-%H%M%S}"

    def survey(self) -> DatasetSurvey:
        if not self._survey:
            found = sorted((Pseudonym.of(k, self._shift_dates), k) for k in self._patients.ids())
            fields: set[str] = set()
            for pseudonym, key in found:
                fields |= PatientRecords(self._patients, key, pseudonym).row().keys()
            self._survey = DatasetSurvey(found, fields, sum(self._bytes_of(k) for _, k in found))
        return self._survey

    def files(self, scratch: Path) -> Generator[DatasetFile, None, None]:
        """Give the files, once. The tables of all patients grow in the folder `scratch`."""
        survey = self.survey()
        self._tally = Tally(survey.most_bytes, 0.0, 0.99)
        with contextlib.ExitStack() as stack:
            for stem, table in descriptions.tables_for(survey.fields).items():
                self._tables[stem] = _GrowingTable(
                    table, stack.enter_context(scratch_file(scratch))
                )
            for pseudonym, key in survey.patients:
                yield from self._of_patient(PatientRecords(self._patients, key, pseudonym))
            for stem, growing in self._tables.items():
                yield from growing.files(stem, stem in (descriptions.TRIALS, descriptions.RUNS))
        practice = is_practice(self.storage)
        yield "events.json", [as_json(EVENTS.description())]
        yield "sessions.json", [as_json(descriptions.SESSIONS.description())]
        yield descriptions.DEVICE, [as_json(device_settings(self._config))]
        yield f"{descriptions.DERIVED}/{DESCRIPTION}", [descriptions.of_dataset(practice, True)]
        yield "README", [descriptions.readme(practice, self._shift_dates, self._lacks)]
        yield DESCRIPTION, [descriptions.of_dataset(practice)]

    def sentences(self, name: str) -> list[str]:
        """Tell the user of the finished export. These name patients, and are no part of it."""
        patients = counted(len(self.survey().patients), "patient")
        visits, runs = counted(self._visits, "visit"), counted(self._runs, "run")
        said = [f"{name} holds {patients}, with {visits} and {runs}."]
        said.append("Its dates are shifted." if self._shift_dates else "It has the true dates.")
        if self._blind:
            who = counted(self._blind, "patient")
            said.append(
                f"It has no group and no true decision for {who}, until they are unblinded."
            )
        if (more := self._lacks - len(self._told)) > 0:
            return [*said, *self._told, f"{descriptions.LACKS}.tsv lists these and {more} more."]
        return said + self._told

    def _of_patient(self, patient: PatientRecords) -> Iterator[DatasetFile]:
        label, tables = patient.pseudonym.label, self._tables
        for words in patient.lacks:
            self._note_lack(patient, {}, words)
        self._blind += 1 if patient.participant and not patient.blind else 0
        tables[descriptions.PARTICIPANTS].add([{"participant_id": label, **patient.row()}])
        tables[descriptions.SCORES].add(scores_in(patient))
        tables[descriptions.RATINGS].add(ratings_in(patient))
        for visit in patient.visits:
            yield from self._of_visit(patient, visit)
        if patient.visits:
            rows = map(patient.visit_row, patient.visits)
            yield f"{label}/{label}_sessions.tsv", [descriptions.SESSIONS.whole(rows)]

    def _of_visit(self, patient: PatientRecords, visit: CourseVisit) -> Iterator[DatasetFile]:
        label, session, scans = patient.pseudonym.label, session_of(visit), []
        entries = [(e, self._patients.files(patient.key, e.number)) for e in visit.entries]
        for stored in runs_of(entries):
            run = RunExport(stored, patient, session)
            yield from run.files()
            place = {**patient.place_of(visit), "task": stored.task, "run": stored.number}
            if stored.entry.in_study:
                place |= patient.arm()
            place["in_study"] = stored.entry.in_study
            began = {"acq_time": patient.pseudonym.time(run.began)}
            self._tables[descriptions.RUNS].add([{**place, **began, **run.row()}])
            self._tables[descriptions.TRIALS].add({**place, **trial} for trial in run.trials())
            if run.scan:
                scans.append({"filename": run.scan, **began})
            for words in run.lacks():
                self._note_lack(patient, place, words)
            self.progress = self._tally.add(_room_for(stored.path))
        self._visits, self._runs = self._visits + 1, self._runs + len(scans)
        if scans:
            yield (
                f"{label}/{session}/{label}_{session}_scans.tsv",
                [descriptions.SCANS.whole(scans)],
            )

    def _note_lack(self, patient: PatientRecords, place: Row, words: str) -> None:
        label, name = patient.pseudonym.label, patient.profile.name
        self._tables[descriptions.LACKS].add([{"participant_id": label, **place, "lack": words}])
        self._lacks += 1
        if len(self._told) < _MOST_SENTENCES:
            run = f", {place['session_id']}, {place['task']} {place['run']}" if place else ""
            self._told.append(f"{name or f'The patient {patient.key}'} ({label}{run}): {words}")

    def _bytes_of(self, key: str) -> int:
        return _SMALL_FILES_BYTES + sum(map(_room_for, (self._patients.root / key).glob("*.bdf")))


def _room_for(recording: Path) -> int:
    try:
        return os.stat(recording).st_size + _SMALL_FILES_BYTES
    except OSError:
        return 0
