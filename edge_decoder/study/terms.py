"""What a study allows a patient who takes part. Nothing here depends on their arm."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from edge_decoder.errors import InputError
from edge_decoder.patients.needs import Particulars
from edge_decoder.patients.profiles import Limits
from edge_decoder.study.definition import Definition
from edge_decoder.study.participants import (
    Participant,
    blind_for_device,
    membership_for,
    studies_of,
)
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Protocol, Task

_MEANWHILE = "Until then, they can have only passive movement."
_ENDED = "The study has ended on this device, so this patient's part in it must be ended too."
_LIMBS = {"feet": "the legs", "left": "the left hand", "right": "the right hand"}
_HEMISPHERES = {
    "both": "both hemispheres",
    "injured": "the injured hemisphere",
    "other": "the other hemisphere",
}


class StudyTerms(NamedTuple):
    """Holds the study's definition, or else why this patient cannot be treated in their arm."""

    definition: Definition | None
    problem: str = ""

    def allows(self, protocol: Protocol) -> bool:
        if not self.definition:
            return protocol.moved_by is MovedBy.CLOCK
        return protocol in self.definition.protocols.values()

    def check_protocol(self, protocol: Protocol) -> None:
        if not self.allows(protocol):
            raise InputError(self.problem or "This patient's study does not use that protocol.")

    def limbs(self, fitted: Sequence[Task]) -> list[Task]:
        """Gives those of a device's limbs that the study may train."""
        if not self.definition:
            return list(fitted)
        protocols, allowed = self.definition.protocols.values(), self.definition.locked.limbs
        return [t for t in fitted if t in allowed and all(p.suits([t]) for p in protocols)]

    def within(self, limits: Limits, fitted: Sequence[Task]) -> Limits:
        """Gives the nearest limits that the study allows, to be put to the therapist."""
        if not self.definition:
            return limits
        limbs, most = self.limbs(fitted), self.definition.locked.minutes
        tasks = [task for task in limits.tasks if task in limbs] or limbs or limits.tasks
        return replace(limits, tasks=(tasks[0],), minutes=min(limits.minutes, most or 1e9))

    def check_limits(self, limits: Limits, fitted: Sequence[Task]) -> None:
        if not self.definition:
            return
        limbs, most = self.limbs(fitted), self.definition.locked.minutes
        if not limbs:
            raise InputError("This device moves no limb that the study trains.")
        if len(limits.tasks) > 1 or limits.tasks[0] not in limbs:
            named = " or ".join(_LIMBS[limb] for limb in limbs)
            raise InputError(f"In this study, train {named}, and nothing else.")
        if most and limits.minutes > most:
            raise InputError(f"In this study, a treatment lasts {most:g} minutes at most.")

    def check_particulars(self, particulars: Particulars) -> None:
        wanted = self.definition.locked.hemisphere if self.definition else None
        if wanted and particulars.hemisphere != wanted:
            raise InputError(
                f"This study uses {_HEMISPHERES[wanted]}. Choose that under Head and cues."
            )


def terms_for(folder: Path, participant: Participant | None) -> StudyTerms | None:
    """Give None for a patient who takes part in no study."""
    if not (participant and participant.takes_part):
        return None
    try:
        blind_for_device(folder)
        assert participant.enrolment
        membership = membership_for(folder, participant.enrolment)
    except InputError as error:
        return StudyTerms(None, f"{error} {_MEANWHILE}")
    with contextlib.suppress(InputError):  # a damaged register stops only new enrolments
        if studies_of(folder).register(membership.study.id).ended:
            return StudyTerms(None, f"{_ENDED} {_MEANWHILE}")
    return StudyTerms(membership.definition)
