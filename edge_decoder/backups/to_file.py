"""Writes a backup to a file, and reads it back before it gives that file its name."""

import contextlib
import errno
import fcntl
import os
import secrets
import shutil
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from edge_decoder.backups.archive import open_archive
from edge_decoder.backups.layout import hand_over
from edge_decoder.backups.sticks import is_fat
from edge_decoder.backups.stream import BackupMade, BackupStream
from edge_decoder.backups.work import SYNC_BYTES, Digester, Tally, Work, pieces_of
from edge_decoder.errors import InputError
from edge_decoder.files.saving import sync_folder

_MOST_FAT_BYTES = 2**32 - 1
_TOO_LARGE = (
    "This backup is too large for that stick, whose format (FAT) holds no file over 4 GB. "
    "Use a stick formatted as exFAT, or back up one patient at a time."
)
_WRITTEN = 0.65


def back_up(
    storage: Path,
    target: Path,
    patient: str | None = None,
    passphrase: str | None = None,
    now: datetime | None = None,
) -> Work[BackupMade]:
    """Write a verified backup. `target` is a new file, or a folder such as a stick's."""
    stream = BackupStream(storage, patient, passphrase, now)
    if target.is_dir():
        target = unused(target / stream.name)
    _check_target(storage, target)
    draft = target.with_name(f".edge-decoder-{secrets.token_hex(4)}.part")
    try:
        _remove_dead_drafts(target.parent)
        _check_room(target.parent, stream.most_bytes)
        with open(draft, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            with contextlib.suppress(OSError):  # not every file system has locks or owners
                fcntl.flock(file, fcntl.LOCK_EX)
                hand_over(file.fileno(), target.parent)
            yield from _write(stream, file)
            copy, tally = Digester(), Tally(file.tell(), _WRITTEN, 1.0)
            for piece in pieces_of(draft):
                copy.add(piece)
                yield tally.add(len(piece))
            stream.check(copy.content())
            with open_archive(draft, target.name) as archive:
                archive.unlock(passphrase)
            _check_target(storage, target)
            draft.rename(target)
            os.fsync(file.fileno())  # FAT keeps a file's size beside its name
        sync_folder(target.parent)
    except OSError as error:
        if error.errno == errno.EFBIG:
            raise InputError(_TOO_LARGE) from error
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Check the stick or the disk, and try again."
        ) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    return stream.verify(copy.content(), target.name)


def _write(stream: BackupStream, file: BinaryIO) -> Work[None]:
    synced = 0
    for piece in stream.pieces():
        file.write(piece)
        if file.tell() - synced >= SYNC_BYTES:
            synced = _settle(file)
        yield _WRITTEN * stream.progress
    _settle(file)


def _settle(file: BinaryIO) -> int:
    """Put the bytes on the stick and drop them from memory, so that reading tests the stick."""
    file.flush()
    os.fsync(file.fileno())
    if hasattr(os, "posix_fadvise"):
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    return file.tell()


def unused(path: Path) -> Path:
    free, count = path, 1
    while os.path.lexists(free):
        count += 1
        free = path.with_stem(f"{path.stem}-{count}")
    return free


def _check_target(storage: Path, target: Path) -> None:
    # An earlier backup may hold the only copy of EEG that has since been removed.
    if os.path.lexists(target):
        raise InputError(f"{target} exists, and a backup never replaces a file. Name a new one.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: its folder does not exist. Create it first.")
    if target.resolve().is_relative_to(storage.resolve()):
        raise InputError(f"{target} is in the folder that is being backed up. Name another place.")


def _check_room(folder: Path, needed: int) -> None:
    if needed > _MOST_FAT_BYTES and is_fat(folder):
        raise InputError(_TOO_LARGE)
    if (free := shutil.disk_usage(folder).free) < needed:
        raise InputError(
            f"The backup needs {needed / 1e6:.1f} MB, and {folder} has {free / 1e6:.1f} MB free. "
            "Use a larger stick, or make room on this one."
        )


def _remove_dead_drafts(folder: Path) -> None:
    """A power cut leaves a draft. One that is still being written is locked."""
    for draft in folder.glob(".edge-decoder-????????.part"):
        with contextlib.suppress(OSError):
            if draft.is_file():
                with draft.open("rb") as file:
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    draft.unlink()
