"""Decides, for one patient, which of an archive's files come in, and under which names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from edge_decoder.backups.patient_copies import (
    MODEL,
    SEALED_MODEL,
    PatientCopy,
    run_and_ending,
    run_file,
)
from edge_decoder.backups.soundness import looks_sound
from edge_decoder.backups.work import EMPTY, Content, Work
from edge_decoder.courses.book_file import COURSE

Reader = Callable[[str], Iterator[bytes]]
_REPORTS = ("-report.html", "-report.csv")
_LONGEST_STEM = 40  # characters of up to four bytes each, so that a name stays within its limit


@dataclass
class FilePlan:
    """Lists the files that come in, and those here that make way for them."""

    sources: dict[str, str] = field(default_factory=dict)
    """The archive's name for each file, by the name that it gets here."""
    written: dict[str, bytes] = field(default_factory=dict)
    """The content of each file that is merged from both copies."""
    set_aside: dict[str, str] = field(default_factory=dict)
    doubtful: list[str] = field(default_factory=list)
    """The files that differ in the archive, where nothing shows that this device's are damaged."""


def spare_name(name: str, content: Content) -> str:
    return f"{name[:_LONGEST_STEM]}.kept-{content.sha256[:8]}"


def plan_files(
    own: PatientCopy,
    other: PatientCopy,
    numbers: dict[int, int],
    verified: dict[str, Content],
    readers: tuple[Reader, Reader],
    share: float,
) -> Work[FilePlan]:
    """No bytes that are here are ever lost. `verified` is what the ledger has of this patient."""
    plan, (read_own, read_other) = FilePlan(), readers
    for source, content in other.files.items():
        if source == COURSE:  # course_plans.py merges it
            continue
        parts = run_and_ending(source)
        name = run_file(numbers[parts[0]], parts[1]) if parts else source
        here = own.files.get(name)
        if name.endswith(MODEL) and name.replace(MODEL, SEALED_MODEL) in own.files:
            continue  # It has been sealed since, for a study.
        if here is None:
            # Here it may be in use, though the other device had set it aside.
            if ".kept-" not in name or content not in own.files.values():
                plan.sources.setdefault(name, source)
        elif here != content:
            spare = spare_name(name, content)
            own_sound = yield from looks_sound(name, read_own(name), share)
            other_sound = yield from looks_sound(name, read_other(source), share)
            if own_sound != other_sound:
                mends = other_sound
            else:
                # These files never change, so the bytes that were here earlier are the true ones,
                # unless they have been set aside before.
                was_here = verified.get(name) == content and spare not in own.files
                mends = here == EMPTY or (was_here and content != EMPTY)
            if mends:
                plan.sources[name] = source
                if here != EMPTY:
                    plan.set_aside[name] = spare_name(name, here)
            # A report differs whenever it has been remade, so its other copy is not kept.
            elif content.size and spare not in own.files and not name.endswith(_REPORTS):
                plan.sources[spare] = source
                plan.doubtful.append(name)
    for spare in plan.set_aside.values():
        plan.sources.pop(spare, None)
    return plan
