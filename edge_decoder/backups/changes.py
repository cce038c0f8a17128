"""Changes many files at once, so that a power cut leaves all of the change or none of it.

The new files wait in a hidden folder. Saving the plan there is the moment of change: from then on
only renaming and removing are left, which `recover` can finish.
"""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct, field

from edge_decoder.backups import layout
from edge_decoder.backups.layout import PATIENTS, PROFILE, PROTOCOLS, hand_over, names_in
from edge_decoder.backups.work import EMPTY, SYNC_BYTES, Digester, Tally, Work, pieces_of
from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, replacing, sync_folder

WAITING, PLAN = ".restoring", "plan.json"
_AGAIN = "Restore the backup again, or remove the old EEG again."


class PatientChange(Struct):
    """Says what is to happen in one patient's folder, besides the arrival of new files."""

    profiles: list[str]
    """The profile's digests before and after. With any other, the plan is out of date."""
    set_aside: dict[str, str] = field(default_factory=dict)
    """The name under which to keep each file that a new one replaces."""
    remove: list[str] = field(default_factory=list)


class _Plan(Struct, kw_only=True):
    version: Literal[1] = 1
    patients: dict[str, PatientChange]


def profile_digest(storage: Path, key: str) -> str:
    """A profile that is missing or cannot be read has the digest of an empty one."""
    digester = Digester()
    with contextlib.suppress(InputError, OSError):
        for piece in pieces_of(storage / PATIENTS / key / PROFILE):
            digester.add(piece)
    return digester.content().sha256


class PendingChanges:
    """Collects new files out of sight, and then puts them all in place."""

    def __init__(self, storage: Path) -> None:
        self._storage, self._waiting = storage, storage / WAITING
        self._folders: list[Path] = []
        self.patients: dict[str, PatientChange] = {}

    def add(self, path: str, pieces: Iterator[bytes], tally: Tally) -> Work[None]:
        """`path` is the file's future one, within the storage folder."""
        target = self._waiting / path
        self._make(target.parent)
        with open(target, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            hand_over(file.fileno(), self._storage)
            synced = 0
            for piece in pieces:
                file.write(piece)
                if file.tell() - synced >= SYNC_BYTES:
                    os.fsync(file.fileno())
                    synced = file.tell()
                yield tally.add(len(piece))
            file.flush()
            os.fsync(file.fileno())
        yield tally.add(0)

    def add_profile(self, key: str, data: bytes, tally: Tally) -> Work[None]:
        self.patients[key].profiles.append(Digester(data).content().sha256)
        yield from self.add(f"{PATIENTS}/{key}/{PROFILE}", iter([data]), tally)

    def commit(self) -> None:
        if not self._folders:
            return
        for key, change in self.patients.items():
            if profile_digest(self._storage, key) != change.profiles[0]:
                raise InputError("A patient was changed meanwhile, so nothing was done. Try again.")
        for folder in [*reversed(self._folders), self._storage]:
            sync_folder(folder)
        plan = _Plan(patients=self.patients)
        with replacing(self._waiting / PLAN) as file:
            hand_over(file.fileno(), self._storage)
            file.write(msgspec.json.encode(plan))
        _carry_out(self._storage, plan)

    def _make(self, folder: Path) -> None:
        if folder != self._storage and not folder.is_dir():
            self._make(folder.parent)
            folder.mkdir(0o700)
            hand_over(folder, self._storage)
            self._folders.append(folder)


@contextlib.contextmanager
def changing(storage: Path) -> Iterator[PendingChanges]:
    """What has not been committed when the block ends is thrown away."""
    plan = storage / WAITING / PLAN
    try:
        yield PendingChanges(storage)
    except OSError as error:
        state = "It will be finished at the next start" if plan.exists() else "Nothing was changed"
        raise InputError(
            f"Cannot write to {storage}: {error.strerror}. {state}. Check the card."
        ) from error
    finally:
        if not plan.exists():
            shutil.rmtree(storage / WAITING, ignore_errors=True)


def recover(storage: Path) -> list[str]:
    """Finish or undo what a power cut has interrupted, and say so. It needs sole use."""
    waiting = storage / WAITING
    try:
        if not waiting.exists():
            return []
        try:
            plan = load_json(waiting / PLAN, _Plan, "plan")
        except InputError:
            plan = None
        if plan and _is_safe(plan):
            if _carry_out(storage, plan):
                return ["An interrupted restore or removal of EEG has now been finished."]
        else:
            shutil.rmtree(waiting)
    except OSError as error:
        raise InputError(
            f"Cannot finish an interrupted restore in {storage}: {error.strerror}. Check the card."
        ) from error
    return [f"A restore or a removal of EEG was interrupted, and may not be done. {_AGAIN}"]


def _is_safe(plan: _Plan) -> bool:
    return all(
        layout.PATIENT_ID.fullmatch(key)
        and all(map(layout.is_plain_name, [*each.remove, *each.set_aside.values()]))
        for key, each in plan.patients.items()
    )


def _carry_out(storage: Path, plan: _Plan) -> bool:
    """Every step can be repeated. Give False if a patient has changed since the plan was made."""
    waiting, whole = storage / WAITING, True
    for kind in (PATIENTS, PROTOCOLS):
        if (waiting / kind).is_dir():
            (storage / kind).mkdir(0o700, exist_ok=True)
            if (storage / kind).stat().st_uid == 0:
                hand_over(storage / kind, storage)
    sync_folder(storage)
    for key, change in plan.patients.items():
        # For a moment there is no profile, between setting the old aside and bringing the new.
        between = [EMPTY.sha256] if PROFILE in change.set_aside else []
        if profile_digest(storage, key) in change.profiles + between:
            _change_patient(waiting / PATIENTS / key, storage / PATIENTS / key, change)
        else:
            whole = False
    for name in names_in(waiting / PROTOCOLS):
        if not os.path.lexists(storage / PROTOCOLS / name):
            (waiting / PROTOCOLS / name).rename(storage / PROTOCOLS / name)
    for kind in (PATIENTS, PROTOCOLS):
        sync_folder(storage / kind)
    # The plan goes last. If it were lost sooner, this would pass for a change that never happened.
    for kind in (PATIENTS, PROTOCOLS):
        if (waiting / kind).is_dir():
            shutil.rmtree(waiting / kind)
    shutil.rmtree(waiting)
    sync_folder(storage)
    return whole


def _change_patient(source: Path, folder: Path, change: PatientChange) -> None:
    if source.is_dir() and not folder.exists():
        source.rename(folder)
        return
    # The profile comes last, so that it never names a file that has yet to arrive.
    for name in sorted(names_in(source), key=lambda name: name == PROFILE):
        if name == PROFILE:
            sync_folder(folder)
        if name in change.set_aside and os.path.lexists(folder / name):
            (folder / name).rename(folder / change.set_aside[name])
        (source / name).replace(folder / name)
    sync_folder(folder)
    for name in change.remove:
        (folder / name).unlink(missing_ok=True)
    sync_folder(folder)
