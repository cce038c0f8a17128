"""Stores a course beside the patient's profile, in a file that release 0.1.0 leaves alone."""

import contextlib
import os
import secrets
from pathlib import Path
from typing import Literal, NamedTuple

import msgspec
from msgspec import Struct

from edge_decoder.courses.book import CourseBook, Revision
from edge_decoder.courses.items import MovementFault, checked
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.saving import read_bytes, replacing

COURSE, _SPARE = "course.json", ".spare-course.json"
MOST_COURSE_BYTES = 16_000_000
_WHAT = "The file with this patient's plan, scores and notes (course.json)"
_NEWER = f"{_WHAT} is from a newer release, and is left as it is. Upgrade edge-decoder."
_MENDED = f"{_WHAT} was missing, damaged or out of date. Its spare copy stands in."
_LOST = f"{_WHAT} is damaged. A backup can bring it back."
_SPARE_DAMAGED = "The spare copy of this patient's course was damaged. Nothing is lost."


class _StoredCourse(Struct, kw_only=True):
    format: Literal["edge-decoder course"] = "edge-decoder course"
    version: Literal[1] = 1
    revisions: list[Revision]


class _CourseHeader(Struct):
    version: int


class LoadedCourse(NamedTuple):
    """Holds all that can be read of a course, and sentences on what cannot."""

    book: CourseBook
    damage: list[str]
    whole: bool
    """False if entries may be lacking, because no sound copy could be read."""


def encode_course(book: CourseBook) -> bytes:
    data = msgspec.json.format(msgspec.json.encode(_StoredCourse(revisions=book.revisions)))
    if len(data) >= MOST_COURSE_BYTES:
        raise InputError(f"A course may take {MOST_COURSE_BYTES:,} bytes, and this one takes more.")
    return data + b"\n"


def decode_course(data: bytes) -> CourseBook | None:
    """Give None if it is damaged, and raise `NewerFileError` if a later release wrote it."""
    data = data.removeprefix(b"\xef\xbb\xbf")
    try:
        if msgspec.json.decode(data, type=_CourseHeader).version > 1:
            raise NewerFileError(_NEWER)
        revisions = msgspec.json.decode(data, type=_StoredCourse).revisions
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    return CourseBook(revisions) if all(map(_is_sound, revisions)) else None


def load_course(folder: Path) -> LoadedCourse:
    """Read the course in a patient's folder. It writes nothing, and raises nothing."""
    try:
        own, spare = _read(folder / COURSE), _read(folder / _SPARE)
    except NewerFileError:
        return LoadedCourse(CourseBook(), [_NEWER], whole=False)
    book = CourseBook(each for copy in (own, spare) if copy for each in copy.revisions)
    if not book.revisions and not (own and spare):
        return LoadedCourse(book, [_LOST], whole=False)
    if not own or own.revisions != book.revisions:
        return LoadedCourse(book, [_MENDED], whole=True)
    return LoadedCourse(book, [] if spare else [_SPARE_DAMAGED], whole=True)


def save_course(folder: Path, book: CourseBook) -> None:
    """Write whichever copy differs. What is left of a damaged one is kept beside it."""
    own, spare = _read(folder / COURSE), _read(folder / _SPARE)
    _write(folder / COURSE, own, book)
    with contextlib.suppress(InputError, OSError):  # it is stored, and the next save tries too
        _write(folder / _SPARE, spare, book)


def _is_sound(revision: Revision) -> bool:
    item = revision.item
    try:
        is_allowed = item is None or isinstance(item, MovementFault) or checked(item, None) == item
    except InputError:
        return False
    return is_allowed and revision.id == revision.true_id


def _read(path: Path) -> CourseBook | None:
    if not os.path.lexists(path):
        return CourseBook()
    try:
        data = read_bytes(path, "course", MOST_COURSE_BYTES)
    except (InputError, OSError):
        return None
    return decode_course(data)


def _write(path: Path, stored: CourseBook | None, book: CourseBook) -> None:
    if stored and stored.revisions == book.revisions:
        return
    data = encode_course(book)
    with replacing(path, ours=True) as file:
        file.write(data)
        if not stored:
            path.rename(path.with_name(f"{path.name}.kept-{secrets.token_hex(4)}"))
