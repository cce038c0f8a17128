"""What every page may know of the chosen patient's study. It is the same in every arm."""

from msgspec import Struct

from edge_decoder.patients.profiles import Profile
from edge_decoder.study.participants import Participant
from edge_decoder.study.records import WhyUnblinded
from edge_decoder.study.terms import StudyTerms


class StudyStanding(Struct, frozen=True, kw_only=True):
    """Tells how a patient who is, or was, in a study stands. It never holds their arm."""

    name: str
    code: str
    """This and `name` are empty while the enrolment is missing or damaged."""
    enrolled: str | None
    stratum: dict[str, str]
    takes_part: bool
    problem: str
    """Why they can have no treatment by intent here, if they cannot."""
    most_minutes: float | None
    left: str | None
    why_left: str | None
    unblinded: str | None
    why_unblinded: WhyUnblinded | None
    unblinding_note: str
    treated_outside: int
    """How many treatments by intent an earlier release gave them, whatever their arm."""


def standing_of(
    participant: Participant, terms: StudyTerms | None, patient: Profile
) -> StudyStanding:
    enrolment, departure, unblinding, _ = participant
    outside = [
        entry
        for entry in patient.history
        if entry.purpose == "treatment" and not (entry.in_study or entry.timed_by)
    ]
    return StudyStanding(
        name=enrolment.study if enrolment else "",
        code=participant.code,
        enrolled=enrolment.enrolled if enrolment else None,
        stratum=enrolment.stratum if enrolment else {},
        takes_part=participant.takes_part,
        problem=terms.problem if terms else "",
        most_minutes=terms.definition.locked.minutes if terms and terms.definition else None,
        left=departure.time if departure else None,
        why_left=departure.why if departure else None,
        unblinded=unblinding.time if unblinding else None,
        why_unblinded=unblinding.why if unblinding else None,
        unblinding_note=unblinding.note if unblinding else "",
        treated_outside=sum(1 for entry in outside if participant.took_part_at(entry.began)),
    )
