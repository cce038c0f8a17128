"""Sums up a device's studies for its pages and for `study status`. No block size is in it."""

import contextlib
from pathlib import Path

from msgspec import Struct

from edge_decoder.errors import InputError
from edge_decoder.study.definition import LockedSettings
from edge_decoder.study.membership import Register, Studies
from edge_decoder.study.unblinding import participants_of


class StudyOverview(Struct, frozen=True, kw_only=True):
    """Describes one study that this device has joined."""

    id: str
    name: str
    site: int
    strata: dict[str, list[str]]
    locked: LockedSettings
    treatment: str
    """The title of its protocol."""
    enrols: bool
    ended: str | None
    enrolled_here: int
    participants: int
    """How many are on this device now, wherever they were enrolled."""
    blinded: int
    deleted: list[str]
    """The codes of those who were enrolled here, and are here no more."""


def overviews(storage: Path) -> list[StudyOverview]:
    """A study whose key is damaged is left out, and `Studies.damage` names it."""
    studies, found = Studies(storage), []
    for study_id in studies.ids():
        with contextlib.suppress(InputError):
            found.append(_overview(studies, study_id))
    return sorted(found, key=lambda each: each.name)


def _overview(studies: Studies, study_id: str) -> StudyOverview:
    membership = studies.membership(study_id)
    register: Register | None = None
    with contextlib.suppress(InputError):
        register = studies.register(study_id)
    enrolled = [each.code for each in register.enrolments.values()] if register else []
    present = list(participants_of(studies.storage, study_id).values())
    codes, definition = {each.code for each in present}, membership.definition
    return StudyOverview(
        id=study_id,
        name=definition.name,
        site=membership.site,
        strata=definition.strata,
        locked=definition.locked,
        treatment=next(each.title for each in definition.protocols.values() if each.treats),
        enrols=bool(register and not register.ended),
        ended=register.ended if register else None,
        enrolled_here=len(enrolled),
        participants=len(present),
        blinded=sum(1 for each in present if not each.unblinding),
        deleted=[code for code in enrolled if code not in codes],
    )
