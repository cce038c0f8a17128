"""The log's files. Each entry is a file that is written once, whole or not at all.

No writer takes a lock, so a frozen process holds up no other. Two that write at the same moment may
take the same number, and a random tag then keeps their files apart.
"""

import contextlib
import os
import re
import secrets
import time
from pathlib import Path

import msgspec

from edge_decoder.backups.layout import hand_over, names_in
from edge_decoder.files.saving import replacing, sync_folder

FOLDER = "log"
MOST_OF_A_KIND, MOST_PICTURES = 500, 100
KEY = re.compile(r"\d{8}-[0-9a-f]{6}-[a-z_]{1,20}")
"""It names an entry: its number, a tag and its kind."""

_ENTRY, _PICTURE = ".json", ".picture.json"
_LAST_NUMBER = 99_999_999
_ABANDONED_S = 3600.0


def kind_of(key: str) -> str:
    return key.rpartition("-")[2]


class LogFolder:
    """Names, writes and prunes the files of one log. Its errors are `InputError` and `OSError`."""

    def __init__(self, storage: Path) -> None:
        self.storage, self.path = storage, storage / FOLDER

    def keys(self, *kinds: str) -> list[str]:
        """Gives the entries of these kinds, or of all, with the newest first."""
        return [key for key in self._keys(_ENTRY) if not kinds or kind_of(key) in kinds]

    def picture_keys(self) -> list[str]:
        return self._keys(_PICTURE)

    def entry_path(self, key: str) -> Path:
        return self.path / f"{key}{_ENTRY}"

    def picture_path(self, key: str) -> Path:
        return self.path / f"{key}{_PICTURE}"

    def add_entry(self, kind: str, entry: msgspec.Struct) -> str:
        """Numbers give the order, since a Pi's clock may be anywhere."""
        newest = next((int(key[:8]) for key in self.keys()), 0)
        key = f"{min(newest + 1, _LAST_NUMBER):08}-{secrets.token_hex(3)}-{kind}"
        self.write(self.entry_path(key), entry)
        for old in self.keys(kind)[MOST_OF_A_KIND:]:
            self.picture_path(old).unlink(missing_ok=True)
            self.entry_path(old).unlink(missing_ok=True)
        self._remove_abandoned_drafts()
        return key

    def add_picture(self, key: str, picture: msgspec.Struct) -> None:
        self.write(self.picture_path(key), picture)
        for old in self.picture_keys()[MOST_PICTURES:]:
            self.picture_path(old).unlink(missing_ok=True)

    def write(self, path: Path, content: msgspec.Struct) -> None:
        if not self.path.is_dir():
            self.path.mkdir(exist_ok=True)
            hand_over(self.path, self.storage)
            sync_folder(self.storage)
        with replacing(path, ours=True) as file:
            hand_over(file.fileno(), self.storage)
            file.write(msgspec.json.encode(content) + b"\n")

    def _keys(self, suffix: str) -> list[str]:
        stems = (name.removesuffix(suffix) for name in names_in(self.path) if name.endswith(suffix))
        return sorted(filter(KEY.fullmatch, stems), reverse=True)

    def _remove_abandoned_drafts(self) -> None:
        """A power cut leaves its draft behind. A recent one may be another writer's."""
        for draft in self.path.glob(".*.part"):
            with contextlib.suppress(OSError):
                if abs(time.time() - os.stat(draft).st_mtime) > _ABANDONED_S:
                    draft.unlink()
