"""Backs up, restores, exports and removes old EEG, as work for the station's thread.

No run can begin meanwhile, and the work stands still while a held hand is being opened.
"""

import contextlib
import itertools
from collections.abc import Callable, Generator, Iterable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from msgspec.structs import replace

from edge_decoder.backups import sticks, work
from edge_decoder.backups.archive import DamagedFileError
from edge_decoder.backups.old_eeg import EegRemoved, remove_old_eeg
from edge_decoder.backups.restoring import Restored, restore
from edge_decoder.backups.sealing import PassphraseError
from edge_decoder.backups.stream import BackupMade, BackupStream
from edge_decoder.backups.to_file import back_up, unused
from edge_decoder.bedside import commands as c
from edge_decoder.bedside.analysis import jobs
from edge_decoder.bedside.background import in_background
from edge_decoder.bedside.download import Download
from edge_decoder.bedside.navigation import Navigation
from edge_decoder.bedside.state import Activity, StateStore, Work
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.export.dataset import BidsDataset
from edge_decoder.export.to_folder import write_dataset
from edge_decoder.export.to_zip import zipped_dataset
from edge_decoder.reports.sources import discard_if_outdated
from edge_decoder.reports.stored import rename_in_reports
from edge_decoder.safety.latch import guard_is_armed
from edge_decoder.study.upkeep import put_in_order

_LONGEST_STALL_S = 60.0
_UPLOAD = ".upload.part"
_PULL_THE_STICK = "You can pull the stick out now."

_Outcome = TypeVar("_Outcome", Restored, EegRemoved)


class Archiving:
    """Accepts or refuses the commands that work on the whole storage folder."""

    def __init__(
        self, config: Config, state: StateStore, navigation: Navigation, clock: Callable[[], float]
    ) -> None:
        self._config, self._state, self._navigation = config, state, navigation
        self._storage, self._clock = navigation.storage, clock
        self.upload = self._storage / _UPLOAD
        """An archive that a tablet has sent waits here to be restored."""
        self.upload_name = ""
        self.download: Download | None = None
        self._sent: BackupStream | None = None
        self.discard_upload()

    def accept(self, command: c.Archival) -> Work:
        """Raises a refusal. Or it makes the station busy, and gives work that has not yet begun."""
        self._give_way()
        match command:
            case c.BackUp(None, patient, passphrase):
                stream = BackupStream(
                    self._storage, patient, passphrase, self._navigation.calendar.now()
                )
                activity, job = Activity.BACKING_UP, self._send(stream)
            case c.BackUp(str(stick), patient, passphrase):
                now = self._navigation.calendar.now()
                saving = back_up(self._storage, _stick(stick), patient, passphrase, now)
                activity, job = Activity.BACKING_UP, self._save(saving)
            case c.ExportBids(stick, shift_dates):
                dataset = BidsDataset(self._storage, self._config, shift_dates)
                folder = None if stick is None else _stick(stick)
                activity, job = Activity.EXPORTING, self._export(dataset, folder)
            case c.Restore():
                activity, job = Activity.RESTORING, self._restore(self._source(command), command)
            case _:
                activity, job = Activity.REMOVING_EEG, self._remove_old_eeg()
        self._show(outcome=[], needs="")
        self._state.change(activity=activity)
        return job

    def verify(self, copy: work.Content, name: str) -> None:
        """Takes the digest of the file that the tablet has saved."""
        if not self._sent:
            raise InputError("No backup is waiting to be verified. Make one first.")
        self._show(outcome=self._sent.verify(copy, name).sentences, unverified="")
        self._sent = None

    def discard_upload(self) -> None:
        self.upload_name = ""
        with contextlib.suppress(OSError):
            self.upload.unlink()

    def _send(self, stream: BackupStream) -> Work:
        self._sent = None
        self._show(unverified="")
        yield from self._offer(stream.name, filter(None, stream.pieces()), stream)
        self._sent = stream
        self._show(unverified=stream.name)

    def _export(self, dataset: BidsDataset, stick: Path | None) -> Work:
        """Reading one long recording takes a Pi seconds, so that is done in the background."""
        name = dataset.name_on(self._navigation.calendar.now())
        if stick is None:
            zipped = zipped_dataset(dataset, name, self._storage)
            with contextlib.closing(in_background(zipped)) as pieces:
                yield from self._offer(f"{name}.zip", (each or b"" for each in pieces), dataset)
            self._show(outcome=dataset.sentences(f"{name}.zip"))
            return
        target = unused(stick / name)
        with contextlib.closing(in_background(write_dataset(dataset, target))) as steps:
            for _ in steps:
                self._state.change(progress=dataset.progress)
                yield
                self._give_way()
        self._show(outcome=[*dataset.sentences(target.name), _PULL_THE_STICK])

    def _offer(self, name: str, pieces: Iterable[bytes], maker: BackupStream | BidsDataset) -> Work:
        """An empty piece says that the next is not ready."""
        self.download = download = Download(name)
        self._show(download=download.ticket)
        try:
            for piece in itertools.chain(pieces, [None]):
                self._give_way()
                if piece != b"":
                    yield from self._until(partial(download.offer, piece))
                self._state.change(progress=maker.progress)
                yield
            yield from self._until(download.await_end)
        finally:
            download.abandon()
            self.download = None
            self._show(download="")

    def _until(self, done: Callable[[], object]) -> Work:
        due_s = self._clock() + _LONGEST_STALL_S
        while not done():
            if self._clock() > due_s:
                raise InputError("The tablet stopped taking the file. Make it again.")
            yield

    def _save(self, saving: work.Work[BackupMade]) -> Work:
        made = yield from self._pump(saving)
        self._show(outcome=[*made.sentences, _PULL_THE_STICK])

    def _source(self, command: c.Restore) -> Path:
        if command.stick is None:
            if not self.upload_name:
                raise InputError("No backup has been sent. Choose its file first.")
            return self.upload
        for found in sticks.backups_on(_stick(command.stick)):
            if found.path.name == command.file:
                return found.path
        raise InputError("That backup is not on the stick.")

    def _restore(self, path: Path, command: c.Restore) -> Work:
        called, needs = self.upload_name if path == self.upload else "", ""
        merging = restore(
            self._storage,
            path,
            command.passphrase,
            skip_damaged=command.skip_damaged,
            called=called,
        )
        try:
            yield from self._settle((yield from self._change(merging)).changed)
        except (PassphraseError, DamagedFileError) as error:
            needs = "passphrase" if isinstance(error, PassphraseError) else "skip_damaged"
            self._show(outcome=[str(error)], needs=needs)
        finally:
            if not needs:
                self.discard_upload()

    def _remove_old_eeg(self) -> Work:
        yield from self._change(remove_old_eeg(self._storage))

    def _settle(self, changed: list[str]) -> Work:
        """Restored reports take the name that their patient has here."""
        navigation = self._navigation
        if (assigned := navigation.assignments.current()) and assigned.patient in changed:
            navigation.assignments.end("a restore has changed that patient's records")
        for key in changed:
            put_in_order(navigation.patients.root / key)  # choosing the patient names what is left
            with contextlib.suppress(InputError):  # choosing the patient names what is wrong
                patients = navigation.patients
                patients.reconcile(key)
                rename_in_reports(patients.load(key), partial(patients.files, key))
                yield from self._renew_reports(key)
            yield

    def _renew_reports(self, key: str) -> Work:
        """Makes again each report that lacked a file which is back. Or else opening it does."""
        patients, emulated = self._navigation.patients, self._state.now.device.emulated
        patient = patients.load(key)
        for entry in patient.history:
            if discard_if_outdated(patients.files(key, entry.number)):
                job = jobs.Job(
                    self._config, str(self._storage), key, entry.number, emulated, "", []
                )
                with contextlib.closing(jobs.Analysis(job)) as analysis:
                    while not (answer := analysis.poll()):
                        yield
                entry.figures = answer.figures
                patients.save(key, patient)

    def _change(self, changing: work.Work[_Outcome]) -> Generator[None, None, _Outcome]:
        """The visit ends, so that whatever model it has afterwards must pass a check."""
        self._navigation.read_afresh()
        try:
            outcome = yield from self._pump(changing)
        finally:
            self._navigation.read_afresh()
        self._show(outcome=outcome.sentences)
        return outcome

    def _pump(self, long_work: work.Work[work.T]) -> Generator[None, None, work.T]:
        with contextlib.closing(long_work):
            while True:
                try:
                    self._state.change(progress=next(long_work))
                except StopIteration as end:
                    outcome: work.T = end.value
                    return outcome
                yield
                self._give_way()

    def _give_way(self) -> None:
        if guard_is_armed(self._config.storage.path):
            raise InputError("A run from a terminal is under way, so nothing was done.")

    def _show(self, **fields: Any) -> None:
        self._state.change(storage=replace(self._state.now.storage, **fields))


def _stick(name: str) -> Path:
    for stick in sticks.find_sticks():
        if stick.path.name == name:
            return stick.path
    raise InputError("That USB stick is not there. Plug it in, and wait a moment.")
