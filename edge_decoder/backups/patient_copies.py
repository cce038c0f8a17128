"""One patient as a device or an archive has them, and which runs two such copies share."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import msgspec

from edge_decoder.backups.work import Content
from edge_decoder.patients.profile_file import decode_profile
from edge_decoder.patients.profiles import Entry, Profile

RECORDING, RUN_REPORT, MODEL = ".bdf", ".bdf.json", "-model.json"
SEALED_MODEL = "-sealed-model.json"
"""That of a patient in a study."""
SAME_RUN_S = 600.0
"""A profile that was rebuilt dates a run by its recording, which begins a little later."""

_OF_RUN = re.compile(r"([0-9]{4}|[1-9][0-9]{4,8})([-.].+)")
_MOST_NUMBER = 100_000_000


class StoredRun(NamedTuple):
    """Holds one run's entry, and its files by their endings. A damaged copy may lack either."""

    number: int
    entry: Entry | None
    files: dict[str, Content]


@dataclass
class PatientCopy:
    """Holds a patient's profile, which is None if it is damaged, and their other files."""

    key: str
    profile: Profile | None
    files: dict[str, Content] = field(default_factory=dict)
    newer: bool = False
    """Whether the profile is None only because a later release wrote it."""

    def runs(self) -> list[StoredRun]:
        files: dict[int, dict[str, Content]] = defaultdict(dict)
        for name, content in self.files.items():
            if parts := run_and_ending(name):
                files[parts[0]][parts[1]] = content
        history = self.profile.history if self.profile else []
        entered = [StoredRun(e.number, e, files.pop(e.number, {})) for e in history]
        return entered + [StoredRun(number, None, files[number]) for number in sorted(files)]


def run_and_ending(name: str) -> tuple[int, str] | None:
    found = _OF_RUN.fullmatch(name)
    return (int(found[1]), found[2]) if found else None


def run_file(number: int, ending: str) -> str:
    return f"{number:04}{ending}"


def is_original(name: str) -> bool:
    """Say whether a file is written once and cannot be remade, unlike a report."""
    parts = run_and_ending(name)
    return parts is not None and parts[1] in (RECORDING, RUN_REPORT, MODEL, SEALED_MODEL)


def profile_from(data: bytes) -> Profile | None:
    """Give None unless the profile is sound enough to be merged."""
    try:
        profile = decode_profile(msgspec.json.decode(data.removeprefix(b"\xef\xbb\xbf"), type=dict))
    except (ValueError, RecursionError):
        return None
    numbers = {entry.number for entry in profile.history if 0 < entry.number < _MOST_NUMBER}
    return profile if len(numbers) == len(profile.history) else None


def began_s(entry: Entry) -> float:
    """Give NaN for a date that cannot be read, which is then neither earlier nor later."""
    try:
        return datetime.fromisoformat(entry.began).timestamp()
    except (ValueError, OverflowError, OSError):
        return math.nan


def shared_runs(own: PatientCopy, other: PatientCopy) -> Iterator[tuple[StoredRun, StoredRun]]:
    """Pair each run of `own` with the same run in `other`. The surest pairs are made first."""
    mine, theirs = own.runs(), other.runs()
    copies = Counter(
        (side, content)
        for side, runs in enumerate((mine, theirs))
        for run in runs
        for content in _marks(run)
    )

    def by_content(a: StoredRun, b: StoredRun) -> bool:
        if a.entry and b.entry and abs(began_s(a.entry) - began_s(b.entry)) > SAME_RUN_S:
            return False
        if _differ(a, b, RECORDING) and a.entry and b.entry:
            return False
        return any(copies[0, mark] == copies[1, mark] == 1 for mark in _marks(a) & _marks(b))

    related: dict[object, list[StoredRun]] = defaultdict(list)
    for run in mine:
        for clue in _clues(run):
            related[clue].append(run)
    mine_paired, theirs_paired = set(), set()
    for same in (_same_in_time_and_bytes, _same_in_time, by_content, _same_leftovers):
        for b in theirs:
            for a in (run for clue in _clues(b) for run in related[clue]):
                if a.number not in mine_paired and b.number not in theirs_paired and same(a, b):
                    mine_paired.add(a.number)
                    theirs_paired.add(b.number)
                    yield a, b


def proves_one_patient(a: StoredRun, b: StoredRun) -> bool:
    """Two devices may begin a run in the same second, so the time alone is no proof."""
    return bool(_marks(a) & _marks(b)) or _same_result(a, b)


def _clues(run: StoredRun) -> list[object]:
    return [*([run.entry.began] if run.entry else []), *run.files.values()]


def _marks(run: StoredRun) -> set[Content]:
    """Give the files that no other run could have made."""
    originals = (run.files.get(ending) for ending in (RECORDING, RUN_REPORT, MODEL))
    return {content for content in originals if content and content.size}


def _differ(a: StoredRun, b: StoredRun, ending: str) -> bool:
    first, second = a.files.get(ending), b.files.get(ending)
    return bool(first and second and first.size and second.size and first != second)


def _same_result(a: StoredRun, b: StoredRun) -> bool:
    if not (a.entry and b.entry):
        return False
    first, second = a.entry.verdict, b.entry.verdict
    if first and second and first.accuracy is not None:
        return (first.accuracy, first.facts) == (second.accuracy, second.facts)
    return a.entry.figures is not None and a.entry.figures == b.entry.figures


def _same_start(a: StoredRun, b: StoredRun) -> bool:
    if not (a.entry and b.entry):
        return False
    return (a.entry.began, a.entry.purpose) == (b.entry.began, b.entry.purpose)


def _same_in_time_and_bytes(a: StoredRun, b: StoredRun) -> bool:
    recording = a.files.get(RECORDING)
    return _same_start(a, b) and recording in _marks(a) and recording == b.files.get(RECORDING)


def _same_in_time(a: StoredRun, b: StoredRun) -> bool:
    """Files that differ are one run's only if something else shows that one is damaged."""
    if not _same_start(a, b):
        return False
    differ = _differ(a, b, RECORDING) or _differ(a, b, RUN_REPORT)
    return not differ or proves_one_patient(a, b) or a.entry == b.entry


def _same_leftovers(a: StoredRun, b: StoredRun) -> bool:
    """Files that have lost their entry are no further run if the other copy has them all."""
    return any(not x.entry and x.files.items() <= y.files.items() for x, y in ((a, b), (b, a)))
