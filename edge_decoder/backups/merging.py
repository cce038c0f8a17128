"""Merges the profile that an archive has of a patient into the one that this device has."""

import copy
import itertools
from typing import NamedTuple

from msgspec.structs import replace

from edge_decoder.backups.patient_copies import PatientCopy, began_s, shared_runs
from edge_decoder.backups.work import counted
from edge_decoder.patients.needs import Particulars
from edge_decoder.patients.profiles import Entry, Limits, Profile, limits_mark


class MergedProfile(NamedTuple):
    """Holds the outcome of a merge, before anything is stored."""

    profile: Profile
    numbers: dict[int, int]
    """The number here of each of the archive's runs."""
    sentences: list[str]


def merge(own: PatientCopy, other: PatientCopy) -> MergedProfile:
    """Neither copy is changed. A profile that is damaged here gives way to the archive's."""
    assert other.profile
    numbers = _numbers(own, other)
    theirs = _renumbered(other.profile, numbers)
    if own.profile is None:
        return MergedProfile(theirs, numbers, [])
    mine, merged = own.profile, copy.deepcopy(own.profile)
    merged.enrolled = mine.enrolled or theirs.enrolled
    known = {entry.number: entry for entry in merged.history}
    added = [entry for entry in theirs.history if entry.number not in known]
    for entry in theirs.history:
        if entry.number in known:
            _complete(known[entry.number], entry)
    merged.history = _in_order(merged.history, theirs.history)
    sentences = [f"{mine.name} gained {counted(len(added), 'run')}."] if added else []
    if mine.name != theirs.name and added:
        sentences.append(f"The archive calls {mine.name} {theirs.name}. The name here was kept.")
    if added and theirs.notes not in mine.notes:
        merged.notes = mine.notes or theirs.notes
        if mine.notes:
            sentences.append(f"The notes here were kept. The archive's say: {theirs.notes}")
    if mine.particulars == Particulars():
        merged.particulars = theirs.particulars
    elif added and theirs.particulars not in (mine.particulars, Particulars()):
        sentences.append(
            f"The archive describes {mine.name}'s head or cues otherwise. What is here was kept."
        )
    sentences += _choose_model(merged, mine, theirs)
    sentences += _compare_limits(merged, theirs, has_new_runs=bool(added))
    return MergedProfile(merged, numbers, sentences)


def _numbers(own: PatientCopy, other: PatientCopy) -> dict[int, int]:
    """No run here ever changes its number, and one from the archive only if its own is taken."""
    numbers = {theirs.number: mine.number for mine, theirs in shared_runs(own, other)}
    taken = {run.number for run in own.runs()}
    new = [run.number for run in other.runs() if run.number not in numbers]
    if taken.isdisjoint(new):
        return numbers | {number: number for number in new}
    # They all move, so that a later run of one device never gets the lower number.
    spare = itertools.count(1 + max(taken))
    return numbers | {number: next(spare) for number in new}


def _renumbered(profile: Profile, numbers: dict[int, int]) -> Profile:
    """A reference to a run that the archive lacks is dropped, or it might name another here."""
    entered = {entry.number: numbers[entry.number] for entry in profile.history}
    history = [
        replace(
            entry,
            number=entered[entry.number],
            model=entered.get(entry.model or 0),
            ran_with=entered.get(entry.ran_with or 0),
        )
        for entry in profile.history
    ]
    return replace(profile, history=history, model=entered.get(profile.model or 0))


def _complete(entry: Entry, other: Entry) -> None:
    """Fill in what the other device has since found out about a run."""
    if (entry.rebuilt and not other.rebuilt) or began_s(other) < began_s(entry):
        entry.purpose, entry.rebuilt = other.purpose, other.rebuilt
        entry.began, entry.title, entry.limits = other.began, other.title, other.limits
    for name in ("verdict", "figures", "learned", "model", "ran_with", "moved_by", "particulars"):
        if getattr(entry, name) is None:
            setattr(entry, name, getattr(other, name))
    entry.driving_electrodes = entry.driving_electrodes or other.driving_electrodes
    entry.ended_in_warm_up = entry.ended_in_warm_up or other.ended_in_warm_up
    entry.in_study = entry.in_study or other.in_study
    entry.fell_back = entry.fell_back or other.fell_back
    entry.date_doubtful = entry.date_doubtful or other.date_doubtful


def _in_order(mine: list[Entry], theirs: list[Entry]) -> list[Entry]:
    """Merge by time. Each device's own order stands, since its clock may have been wrong."""
    known, shared = {entry.number for entry in mine}, {entry.number for entry in theirs}
    merged: list[Entry] = []
    places, done = {entry.number: place for place, entry in enumerate(mine)}, 0
    for entry in theirs:
        if entry.number in known:
            merged += mine[done : places[entry.number] + 1]
            done = max(done, places[entry.number] + 1)
            continue
        while done < len(mine) and mine[done].number not in shared:
            if began_s(mine[done]) > began_s(entry):
                break
            merged.append(mine[done])
            done += 1
        merged.append(entry)
    return merged + mine[done:]


def _choose_model(merged: Profile, mine: Profile, theirs: Profile) -> list[str]:
    """Take the later calibration, unless either device has stopped using it."""
    offered = [e.number for e in merged.history if e.number in (mine.model, theirs.model)]
    if not offered:
        return []
    merged.model = latest = offered[-1]
    if any(_has_given_up(side, latest) for side in (mine, theirs)):
        # A check that it passed on the other device must not hide the two that it failed.
        if not merged.failed_its_checks(latest):
            merged.model = None
    elif latest != mine.model:
        merged.sensitivity = theirs.sensitivity
        return [f"{mine.name} now has the archive's calibration, which must pass a check first."]
    if _has_model(mine) and not _has_model(merged):
        return [f"{mine.name} needs a new calibration, since the last one is no longer in use."]
    return []


def _has_model(profile: Profile) -> bool:
    return profile.model is not None and not profile.failed_its_checks(profile.model)


def _has_given_up(profile: Profile, number: int) -> bool:
    judged = any(e.number == number and e.verdict and e.verdict.good for e in profile.history)
    return profile.failed_its_checks(number) or (judged and profile.model != number)


def _compare_limits(merged: Profile, theirs: Profile, has_new_runs: bool) -> list[str]:
    """This device's limits stay in force, so an earlier release never uses the other's."""
    if merged.limits is None:
        merged.limits, merged.other_limits = theirs.limits, theirs.other_limits
        merged.limits_seen = theirs.limits_seen
        return []
    questions = []
    if theirs.limits and (has_new_runs or theirs.limits not in _limits_since(merged, theirs)):
        questions.append((theirs.limits, limits_mark(theirs.limits, theirs.history)))
    if theirs.other_limits and theirs.limits_seen:  # the other device has not answered yet
        questions.append((theirs.other_limits, theirs.limits_seen[-1]))
    for limits, mark in questions:
        if limits != merged.limits and mark not in merged.limits_seen:
            merged.question_limits(limits, mark)
            return [
                f"The archive has other limits for {merged.name}. "
                "Set their limits again before their next run."
            ]
    if has_new_runs and theirs.limits and not merged.other_limits:
        merged.note_limits(limits_mark(theirs.limits, theirs.history))
    return []


def _limits_since(merged: Profile, theirs: Profile) -> list[Limits]:
    """Give the limits of the archive's last run and of every later one, which are old news."""
    numbers = [entry.number for entry in merged.history]
    first = numbers.index(theirs.history[-1].number) if theirs.history else 0
    return [entry.limits for entry in merged.history[first:]]
