"""Every change to the system goes through here, so that it can be only told, or be undone."""

import contextlib
import os
import shlex
import shutil
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

USER = "edge-decoder"
SERVICE = "edge-decoder.service"
HOME = Path("/opt/edge-decoder")
CURRENT, PREVIOUS = HOME / "current", HOME / "previous"
CONFIG = Path("/etc/edge-decoder/config.toml")
DATA, CACHE = Path("/var/lib/edge-decoder"), Path("/var/cache/edge-decoder")
UNITS = Path("/etc/systemd/system")


class InstallError(Exception):
    """Stops the installer with a message that names the cause and the remedy."""


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # a lost terminal must not stop the work half done
        print(text, flush=True)


def output(*command: str | Path) -> str:
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise InstallError(f"Cannot run {words[0]}: {error.strerror}. Install it.") from error
    if done.returncode:
        last = (done.stderr.strip() or done.stdout.strip()).splitlines()[-8:]
        raise InstallError("\n  ".join([f"`{shlex.join(words):.300}` failed:", *last]))
    return done.stdout


class System:
    """Reads and changes the files under `root`, and remembers how to undo each change."""

    def __init__(self, root: Path, dry: bool) -> None:
        self.root, self.dry = root, dry
        self._undoings: list[Callable[[], None]] = []

    def at(self, path: str | Path) -> Path:
        return self.root / Path(path).relative_to("/")

    def read(self, path: str | Path) -> str:
        """Empty if there is no such file. Bytes that are not UTF-8 survive being written back."""
        try:
            return self.at(path).read_bytes().decode(errors="surrogateescape")
        except (FileNotFoundError, NotADirectoryError, ProcessLookupError):
            return ""

    def target(self, link: Path) -> Path | None:
        return self.at(link).readlink() if self.at(link).is_symlink() else None

    def run(self, *command: str | Path) -> str:
        if self.dry:
            say(f"  would run {shlex.join(map(str, command))}")
            return ""
        return output(*command)

    def attempt(self, *command: str | Path) -> bool:
        try:
            self.run(*command)
        except InstallError:
            return False
        return True

    def write(self, path: Path, text: str, mode: int = 0o644) -> bool:
        """False if it was so already."""
        if self.read(path) == text:
            return False
        if self._begin("write", path):
            _put(self.at(path), text.encode(errors="surrogateescape"), mode)
        return True

    def link(self, path: Path, target: Path) -> None:
        if self.target(path) != target and self._begin(f"link {target} as", path):
            _put(self.at(path), target, 0)

    def remove(self, path: Path) -> None:
        if os.path.lexists(self.at(path)) and self._begin("remove", path):
            self.at(path).unlink()

    def destroy(self, folder: Path) -> None:
        """This alone cannot be undone."""
        if self.at(folder).exists():
            if self.dry:
                say(f"  would remove {folder}")
            else:
                shutil.rmtree(self.at(folder))

    def undo(self) -> None:
        """Put back every file and link, whichever fails."""
        while self._undoings:
            try:
                self._undoings.pop()()
            except OSError as error:
                say(f"warning: Could not put {error.filename} back: {error.strerror}.")

    def _begin(self, verb: str, path: Path) -> bool:
        place = self.at(path)
        if self.dry:
            say(f"  would {verb} {path}")
        elif os.path.lexists(place):
            before = self.target(path) or place.read_bytes()
            self._undoings.append(partial(_put, place, before, place.lstat().st_mode & 0o777))
        else:
            self._undoings.append(partial(place.unlink, missing_ok=True))
        return not self.dry


def _put(path: Path, content: bytes | Path, mode: int) -> None:
    """A file or a link, whole or not at all, even if the power goes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.part")
    draft.unlink(missing_ok=True)
    if isinstance(content, Path):
        draft.symlink_to(content)
    else:
        with open(draft, "wb", opener=partial(os.open, mode=mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
