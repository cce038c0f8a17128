"""Tells from the spare copy that a profile has been replaced by an older one.

That happens when an export is unzipped over its folder, or a backup mends a damaged profile.
"""

from collections.abc import Collection

from edge_decoder.patients.profiles import Profile, limits_mark


def later_runs(patient: Profile, spare: Profile, with_files: Collection[int]) -> int:
    """Count the runs that only the spare has. Give 0 if the profile has any that it lacks."""
    known, spared = ({(e.number, e.began) for e in each.history} for each in (patient, spare))
    return sum(number in with_files for number, _ in spared - known) if known <= spared else 0


def question_older_limits(patient: Profile, spare: Profile) -> bool:
    """Put the spare's limits to the therapist, unless the profile knows that they were replaced."""
    if not spare.limits or spare.limits == patient.limits:
        return False
    mark = limits_mark(spare.limits, spare.history)
    if mark in patient.limits_seen:
        return False
    patient.question_limits(spare.limits, mark)
    return True
