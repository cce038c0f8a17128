"""What a card can do to a file in `pairing/`."""

import errno
import os
from pathlib import Path

SPOILERS = {
    "empty": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "garbled": lambda data: data[:40] + b"\xff~!" * 4 + data[52:],
    "newer": lambda data: data.replace(b'"version": 1', b'"version": 2'),
}


def spoil(path, how):
    path.write_bytes(spoilt := SPOILERS[how](path.read_bytes()))
    return spoilt


def refuse_writes(monkeypatch, number=errno.EROFS):
    """File modes would not do, since they do not bind root. A full card still removes files."""

    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", refuse)
    if number == errno.EROFS:
        for name in ("mkdir", "unlink", "replace"):
            monkeypatch.setattr(Path, name, refuse)
