"""Shows what a power cut would leave of a folder, at every write, rename, removal and sync.

The work runs once, undisturbed, and the folder is copied before each of its steps. An exception
would be no power cut, since the code would tidy up after it.
"""

import builtins
import contextlib
import io
import os
import shutil
from pathlib import Path

import pytest

_STEPS = ("rename", "replace", "unlink", "remove", "rmdir", "mkdir", "write", "pwrite", "truncate")
_OPEN = io.open


def state_of(folder, spares=False):
    """Gives each file's bytes by its path within the folder, and None for each folder.

    A profile's spare copy follows the profile at the next start, so it counts only if asked for.
    """
    found = {}
    for path in sorted(folder.rglob("*")):
        if spares or path.name != ".spare-profile.json":
            found[str(path.relative_to(folder))] = None if path.is_dir() else path.read_bytes()
    return found


def lay_out(state, folder):
    """Makes the folder hold just this state."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, data in state.items():
        if data is None:
            (folder / name).mkdir()
        else:
            (folder / name).write_bytes(data)
    return folder


def power_cuts(folder, work):
    """Calls `work`, and gives each different state in which a cut could leave the folder.

    Each moment gives two: one in which all that was written has reached the card, and one in which
    only what was synced has. Names are taken to change in the order in which they were changed.
    """
    camera = _Camera(folder)
    with pytest.MonkeyPatch.context() as patch:
        for name in _STEPS:
            patch.setattr(os, name, camera.before(getattr(os, name)))
        for name in ("fsync", "fdatasync"):
            patch.setattr(os, name, camera.syncing)
        for module in (builtins, io):
            patch.setattr(module, "open", camera.opening)
        work()
        camera.shoot()
    return list(camera.states.values())


class _Camera:
    def __init__(self, folder):
        self.folder, self.states = folder, {}
        self.synced = {inode: data for inode, data in self._files().values() if data is not None}

    def _files(self):
        found = {}
        for path in sorted(self.folder.rglob("*")):
            data = None
            if not path.is_dir():
                with _OPEN(path, "rb") as file:
                    data = file.read()
            found[str(path.relative_to(self.folder))] = (path.stat().st_ino, data)
        return found

    def shoot(self):
        files = self._files()
        present = {inode for inode, _ in files.values()}
        self.synced = {inode: data for inode, data in self.synced.items() if inode in present}
        written = {name: data for name, (_, data) in files.items()}
        durable = {
            name: None if data is None else self.synced.get(inode, b"")
            for name, (inode, data) in files.items()
        }
        for state in (written, durable):
            self.states[tuple(state.items())] = state
        return files

    def before(self, step):
        def watched(*arguments, **options):
            self.shoot()
            done = step(*arguments, **options)
            self.shoot()
            return done

        return watched

    def syncing(self, descriptor):
        wanted = os.fstat(descriptor).st_ino
        for inode, data in self.shoot().values():
            if inode == wanted and data is not None:
                self.synced[inode] = data

    def opening(self, file, mode="r", *arguments, **options):
        opened = _OPEN(file, mode, *arguments, **options)
        writes = set(mode) & set("wxa+") and not isinstance(file, int)
        return (
            _Written(opened, self) if writes and Path(file).is_relative_to(self.folder) else opened
        )


class _Written(contextlib.AbstractContextManager):
    def __init__(self, file, camera):
        self._file, self._camera = file, camera
        camera.shoot()

    def write(self, data):
        half = len(data) // 2
        for part in (data[:half], data[half:]):
            self._file.write(part)
            self._file.flush()
            self._camera.shoot()
        return len(data)

    def __getattr__(self, name):
        return getattr(self._file, name)

    def __exit__(self, *_):
        self._file.close()
