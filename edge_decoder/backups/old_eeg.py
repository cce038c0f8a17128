"""Makes room by removing old recordings whose very bytes are in a verified backup."""

import contextlib
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from edge_decoder.backups.changes import (
    PatientChange,
    changing,
    profile_digest,
    recover,
)
from edge_decoder.backups.ledger import VerifiedCopy, ledger_or_blank
from edge_decoder.backups.patient_copies import began_s
from edge_decoder.backups.work import Content, Tally, Work, counted, digest, pieces_of
from edge_decoder.errors import InputError
from edge_decoder.patients.profile_file import encode_profile
from edge_decoder.patients.profiles import Entry, Files, Profile
from edge_decoder.patients.store import Patients

_VISIT_S = 12 * 3600.0


class OldRecording(NamedTuple):
    """Describes a recording that may be removed."""

    patient: str
    number: int
    path: Path
    content: Content
    """What the backup holds."""
    backup: str


class EegRemoved(NamedTuple):
    """Tells the therapist what was removed."""

    recordings: int
    freed_bytes: int
    sentences: list[str]


def removable(storage: Path, patient: str | None = None) -> list[OldRecording]:
    """List the recordings that may go. It reads none of them, and so is quick."""
    patients, found = Patients(storage), []
    for key, copy in ledger_or_blank(storage).patients.items():
        if patient in (None, key):
            with contextlib.suppress(InputError, OSError):  # a damaged patient keeps everything
                found += _removable_of(patients, key, copy)
    return found


def _removable_of(patients: Patients, key: str, copy: VerifiedCopy) -> list[OldRecording]:
    profile, found = patients.load(key), []
    for entry in _before_latest_visit(profile):
        files = patients.files(key, entry.number)
        path, content = files.recording, copy.files.get(files.recording.name)
        saved = content and path.is_file() and path.stat().st_size == content.size
        if content and saved and _has_given_all(entry, files):
            found.append(OldRecording(key, entry.number, path, content, copy.backup))
    return found


def _before_latest_visit(profile: Profile) -> list[Entry]:
    """A date that cannot be read, or that lies after the last run's, keeps its recording."""
    if not profile.history:
        return []
    last_s = began_s(profile.history[-1])
    return [entry for entry in profile.history if last_s - began_s(entry) > _VISIT_S]


def _has_given_all(entry: Entry, files: Files) -> bool:
    if entry.purpose != "treatment":
        return entry.verdict is not None
    reports = (files.report, files.table)
    return entry.figures is not None and all(p.is_file() and p.stat().st_size for p in reports)


def remove_old_eeg(storage: Path, patient: str | None = None) -> Work[EegRemoved]:
    """Remove what `removable` lists, once its bytes have proved to be those of the backup."""
    recover(storage)
    listed, proven = removable(storage, patient), []
    tally = Tally(sum(each.content.size for each in listed), 0.0, 1.0)
    for each in listed:
        with contextlib.suppress(InputError, OSError):
            if (yield from digest(pieces_of(each.path), tally)) == each.content:
                proven.append(each)
    patients = Patients(storage)
    with changing(storage) as changes:
        for key in dict.fromkeys(each.patient for each in proven):
            own = [each for each in proven if each.patient == key]
            before, profile = profile_digest(storage, key), patients.load(key)
            for each in own:
                profile.entry(each.number).eeg_removed = True
            changes.patients[key] = PatientChange([before], remove=[e.path.name for e in own])
            yield from changes.add_profile(key, encode_profile(profile), tally)
        changes.commit()
    freed_bytes = sum(each.content.size for each in proven)
    return EegRemoved(len(proven), freed_bytes, _told(proven, freed_bytes, listed))


def _told(removed: list[OldRecording], size: int, listed: Collection[OldRecording]) -> list[str]:
    sentences = ["No old EEG could be removed. Make a backup first."]
    if removed:
        backups = " and ".join(sorted({each.backup for each in removed}))
        sentences = [
            f"Removing the EEG of {counted(len(removed), 'run')} freed {size / 1e6:.1f} MB. "
            "Reports and models are kept.",
            f"Keep {backups}, since later backups will not hold that EEG.",
        ]
    if changed := len(listed) - len(removed):
        sentences.append(
            f"The EEG of {counted(changed, 'run')} differs from its backup, and stays."
        )
    return sentences
