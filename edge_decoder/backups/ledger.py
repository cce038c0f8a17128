"""Remembers what has been backed up and verified, and when."""

import contextlib
import time
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct, field

from edge_decoder.backups.layout import MOST_JSON_BYTES, hand_over, patient_ids
from edge_decoder.backups.work import Content
from edge_decoder.errors import InputError
from edge_decoder.files.saving import load_json, read_bytes, replacing

LEDGER = "backups.json"


class VerifiedCopy(Struct, frozen=True):
    """Describes the latest verified backup of one patient."""

    made_s: float
    backup: str
    """The name of its file."""
    files: dict[str, Content]
    """The recordings, run reports and models that restoring it would bring back."""


class BackupLedger(Struct, kw_only=True):
    """Holds the latest verified backup of the device, and that of each patient."""

    format: Literal["edge-decoder backups"] = "edge-decoder backups"
    version: Literal[1] = 1
    whole_s: float | None = None
    """When the whole device was last backed up, in seconds since 1970."""
    patients: dict[str, VerifiedCopy] = field(default_factory=dict)

    def age_s(self, patient: str | None = None, now_s: float | None = None) -> float | None:
        """Give None if there has been no backup. An age below 0 shows that a clock was wrong."""
        made_s = self.whole_s
        if patient:
            made_s = self.patients[patient].made_s if patient in self.patients else None
        if made_s is None:
            return None
        return (time.time() if now_s is None else now_s) - made_s


def load_ledger(storage: Path) -> BackupLedger:
    """Raise `InputError` if it is damaged or newer. The next backup replaces a damaged one."""
    path = storage / LEDGER
    return load_json(path, BackupLedger, "list of backups") if path.exists() else BackupLedger()


def ledger_or_blank(storage: Path) -> BackupLedger:
    """With a ledger that cannot be read, nothing counts as backed up."""
    try:
        return load_ledger(storage)
    except (InputError, OSError):
        return BackupLedger()


def enter_backup(storage: Path, copies: dict[str, VerifiedCopy], whole_s: float | None) -> None:
    path = storage / LEDGER
    if _is_newer(path):
        raise InputError(f"{path} is from a newer release. Upgrade edge-decoder.")
    ledger, present = ledger_or_blank(storage), set(patient_ids(storage))
    ledger.patients = {k: copy for k, copy in (ledger.patients | copies).items() if k in present}
    ledger.whole_s = ledger.whole_s if whole_s is None else whole_s
    with replacing(path, ours=True) as file:
        hand_over(file.fileno(), storage)
        file.write(msgspec.json.encode(ledger) + b"\n")


class _Versioned(Struct):
    version: int


def version_of(data: bytes) -> int:
    """Give the version that one of our JSON files states, or 0 if it states none."""
    with contextlib.suppress(ValueError, RecursionError):
        return msgspec.json.decode(data, type=_Versioned).version
    return 0


def _is_newer(path: Path) -> bool:
    with contextlib.suppress(InputError, OSError):
        return version_of(read_bytes(path, "list of backups", MOST_JSON_BYTES)) > 1
    return False
