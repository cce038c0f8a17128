"""Plans what one of an archive's patients changes on this device, and puts that into words."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from edge_decoder.backups.archive import EXPORTED, PatientArchive
from edge_decoder.backups.course_plans import plan_course
from edge_decoder.backups.file_plans import FilePlan, plan_files, spare_name
from edge_decoder.backups.layout import MOST_JSON_BYTES, PATIENTS, PROFILE
from edge_decoder.backups.ledger import ledger_or_blank
from edge_decoder.backups.merging import MergedProfile, merge
from edge_decoder.backups.patient_copies import RECORDING, PatientCopy, run_and_ending, run_file
from edge_decoder.backups.residents import Residents
from edge_decoder.backups.work import EMPTY, Content, Tally, Work, counted, pieces_of
from edge_decoder.patients.profile_file import encode_profile


@dataclass
class PatientPlan:
    """Holds all that a restore is to change of one patient."""

    key: str
    archived_key: str
    before: Content
    """The profile on which the plan rests."""
    sentences: list[str] = field(default_factory=list)
    files: FilePlan = field(default_factory=FilePlan)
    profile: bytes | None = None
    """It is None if the profile stays as it is."""


class PatientPlanner:
    """Plans the patients of one archive, one after another."""

    def __init__(
        self, storage: Path, archive: PatientArchive, residents: Residents, tally: Tally
    ) -> None:
        self._archive, self._residents, self._tally = archive, residents, tally
        self._ledger = ledger_or_blank(storage)

    def plan(self, other: PatientCopy) -> Work[PatientPlan]:
        key = yield from self._key_of(other)
        plan = PatientPlan(key, other.key, self._residents.profiles.get(key, EMPTY))
        own = None
        if key in self._residents.copies:
            own = yield from self._residents.with_files(key, self._tally)
        if other.profile is None or (own and own.newer):
            self._plan_unreadable(plan, own, other)
        else:
            yield from self._plan_merge(plan, own or PatientCopy(key, None), other)
        return plan

    def _key_of(self, other: PatientCopy) -> Work[str]:
        own_key = self._residents.key_for_backup(other)
        if own_key in self._residents.copies:
            return own_key
        if key := (yield from self._residents.sharing_runs(other, self._tally)):
            return key
        if other.key != EXPORTED:
            return own_key
        profile = self._archive.contents[f"{PATIENTS}/{EXPORTED}/{PROFILE}"]
        return self._residents.key_for_export(other, self._archive.name, profile)

    def _plan_unreadable(
        self, plan: PatientPlan, own: PatientCopy | None, other: PatientCopy
    ) -> None:
        """Without a profile nothing can be merged, but a patient who is not here comes as is."""
        name = own.profile.name if own and own.profile else f"The patient {plan.key}"
        if other.newer or (own and own.newer):
            plan.sentences.append(
                f"{name} was skipped, since a newer release wrote their profile. "
                "Upgrade edge-decoder, and restore again."
            )
        elif own:
            plan.sentences.append(
                f"{name} was skipped, as their profile in the archive is damaged."
            )
        else:
            plan.files.sources = {name: name for name in other.files}
            path = f"{PATIENTS}/{other.key}/{PROFILE}"
            if path in self._archive.files and self._archive.contents[path].size <= MOST_JSON_BYTES:
                plan.profile = b"".join(self._archive.pieces(path))
            plan.sentences.append(f"{name} was added as they were, with a damaged profile.")

    def _plan_merge(self, plan: PatientPlan, own: PatientCopy, other: PatientCopy) -> Work[None]:
        def read_own(name: str) -> Iterator[bytes]:
            return pieces_of(self._residents.path(own.key, name))

        def read_other(name: str) -> Iterator[bytes]:
            return self._archive.pieces(f"{PATIENTS}/{other.key}/{name}")

        merged, noted = merge(own, other), self._ledger.patients.get(own.key)
        profile, verified = merged.profile, noted.files if noted else {}
        plan.files = yield from plan_files(
            own, other, merged.numbers, verified, (read_own, read_other), self._tally.add(0)
        )
        for entry in profile.history:
            recording = run_file(entry.number, RECORDING)
            if recording in own.files or recording in plan.files.sources:
                entry.eeg_removed = False
        if own.profile is None:
            self._introduce(plan, merged)
        plan.sentences += merged.sentences + _about_files(plan.files, own, merged)
        plan.sentences += plan_course(plan.files, profile.name, own, other, (read_own, read_other))
        if profile != own.profile:
            # A profile that needs no change keeps its very bytes.
            same = profile == other.profile
            plan.profile = b"".join(read_other(PROFILE)) if same else encode_profile(profile)
            if not plan.sentences:
                plan.sentences.append(f"{profile.name}'s record was completed from the archive.")
        elif not plan.sentences:
            plan.sentences.append(f"{profile.name} already has all that the archive holds.")

    def _introduce(self, plan: PatientPlan, merged: MergedProfile) -> None:
        profile, wanted = merged.profile, merged.profile.name
        profile.name = name = self._residents.take_name(plan.key, wanted)
        runs = counted(len(profile.history), "run")
        if plan.key not in self._residents.copies:
            plan.sentences.append(f"{name} was added, with {runs}.")
        else:
            plan.sentences.append(f"{name}'s profile was damaged, and came back with {runs}.")
            if plan.before != EMPTY:
                plan.files.set_aside[PROFILE] = spare_name(PROFILE, plan.before)
        if name != wanted:
            plan.sentences.append(
                f"The archive calls them {wanted}, but that name is another patient's here, "
                "or cannot be used."
            )


def _about_files(files: FilePlan, own: PatientCopy, merged: MergedProfile) -> list[str]:
    name, sentences = merged.profile.name, []
    known = {run.number for run in own.runs()}
    returned = [
        file
        for file in files.sources
        if (parts := run_and_ending(file)) and parts[0] in known and ".kept-" not in file
    ]
    if returned:
        sentences.append(
            f"{name} got back {counted(len(returned), 'file')} that had been removed or damaged."
        )
    if files.set_aside.keys() - {PROFILE}:
        sentences.append("What was left of a damaged file is kept beside it.")
    sentences += [
        f"{name}'s {file} differs in the archive. The one here stays, with the other beside it."
        for file in files.doubtful
    ]
    unlisted = known - {entry.number for entry in merged.profile.history}
    if unlisted and own.profile is None:
        sentences.append(
            f"The files of {counted(len(unlisted), 'run')} that the archive does not know are kept."
        )
    return sentences
