"""Lets only one program at a time change the patients of a storage folder."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from edge_decoder.errors import InputError


@contextlib.contextmanager
def sole_use(storage: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it needs no file, and works on a read-only card."""
    try:
        storage.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(storage, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(
            f"Cannot open {storage}: {error.strerror}. Check storage.folder."
        ) from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(
                f"A service or a restore is already using {storage}. Use that service's console, "
                "or end it first."
            ) from error
        yield
    finally:
        os.close(descriptor)
