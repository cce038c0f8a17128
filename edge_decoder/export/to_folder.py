"""Writes a dataset into a hidden draft folder, which gets its name only once it is whole."""

import contextlib
import fcntl
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path

from edge_decoder.backups.layout import hand_over
from edge_decoder.backups.work import SYNC_BYTES, Work
from edge_decoder.errors import InputError
from edge_decoder.export.dataset import DESCRIPTION, BidsDataset
from edge_decoder.files.saving import sync_folder

_DRAFT = ".edge-decoder-bids-{}.part"


def write_dataset(dataset: BidsDataset, target: Path) -> Work[None]:
    """`target` is a new folder, or an empty one."""
    try:
        if Path(os.path.realpath(target)).is_relative_to(dataset.storage.resolve()):
            raise InputError(f"{target} is in the folder that is exported. Name another place.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {target}: {target.parent} is no folder. Create it.")
        # An empty folder stays itself, since it may be a mount point or a shell's own folder.
        beside = target if target.is_dir() else target.parent
        _remove_dead_drafts(beside)
        _check_unused(target)
        _check_room(beside, dataset.survey().most_bytes)
        with _draft_in(beside) as draft:
            yield from _fill(draft, dataset)
            _check_unused(target, draft)
            if beside == target:
                # Without its description, no program takes a folder for a dataset.
                for name in sorted(os.listdir(draft), key=lambda name: name == DESCRIPTION):
                    (draft / name).rename(target / name)
            else:
                draft.rename(target)
        sync_folder(beside)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Check the stick or the disk, and try again."
        ) from error
    yield 1.0


def _fill(draft: Path, dataset: BidsDataset) -> Work[None]:
    # These paths are plain text, because `Path` interns every name, and its table never shrinks.
    with contextlib.closing(dataset.files(draft)) as files:
        for name, pieces in files:
            path, synced = os.path.join(draft, name), 0
            os.makedirs(os.path.dirname(path), exist_ok=True)
            with open(path, "xb") as file:
                with contextlib.suppress(OSError):  # not every file system has owners
                    hand_over(file.fileno(), draft.parent)
                for piece in pieces:
                    file.write(piece)
                    if file.tell() - synced >= SYNC_BYTES:
                        os.fsync(file.fileno())
                        synced = file.tell()
                    yield dataset.progress
                file.flush()
                os.fsync(file.fileno())
    for folder, _, _ in os.walk(draft):
        with contextlib.suppress(OSError):
            hand_over(Path(folder), draft.parent)
        sync_folder(Path(folder))
        yield dataset.progress


@contextlib.contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    (draft := folder / _DRAFT.format(secrets.token_hex(4))).mkdir(0o700)
    try:
        with _opened(draft) as descriptor:
            with contextlib.suppress(OSError):  # not every file system has locks
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _remove_dead_drafts(folder: Path) -> None:
    """A power cut leaves a draft. One that is still being written is locked."""
    for draft in folder.glob(_DRAFT.format("[0-9a-f]" * 8)):
        with contextlib.suppress(OSError), _opened(draft) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(draft)


@contextlib.contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _check_unused(target: Path, draft: Path | None = None) -> None:
    if os.path.lexists(target) and (not target.is_dir() or set(target.iterdir()) - {draft}):
        raise InputError(
            f"{target} is in use, and an export never replaces a file. Name a new or empty folder."
        )


def _check_room(folder: Path, needed: int) -> None:
    if (free := shutil.disk_usage(folder).free) < needed:
        raise InputError(
            f"The export needs up to {needed / 1e6:.1f} MB, and {folder} has {free / 1e6:.1f} MB "
            "free. Use a larger stick or disk, or make room on this one."
        )
