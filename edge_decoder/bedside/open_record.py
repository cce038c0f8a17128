"""The chosen patient's profile and files, kept true to what is on the card."""

import contextlib
import copy

from edge_decoder.bedside.rebuilding import adopt_strays
from edge_decoder.bedside.run_files import look_over
from edge_decoder.errors import InputError
from edge_decoder.patients.profiles import Entry, Files
from edge_decoder.patients.store import Patients
from edge_decoder.reports.stored import rename_in_reports


class OpenRecord:
    """Loads one patient, mends what a power cut or an older copy has left, and saves changes."""

    def __init__(self, patients: Patients, key: str) -> None:
        self._patients, self.key, self._file_damage = patients, key, []
        patients.load(key)  # so that only a fault of the spare copy is passed over below
        try:
            self._file_damage += patients.reconcile(key)
        except InputError as error:
            self._file_damage.append(f"The spare copy of the profile was unusable. {error}")
        self.patient = patients.load(key)
        self._stored = copy.deepcopy(self.patient)
        self._note_ends_in_warm_up()
        self._file_damage += self._adopt_strays() + look_over(self.patient, self.files)

    def files(self, number: int) -> Files:
        return self._patients.files(self.key, number)

    def save(self) -> None:
        """If that fails, the record goes back to what is stored, so that the screen stays true."""
        try:
            self._patients.save(self.key, self.patient)
        except (InputError, OSError):
            self.patient = copy.deepcopy(self._stored)
            raise
        self._stored = copy.deepcopy(self.patient)

    def edit(self, name: str, notes: str) -> None:
        before = self.patient.name
        self.patient.name, self.patient.notes = self._patients.free_name(name, self.key), notes
        self.save()
        try:
            rename_in_reports(self.patient, self.files)
        finally:
            if self.patient.name != before:
                self._patients.remove_named_remains(self.key)

    def look_over_files(self) -> None:
        self._file_damage = look_over(self.patient, self.files)

    def next_number(self) -> int:
        """A file that the history does not know must keep its number too."""
        entered = (entry.number for entry in self.patient.history)
        return 1 + max([0, *self._patients.numbers(self.key), *entered])

    def discard(self, entry: Entry) -> None:
        """Removes a run that never got as far as its first cue."""
        files = self.files(entry.number)
        for recording in (files.warm_up, files.recording):
            for path in recording.parent.glob(f"{recording.name}*"):
                path.unlink()
        self.patient.history.remove(entry)
        self.save()

    def _note_ends_in_warm_up(self) -> None:
        """A power cut or a shutdown leaves no time to note that."""
        for entry in self.patient.history:
            files = self.files(entry.number)
            if not entry.figures and files.warm_up.exists():
                own = files.recording.parent.glob(f"{files.recording.name}*")
                entry.ended_in_warm_up |= not (any(own) or files.cool_down.exists())
        if self.patient != self._stored:
            with contextlib.suppress(InputError):  # the next visit tries again
                self.save()

    def _adopt_strays(self) -> list[str]:
        if not (count := adopt_strays(self._patients, self.key, self.patient)):
            return []
        words = f"The profile lacked {count} of this patient's runs."
        try:
            self.save()
        except InputError as error:
            return [f"{words} {error}"]
        return [f"{words} They have been entered again from their files."]
