"""Makes a backup as a stream of bytes, which needs no room on the card, and verifies a copy."""

import contextlib
import secrets
import stat
import zipfile
from collections.abc import Generator, Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import msgspec

from edge_decoder.backups import layout, sealing
from edge_decoder.backups.layout import PATIENTS, PROFILE, PROTOCOLS, BackupLabel, BackupManifest
from edge_decoder.backups.ledger import VerifiedCopy, enter_backup
from edge_decoder.backups.patient_copies import is_original, profile_from
from edge_decoder.backups.work import Content, Digester, Tally, counted, pieces_of
from edge_decoder.errors import InputError
from edge_decoder.files.saving import read_bytes

_OVERHEAD_BYTES = 600  # per file, for its headers and its line of the manifest


class BackupMade(NamedTuple):
    """Tells the therapist of a backup that has been verified."""

    name: str
    size: int
    sentences: list[str]
    complete: bool
    """False if a file could not be read. The sentences name it."""


class _Outlet:
    def __init__(self) -> None:
        self._held = bytearray()

    def write(self, data: bytes, /) -> int:
        self._held += data
        return len(data)

    def flush(self) -> None:
        """`take` does the flushing."""

    def close(self) -> None:
        """It holds nothing open."""

    def take(self) -> bytes:
        taken, self._held = bytes(self._held), bytearray()
        return taken


class BackupStream:
    """Makes one backup of a storage folder, or of one patient in it.

    Send what `pieces` gives. Then pass the stored copy through a `Digester`, and call `verify`.
    """

    def __init__(
        self,
        storage: Path,
        patient: str | None = None,
        passphrase: str | None = None,
        now: datetime | None = None,
    ) -> None:
        if passphrase is not None:
            sealing.check_passphrase(passphrase)
        self._made = made = now or datetime.now().astimezone()
        self._storage, self._passphrase, self._made_s = storage, passphrase, made.timestamp()
        self._label = BackupLabel(
            made=made.isoformat(timespec="seconds"),
            whole=patient is None,
            emulated=layout.is_practice(storage),
            salt=None if passphrase is None else secrets.token_bytes(16),
        )
        self._keys = layout.patient_ids(storage)
        if patient is not None:
            if patient not in self._keys:
                raise InputError("There is no such patient.")
            self._keys = [patient]
        self._left_out: list[str] = []
        self._unread: list[str] = []
        self._sizes = self._listing()
        self._contents: dict[str, Content] = {}
        self._restorable: set[str] = set()
        self._sent: Content | None = None
        practice = "practice-" if self._label.emulated else ""
        self.name = f"edge-decoder-{practice}{patient or 'backup'}-{made:%Y-%m-%d-%H%M%S}.zip"
        """A name for its file, which tells nothing of any patient."""
        self.most_bytes = sum(
            size + size // 10_000 + _OVERHEAD_BYTES + 3 * len(path.encode())
            for path, size in [*self._sizes.items(), ("", _OVERHEAD_BYTES)]
        )
        """It will be a little smaller than this."""
        self.progress = 0.0
        if len(self._sizes) > layout.MOST_FILES or self.most_bytes > layout.MOST_BYTES:
            raise InputError(
                f"A backup holds at most {layout.MOST_FILES:,} files and "
                f"{layout.MOST_BYTES / 1e9:.0f} GB. Back up one patient at a time."
            )

    def pieces(self) -> Generator[bytes, None, None]:
        """Give the backup's bytes, once."""
        assert not self._contents, "a backup is made once"
        digester, tally = Digester(), Tally(self.most_bytes, 0.0, 1.0)
        for piece in self._zipped():
            digester.add(piece)
            self.progress = tally.add(len(piece))
            yield piece
        self._sent, self.progress = digester.content(), 1.0

    def check(self, copy: Content) -> None:
        """Refuse a copy that differs from what was sent."""
        if copy != self._sent:
            raise InputError(
                "That copy is not the backup that was just made, or it was damaged on its way. "
                "Make the backup again, perhaps to another place."
            )

    def verify(self, copy: Content, name: str = "") -> BackupMade:
        """Check a copy, and enter it in the ledger under the name of its file."""
        self.check(copy)
        name, patients = name or self.name, counted(len(self._keys), "patient")
        sentences = [f"{name} holds {patients} in {copy.size / 1e6:.1f} MB, and is verified."]
        if self._label.salt:
            sentences.append("Nobody can restore it without its passphrase.")
        sentences += [f"{path} could not be read, and is not whole in it." for path in self._unread]
        sentences += self._left_out
        copies = {key: VerifiedCopy(self._made_s, name, {}) for key in self._keys}
        for path, content in self._contents.items():
            key, file = path.split("/")[-2:]
            if key in self._restorable and is_original(file) and path not in self._unread:
                copies[key].files[file] = content
        try:
            enter_backup(self._storage, copies, self._made_s if self._label.whole else None)
        except (InputError, OSError) as error:
            sentences.append(f"The backup is good, but this device could not note it. {error}")
        return BackupMade(name, copy.size, sentences, not self._unread)

    def _listing(self) -> dict[str, int]:
        folders = [f"{PATIENTS}/{key}" for key in self._keys]
        sizes = {}
        for folder in [*folders, PROTOCOLS] if self._label.whole else folders:
            for name in self._names_in(folder):
                path = f"{folder}/{name}"
                try:
                    status = (self._storage / path).lstat()
                except OSError:
                    self._unread.append(path)
                    continue
                if not (stat.S_ISREG(status.st_mode) and layout.is_backed_up(path)):
                    self._left_out.append(
                        f"{path!r} was left out: it is no file of edge-decoder's."
                    )
                elif status.st_size > 0.999 * layout.MOST_FILE_BYTES:
                    self._unread.append(path)
                else:
                    sizes[path] = status.st_size
        return sizes

    def _names_in(self, folder: str) -> list[str]:
        """One folder that cannot be read must not cost the backup of all the others."""
        try:
            return layout.names_in(self._storage / folder)
        except OSError:
            if not self._label.whole:
                raise
            self._unread.append(folder)
            self._keys = [key for key in self._keys if f"{PATIENTS}/{key}" != folder]
            return []

    def _zipped(self) -> Iterator[bytes]:
        label, outlet, key = self._label, _Outlet(), None
        if label.salt and self._passphrase:
            key, self._passphrase = sealing.key_from(self._passphrase, label.salt), None
        # A Pi with no clock may give a date that a ZIP cannot hold.
        date = (min(max(self._made.year, 1980), 2107), *self._made.timetuple()[1:6])
        with zipfile.ZipFile(outlet, "w") as archive:

            def add(name: str, pieces: Iterator[bytes], key: bytes | None) -> Iterator[bytes]:
                with archive.open(zipfile.ZipInfo(name, date), "w") as member:
                    for piece in sealing.sealed(pieces, key) if key else pieces:
                        member.write(piece)
                        yield outlet.take()

            yield from add(layout.LABEL, iter([msgspec.json.encode(label)]), None)
            for place, path in enumerate(self._sizes):
                yield from add(layout.member_name(label, place, path), self._read(path), key)
            manifest = msgspec.json.encode(BackupManifest(label=label, files=self._contents))
            yield from add(layout.MANIFEST, iter([manifest]), key)
        yield outlet.take()

    def _read(self, path: str) -> Iterator[bytes]:
        """A file that cannot be read must not cost the backup of all the others."""
        digester, file = Digester(), self._storage / path
        try:
            for piece in pieces_of(file):
                digester.add(piece)
                yield piece
        except (InputError, OSError):
            self._unread.append(path)
        self._contents[path] = digester.content()
        if file.name == PROFILE:
            with contextlib.suppress(InputError, OSError):
                data = read_bytes(file, "profile", layout.MOST_JSON_BYTES)
                if profile_from(data) and Digester(data).content() == digester.content():
                    self._restorable.add(file.parent.name)
