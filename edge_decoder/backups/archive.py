"""Opens a backup or one patient's export, and refuses whatever is neither."""

import contextlib
import io
import os
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

import msgspec

from edge_decoder.backups import layout
from edge_decoder.backups.layout import LABEL, MANIFEST, PROFILE, BackupLabel, BackupManifest
from edge_decoder.backups.ledger import version_of
from edge_decoder.backups.sealing import BrokenSealError, PassphraseError, key_from, unsealed
from edge_decoder.backups.work import PIECE_BYTES, Content, Digester
from edge_decoder.errors import InputError
from edge_decoder.files.saving import open_input

EXPORTED = "export"
"""It stands in the paths of an export for the patient's ID, which an export does not hold."""

_T = TypeVar("_T")
_OF_DEVICE = ("fault.json", "assignment.json", "tablets.json")
_MOST_INDEX_BYTES = 8_000_000
_MOST_SWELLING, _SMALL_BYTES = 50, 4_000_000
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    ValueError,
    OverflowError,
    NotImplementedError,
    OSError,
)


class DamagedFileError(InputError):
    """Says that one file in an archive is damaged, so that the others might still be restored."""


class _Bounded(io.BufferedReader):
    """`zipfile` reads an archive's whole index at once, however large that claims to be."""

    def read(self, size: int | None = -1, /) -> bytes:
        if size is not None and size > _MOST_INDEX_BYTES:
            raise zipfile.BadZipFile(f"it lists over {layout.MOST_FILES:,} files")
        return super().read(size)


class PatientArchive:
    """Gives the files of a backup or an export, by their paths in a storage folder."""

    def __init__(self, zipped: zipfile.ZipFile, name: str, size: int) -> None:
        self._zip, self.name = zipped, name
        self._key: bytes | None = None
        self._members = self._safe_members(size)
        self.label = self._json(LABEL, BackupLabel) if LABEL in self._members else None
        """None for an export."""
        self.comment = zipped.comment
        self.contents: dict[str, Content] = {}
        """What the manifest promises. An export promises nothing but the ZIP's own checksums."""
        self.files: dict[str, zipfile.ZipInfo] = {}

    def unlock(self, passphrase: str | None) -> None:
        """Fill in `files` and `contents`."""
        label = self.label
        if label is None:
            self.files = self._exported_files()
            return
        if MANIFEST not in self._members:
            raise self._damaged("its manifest is missing")
        if label.salt:
            if not passphrase:
                raise PassphraseError(f"{self.name} is encrypted. Give its passphrase.")
            self._key = key_from(passphrase, label.salt)
        manifest = self._json(MANIFEST, BackupManifest)
        if stray := [path for path in manifest.files if not layout.is_backed_up(path)]:
            raise self._refused(f"it holds {stray[0][:80]!r}, which no backup holds")
        names = {layout.member_name(label, n, path): path for n, path in enumerate(manifest.files)}
        if manifest.label != label or {*names, LABEL, MANIFEST} != set(self._members):
            raise self._damaged("its files are not those that its manifest lists")
        self.contents = manifest.files
        self.files = {path: self._members[name] for name, path in names.items()}

    def pieces(self, path: str) -> Iterator[bytes]:
        """Read a file. Its bytes can be trusted only once the last has come without an error."""
        digester = Digester()
        try:
            for piece in self._read(self.files[path]):
                digester.add(piece)
                yield piece
        except (*_ZIP_ERRORS, BrokenSealError) as error:
            raise self._damaged_file(path) from error
        if self.contents.setdefault(path, digester.content()) != digester.content():
            raise self._damaged_file(path)

    def _read(self, member: zipfile.ZipInfo) -> Iterator[bytes]:
        with self._zip.open(member) as source:
            if self._key:
                yield from unsealed(source, self._key)
            else:
                yield from iter(lambda: source.read(PIECE_BYTES), b"")

    def _json(self, name: str, kind: type[_T]) -> _T:
        if self._members[name].file_size > layout.MOST_JSON_BYTES:
            raise self._refused(f"its {name} is over {layout.MOST_JSON_BYTES:,} bytes")
        try:
            # The ZIP's checksum comes first, or damage would be taken for a wrong passphrase.
            with self._zip.open(self._members[name]) as source:
                while source.read(PIECE_BYTES):
                    pass
            data = b"".join(self._read(self._members[name]))
            if version_of(data) > 1:
                raise InputError(f"{self.name} is from a newer release. Upgrade edge-decoder.")
            return msgspec.json.decode(data, type=kind)
        except BrokenSealError as error:
            raise PassphraseError(
                f"That is not the passphrase of {self.name}. Type it again."
            ) from error
        except (*_ZIP_ERRORS, RecursionError) as error:
            raise self._damaged(f"its {name} cannot be read") from error

    def _safe_members(self, size: int) -> dict[str, zipfile.ZipInfo]:
        listed = self._zip.infolist()
        if len(listed) > layout.MOST_FILES + 2:
            raise self._refused(f"it holds over {layout.MOST_FILES:,} files")
        members: dict[str, zipfile.ZipInfo] = {}
        for member in listed:
            name = member.orig_filename
            problem = "is there twice" if name in members else _problem_with(member)
            if problem:
                raise self._refused(f"{name[:80]!r} {problem}")
            # A computer that unpacks an archive and packs it again adds files of its own.
            if not (name.endswith(("/", ".DS_Store")) or name.startswith("__MACOSX/")):
                members[name] = member
        total = sum(member.file_size for member in listed)
        if total > layout.MOST_BYTES:
            raise self._refused(f"it holds over {layout.MOST_BYTES / 1e9:.0f} GB")
        if total > _SMALL_BYTES + _MOST_SWELLING * size:
            raise self._refused(f"it would unpack to over {_MOST_SWELLING} times its size")
        return _without_common_folder(members)

    def _exported_files(self) -> dict[str, zipfile.ZipInfo]:
        if PROFILE not in self._members:
            raise InputError(
                f"{self.name} holds neither a backup nor a patient's profile. "
                "Choose a backup or an export that edge-decoder made."
            )
        if stray := [n for n in self._members if n in _OF_DEVICE or not layout.is_plain_name(n)]:
            raise self._refused(f"it holds {stray[0][:80]!r}, which no export holds")
        return {f"{layout.PATIENTS}/{EXPORTED}/{n}": each for n, each in self._members.items()}

    def _refused(self, why: str) -> InputError:
        return InputError(
            f"{self.name} is refused: {why}. Choose a backup or an export as edge-decoder made it."
        )

    def _damaged(self, why: str) -> InputError:
        return InputError(f"{self.name} is damaged: {why}. Use another copy.")

    def _damaged_file(self, path: str) -> DamagedFileError:
        return DamagedFileError(
            f"{self.name} is damaged: {path.rpartition('/')[2]} is not as it was saved. "
            "Use another copy, or restore it without its damaged files."
        )


def _problem_with(member: zipfile.ZipInfo) -> str:
    name = member.orig_filename
    if name.startswith("/") or ".." in name.split("/") or set(name) & set("\\:\0"):
        return "is a path outside its folder"
    if stat.S_IFMT(member.external_attr >> 16) not in (0, stat.S_IFREG, stat.S_IFDIR):
        return "is a link or a device, and not a file"
    if member.flag_bits & 1 or member.compress_type not in (
        zipfile.ZIP_STORED,
        zipfile.ZIP_DEFLATED,
    ):
        return "was encrypted or packed by another program"
    if member.file_size > layout.MOST_FILE_BYTES:
        return f"is over {layout.MOST_FILE_BYTES / 1e9:.0f} GB"
    return ""


def _without_common_folder(members: dict[str, zipfile.ZipInfo]) -> dict[str, zipfile.ZipInfo]:
    """Someone may have packed the folder, where edge-decoder packs what is in it."""
    if len({name.partition("/")[0] for name in members}) == 1 and all("/" in n for n in members):
        return {name.partition("/")[2]: member for name, member in members.items()}
    return members


@contextlib.contextmanager
def open_archive(path: Path, called: str = "") -> Iterator[PatientArchive]:
    """Check all that the index can tell. `called` is its name if `path` is a passing one."""
    name = called or path.name
    with open_input(path, "backup") as file:
        source = _Bounded(io.FileIO(file.fileno(), closefd=False))
        try:
            zipped = zipfile.ZipFile(source)
        except _ZIP_ERRORS as error:
            raise InputError(
                f"{name} is no ZIP file, or is damaged or cut short ({str(error)[:100]}). "
                "Use another copy."
            ) from error
        with source, zipped:
            yield PatientArchive(zipped, name, os.fstat(file.fileno()).st_size)
