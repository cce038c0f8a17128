"""The sealed file beside a blinded treatment's recording. docs/formats.md describes it.

It is a line of JSON, and then a line of Base64 for each second. So a power cut or a damaged line
costs only its own second, and the file's size depends on nothing but the treatment's length.
"""

import base64
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, BinaryIO, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct

from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.files.saving import open_input, sync_folder
from edge_decoder.trigger.blind import HOP_BYTES

Sealer = Callable[[bytes], bytes]

_LINE_BYTES = 32 * HOP_BYTES
_LONGEST_LINE_BYTES = 4 * _LINE_BYTES
_WHAT = "file of sealed decisions"


class _Head(Struct, frozen=True, kw_only=True):
    format: Literal["edge-decoder sealed decisions"] = "edge-decoder sealed decisions"
    version: int = 1
    run: Annotated[str, Meta(pattern=r"\A[0-9a-f]{16}\Z")] | None = None


def sealed_hops_path(recording: Path) -> Path:
    return recording.with_name(recording.name + ".decisions")


class SealedHopsWriter:
    """Appends the hops of one run. It touches the disk only in `append` and `close`."""

    def __init__(self, recording: Path, seal: Sealer) -> None:
        self.run = secrets.token_hex(8)
        """It stands in the recording and in every line, so that no other run's can pass for it."""
        self._path, self._seal = sealed_hops_path(recording), seal
        self._file: BinaryIO | None = None
        self._waiting = b""

    def append(self, packed_hops: bytes) -> None:
        self._waiting += packed_hops
        while len(self._waiting) >= _LINE_BYTES:
            self._write_line()

    def close(self) -> None:
        if self._waiting or not self._file:
            self._write_line()
        assert self._file
        self._file.close()

    def _write_line(self) -> None:
        if not self._file:
            self._file = self._path.open("xb")
            self._file.write(msgspec.json.encode(_Head(run=self.run)) + b"\n")
            sync_folder(self._path.parent)
        hops, self._waiting = self._waiting[:_LINE_BYTES], self._waiting[_LINE_BYTES:]
        self._file.write(base64.b64encode(self._seal(self.run.encode() + hops)) + b"\n")
        self._file.flush()
        os.fsync(self._file.fileno())


class SealedHops(NamedTuple):
    """Holds what could be read of one run's hops."""

    run: str
    packed: bytes
    damaged_lines: int


def read_sealed_hops(recording: Path, unseal: Sealer) -> SealedHops:
    """A last line that a power cut has left unfinished is no damage."""
    path, hops, damaged = sealed_hops_path(recording), bytearray(), 0
    with open_input(path, _WHAT) as file:
        run = _run_of(file, path)
        for line in _whole_lines(file):
            try:
                opened = unseal(base64.b64decode(line.rstrip(), validate=True))
            except (InputError, ValueError):
                opened = b""
            if opened.startswith(run.encode()):
                hops += opened[len(run) :]
            else:
                damaged += 1
    return SealedHops(run, bytes(hops), damaged)


def looks_whole(recording: Path) -> bool:
    """Tell quickly, and with no key, whether the file is there and begins and ends as it should."""
    path = sealed_hops_path(recording)
    try:
        with open_input(path, _WHAT) as file:
            _run_of(file, path)
            file.seek(-1, os.SEEK_END)
            return file.read() == b"\n"
    except (InputError, OSError):
        return False


def _run_of(file: BinaryIO, path: Path) -> str:
    try:
        head = msgspec.json.decode(file.readline(_LONGEST_LINE_BYTES), type=_Head)
    except (msgspec.DecodeError, RecursionError, UnicodeDecodeError):
        head = _Head()
    if head.version > 1:
        raise NewerFileError(f"{path} is from a newer release. Upgrade edge-decoder.")
    if not head.run:
        raise InputError(f"The {_WHAT} {path} is damaged. A backup can bring it back.")
    return head.run


def _whole_lines(file: BinaryIO) -> Iterator[bytes]:
    while line := file.readline(_LONGEST_LINE_BYTES):
        if line.endswith(b"\n") or len(line) == _LONGEST_LINE_BYTES:
            yield line
