"""What a backup holds, under which names, and how large it may be."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct

from edge_decoder.backups.work import Content

LABEL, MANIFEST, PROFILE = "backup.json", "manifest.json", "profile.json"
PATIENTS, PROTOCOLS = "patients", "protocols"
PATIENT_ID = re.compile(r"[0-9a-f]{12}")

MOST_FILES = 50_000
MOST_FILE_BYTES = 2_000_000_000
MOST_BYTES = 256_000_000_000
MOST_JSON_BYTES = 16_000_000
_MOST_NAME_BYTES = 200


class BackupLabel(Struct, frozen=True, kw_only=True):
    """Says what a backup is. It is never encrypted, and tells nothing of any patient."""

    format: Literal["edge-decoder backup"] = "edge-decoder backup"
    version: Literal[1] = 1
    made: Annotated[str, Meta(max_length=40)]
    whole: bool
    """Whether it is of the whole device, and not of one patient."""
    emulated: bool
    salt: Annotated[bytes, Meta(min_length=16, max_length=16)] | None = None
    """That of the passphrase. None if the backup is not encrypted."""


class BackupManifest(Struct, frozen=True, kw_only=True):
    """Lists every file of a backup, by its path in the storage folder."""

    version: Literal[1] = 1
    label: BackupLabel
    """A copy, which proves the label of an encrypted backup."""
    files: dict[str, Content]


def member_name(label: BackupLabel, place: int, path: str) -> str:
    """Give a file's name in the ZIP. An encrypted backup only numbers its files."""
    return f"sealed/{place}" if label.salt else path


def is_plain_name(name: str) -> bool:
    """Say whether a name stays in its folder, and is neither hidden nor a draft."""
    return (
        name.isprintable()
        and 0 < len(name.encode()) <= _MOST_NAME_BYTES
        and not name.startswith(".")
        and not set(name) & set("/\\:")
    )


def is_backed_up(path: str) -> bool:
    """Say whether a backup may hold this path. So it can hold no latch, pairing or assignment."""
    *folders, name = path.split("/")
    if folders == [PROTOCOLS]:
        return is_plain_name(name) and name.lower().endswith(".toml")
    of_patient = len(folders) == 2 and folders[0] == PATIENTS and PATIENT_ID.fullmatch(folders[1])
    return bool(of_patient) and is_plain_name(name)


def is_practice(storage: Path) -> bool:
    """Say whether this is the folder in which `serve --emulate` keeps its patients."""
    return storage.name == "emulated"


def names_in(folder: Path) -> list[str]:
    """List a folder without its drafts. Unlike `glob`, it does not hide a lack of permission."""
    try:
        return sorted(name for name in os.listdir(folder) if not name.startswith("."))
    except (FileNotFoundError, NotADirectoryError):
        return []


def patient_ids(storage: Path) -> list[str]:
    """Give every patient's folder, even one that has lost its profile."""
    root = storage / PATIENTS
    return [
        name for name in names_in(root) if PATIENT_ID.fullmatch(name) and (root / name).is_dir()
    ]


def hand_over(file: Path | int, folder: Path) -> None:
    """Give what root has made to the owner of `folder`, who could not use it otherwise."""
    if os.geteuid() == 0:
        owner, own = folder.stat(), os.stat(file)
        if (own.st_uid, own.st_gid) != (owner.st_uid, owner.st_gid):
            os.chown(file, owner.st_uid, owner.st_gid)
