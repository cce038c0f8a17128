"""Finds the USB sticks that the system has mounted, and the backups on them."""

import contextlib
import os
import re
import shutil
from pathlib import Path
from typing import NamedTuple

from edge_decoder.backups.archive import open_archive
from edge_decoder.backups.layout import names_in
from edge_decoder.errors import InputError

STICKS = Path("/media/edge-decoder")
"""deploy/files/udev.rules mounts each stick in a folder below this."""
STICKS_VARIABLE = "EDGE_DECODER_STICKS"
"""It names another folder, in which every folder counts as a stick."""

_MOUNTS = Path("/proc/self/mounts")
_MOST_LISTED = 50


class UsbStick(NamedTuple):
    """Describes a stick that is plugged in."""

    path: Path
    free_bytes: int


class FoundBackup(NamedTuple):
    """Describes a backup or an export on a stick, as far as that needs no passphrase."""

    path: Path
    size: int
    made: str
    """In ISO 8601. It is empty for an export."""
    whole: bool
    encrypted: bool
    problem: str = ""
    """Why it cannot be restored, if its index already shows that."""


def find_sticks() -> list[UsbStick]:
    """A folder that a pulled stick has left behind is on the card, and so is no stick."""
    named = os.environ.get(STICKS_VARIABLE)
    root, found = Path(named) if named else STICKS, []
    with contextlib.suppress(OSError):
        for path in sorted(root.iterdir()):
            with contextlib.suppress(OSError):
                if path.is_dir() and (named or path.is_mount()):
                    found.append(UsbStick(path, shutil.disk_usage(path).free))
    return found


def backups_on(stick: Path) -> list[FoundBackup]:
    """List the newest ZIP files at the top of a stick, the newest first."""
    try:
        paths = [stick / name for name in names_in(stick) if name.lower().endswith(".zip")]
        files = [(path.stat(), path) for path in paths if path.is_file()]
    except OSError as error:
        raise InputError(f"Cannot read the stick: {error.strerror}. Plug it in again.") from error
    files.sort(key=lambda file: (file[0].st_mtime, file[1]), reverse=True)
    return [_described(path, status.st_size) for status, path in files[:_MOST_LISTED]]


def _described(path: Path, size: int) -> FoundBackup:
    try:
        with open_archive(path) as archive:
            if label := archive.label:
                return FoundBackup(path, size, label.made, label.whole, bool(label.salt))
            archive.unlock(None)
    except InputError as error:
        return FoundBackup(path, size, "", False, False, str(error))
    return FoundBackup(path, size, "", False, False)


def is_fat(folder: Path) -> bool:
    try:
        lines = _MOUNTS.read_text(errors="replace").splitlines()
    except OSError:
        return False
    kinds = {}
    for _, place, kind, *_ in map(str.split, lines):
        kinds[Path(re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), place))] = kind
    real = folder.resolve()
    nearest = next((kinds[each] for each in (real, *real.parents) if each in kinds), "")
    return nearest in ("vfat", "msdos")
