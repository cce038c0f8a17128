"""Restores a backup or an export: it checks everything, plans the merge, and then changes."""

import shutil
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from edge_decoder.backups import layout
from edge_decoder.backups.archive import EXPORTED, DamagedFileError, PatientArchive, open_archive
from edge_decoder.backups.changes import PatientChange, changing, recover
from edge_decoder.backups.layout import PATIENTS, PROFILE, PROTOCOLS
from edge_decoder.backups.patient_copies import PatientCopy
from edge_decoder.backups.patient_plans import PatientPlan, PatientPlanner
from edge_decoder.backups.residents import Residents, copy_with
from edge_decoder.backups.work import EMPTY, Tally, Work, counted, digest, pieces_of
from edge_decoder.errors import InputError
from edge_decoder.patients.store import MOST_PATIENTS

_CHECKED, _PLANNED = 0.35, 0.5
_SPARE_BYTES = 5_000_000
_PRACTICE_REPORT = b'<p class="alert">This ran on emulated hardware.'
PRACTICE_COMMENT = b"emulated"
"""The comment of a ZIP that is the export of a practice patient."""


@dataclass
class Restored:
    """Tells the therapist what a restore has done."""

    sentences: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    """The IDs of the patients who were added, or whose profile or files changed."""


def restore(
    storage: Path,
    path: Path,
    passphrase: str | None = None,
    *,
    skip_damaged: bool = False,
    called: str = "",
) -> Work[Restored]:
    """Merge an archive into a storage folder, of which the caller has sole use.

    It raises `PassphraseError` for a missing or wrong passphrase, and `DamagedFileError` where
    `skip_damaged` would help. `called` is the name of an uploaded file that `path` does not keep.
    """
    outcome = Restored()
    with open_archive(path, called) as archive:
        if archive.comment == PRACTICE_COMMENT or (archive.label and archive.label.emulated):
            _refuse_practice(storage, archive)
        archive.unlock(passphrase)
        storage.mkdir(parents=True, exist_ok=True)
        recover(storage)
        total = sum(member.file_size for member in archive.files.values())
        _check_room(storage, total - _stored_bytes(storage))
        outcome.sentences += yield from _check(storage, archive, skip_damaged, total)
        plans = yield from _plan_patients(storage, archive, total)
        outcome.sentences += [sentence for plan in plans for sentence in plan.sentences]
        plans = [p for p in plans if p.profile is not None or p.files.sources or p.files.written]
        protocols = yield from _new_protocols(storage, archive, outcome.sentences)
        yield from _store(storage, archive, plans, protocols)
    outcome.changed = [plan.key for plan in plans]
    if not (plans or protocols):
        outcome.sentences.append(f"Nothing was changed by {archive.name}.")
    return outcome


def _refuse_practice(storage: Path, archive: PatientArchive) -> None:
    if not layout.is_practice(storage):
        raise InputError(
            f"{archive.name} holds practice patients of the emulated rig, who must not join real "
            "ones. Restore it with --emulate, or in the console of `serve --emulate`."
        )


def _check(storage: Path, archive: PatientArchive, skip: bool, total: int) -> Work[list[str]]:
    """Read every file once. Those that are skipped are taken out of the archive's list."""
    tally, sentences = Tally(total, 0.0, _CHECKED), []
    for path in list(archive.files):
        practice = False
        try:
            for piece in archive.pieces(path):
                practice = practice or (path.endswith(".html") and _PRACTICE_REPORT in piece)
                yield tally.add(len(piece))
        except DamagedFileError:
            if not skip:
                raise
            del archive.files[path]
            sentences.append(f"{path} is damaged in the archive, and was skipped.")
        if practice and archive.label is None:  # a release's export may say so in no other way
            _refuse_practice(storage, archive)
    return sentences


def _archived_patients(archive: PatientArchive) -> dict[str, dict[str, str]]:
    """Give each patient's paths, by their ID and the file's name."""
    patients: dict[str, dict[str, str]] = defaultdict(dict)
    for path in archive.files:
        if path.startswith(f"{PATIENTS}/"):
            _, key, name = path.split("/")
            patients[key][name] = path
    return patients


def _archived_copy(archive: PatientArchive, key: str, paths: dict[str, str]) -> PatientCopy:
    profile = b""
    if PROFILE in paths and archive.contents[paths[PROFILE]].size <= layout.MOST_JSON_BYTES:
        profile = b"".join(archive.pieces(paths[PROFILE]))
    other = copy_with(key, profile)
    other.files = {name: archive.contents[path] for name, path in paths.items() if name != PROFILE}
    if key == EXPORTED and other.newer:
        raise InputError(f"{archive.name} is from a newer release. Upgrade edge-decoder.")
    if key == EXPORTED and other.profile is None:
        raise InputError(
            f"{archive.name} is damaged: its profile cannot be read. Use another copy."
        )
    return other


def _plan_patients(storage: Path, archive: PatientArchive, total: int) -> Work[list[PatientPlan]]:
    residents, archived = Residents(storage), _archived_patients(archive)
    yield from residents.read_profiles(_CHECKED)
    others = [_archived_copy(archive, key, paths) for key, paths in archived.items()]
    residents.claim(others)
    planner = PatientPlanner(storage, archive, residents, Tally(total, _CHECKED, _PLANNED))
    plans = []
    for other in others:
        plans.append((yield from planner.plan(other)))
    new = sum(plan.key not in residents.copies for plan in plans)
    if new and new + len(residents.copies) > MOST_PATIENTS:
        raise InputError(
            f"{archive.name} would add {counted(new, 'patient')}, and a device holds at most "
            f"{MOST_PATIENTS}. Back up and delete some first."
        )
    return plans


def _new_protocols(storage: Path, archive: PatientArchive, sentences: list[str]) -> Work[list[str]]:
    here = {Path(name).stem: name for name in layout.names_in(storage / PROTOCOLS)}
    new = []
    for path in archive.files:
        if not path.startswith(f"{PROTOCOLS}/"):
            continue
        stem = Path(path).stem
        if stem not in here or not here[stem].lower().endswith(".toml"):
            new.append(path)
            sentences.append(f"The protocol {stem} was added.")
            continue
        try:
            file = storage / PROTOCOLS / here[stem]
            content = yield from digest(pieces_of(file), Tally(1, _PLANNED, _PLANNED))
        except (InputError, OSError):
            content = EMPTY
        if content != archive.contents[path]:
            sentences.append(f"The protocol {stem} differs in the archive. The one here was kept.")
    return new


def _store(
    storage: Path, archive: PatientArchive, plans: list[PatientPlan], protocols: list[str]
) -> Work[None]:
    sources = {path: path for path in protocols}
    for plan in plans:
        for name, source in plan.files.sources.items():
            sources[f"{PATIENTS}/{plan.key}/{name}"] = f"{PATIENTS}/{plan.archived_key}/{source}"
    needed = sum(archive.contents[source].size for source in sources.values())
    _check_room(storage, needed)
    tally = Tally(needed, _PLANNED, 1.0)
    with changing(storage) as changes:
        for path, source in sources.items():
            yield from changes.add(path, archive.pieces(source), tally)
        for plan in plans:
            changes.patients[plan.key] = PatientChange([plan.before.sha256], plan.files.set_aside)
            for name, data in plan.files.written.items():
                yield from changes.add(f"{PATIENTS}/{plan.key}/{name}", iter([data]), tally)
            if plan.profile is not None:
                yield from changes.add_profile(plan.key, plan.profile, tally)
        changes.commit()


def _stored_bytes(storage: Path) -> int:
    return sum(path.lstat().st_size for path in storage.glob(f"{PATIENTS}/*/*"))


def _check_room(storage: Path, needed: int) -> None:
    free = shutil.disk_usage(storage).free
    if needed > 0 and free < needed + _SPARE_BYTES:
        raise InputError(
            f"Restoring this needs {(needed + _SPARE_BYTES) / 1e6:.0f} MB, and {free / 1e6:.0f} MB "
            "are free. Remove old EEG that is backed up, or use a larger card."
        )
