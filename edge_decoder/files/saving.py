"""Reading small files that users may have edited, and replacing files without risk."""

import contextlib
import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec

from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.content import HEAD_BYTES, PADDING, encoding_of, is_recording

_T = TypeVar("_T")
_MOST_JSON_BYTES = 16_000_000


def open_input(path: Path, what: str) -> BinaryIO:
    try:
        # Opening a pipe or a device could wait for ever, or set something off.
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"The {what} {path} is not a file. Name the file itself.")
        return path.open("rb")
    except OSError as error:
        raise InputError(
            f"Cannot read the {what} {path}: {error.strerror}. Check the path."
        ) from error


def read_bytes(path: Path, what: str, most_bytes: int) -> bytes:
    with open_input(path, what) as file:
        if os.fstat(file.fileno()).st_size > most_bytes:
            raise InputError(f"The {what} {path} is too large: over {most_bytes:,} bytes.")
        return file.read(most_bytes)


def read_text(path: Path, what: str, most_bytes: int, errors: str = "strict") -> str:
    """Read UTF-8, UTF-16 or UTF-32, with any line endings. `errors` is as for `bytes.decode`."""
    data = read_bytes(path, what, most_bytes)
    try:
        text = data.decode(encoding_of(data), errors)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path} is no {what}, or is not saved as UTF-8 (see line {line})."
        ) from error
    return text.lstrip("\ufeff").rstrip(PADDING).replace("\r\n", "\n").replace("\r", "\n")


def check_replaceable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or would destroy data."""
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"Cannot write {path}: it is not a plain file. Name a file.")
    if any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is an input of this command. Choose another name.")
    with open_input(path, "existing file") as file:
        if is_recording(file.read(HEAD_BYTES)):
            raise InputError(f"{path} is a recording, and is never replaced. Choose another name.")


@contextlib.contextmanager
def replacing(path: Path, ours: bool = False) -> Iterator[BinaryIO]:
    """Open a draft file, which takes the place of `path` only once it is written whole.

    A name that is `ours` was not chosen by a user, so its file is replaced even if it looks like a
    recording, as a report's table of numbers does.
    """
    if not ours:
        check_replaceable(path)
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
        sync_folder(path.parent)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


class _Versioned(msgspec.Struct):
    version: int


def save_json(data: msgspec.Struct, path: Path) -> None:
    with replacing(path) as file:
        file.write(msgspec.json.format(msgspec.json.encode(data)) + b"\n")


def load_json(path: Path, kind: type[_T], what: str) -> _T:
    """Read one of our JSON formats whose newest version is 1, and refuse a later version."""
    text = read_text(path, what, _MOST_JSON_BYTES)
    try:
        if (version := msgspec.json.decode(text, type=_Versioned).version) > 1:
            raise NewerFileError(
                f"{path} is a version {version} {what}, from a newer release. Upgrade edge-decoder."
            )
        return msgspec.json.decode(text, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"The {what} {path} is damaged: {error}.") from error


def as_cell(text: str) -> str:
    """Quote text that a spreadsheet would otherwise run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut, where the file system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
