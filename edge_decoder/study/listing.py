"""Lists every participant that a storage folder knows of, even those who have been deleted."""

import contextlib
from pathlib import Path

from edge_decoder.backups.layout import PATIENTS, patient_ids
from edge_decoder.errors import InputError
from edge_decoder.study.membership import Studies
from edge_decoder.study.participants import Blind, blind_if_lifted, participant_in
from edge_decoder.study.records import Enrolment

_LEFT = {"completed": "completed", "withdrawn": "withdrawn", "study-ended": "study ended"}


def participants_in_words(storage: Path, study_id: str = "", code: str = "") -> list[str]:
    """Give a heading for each study, and a line for each participant. The arguments narrow that."""
    studies, headings = Studies(storage), {}
    rows: dict[tuple[str, str], str] = {}
    for joined in studies.ids():
        with contextlib.suppress(InputError):
            membership = studies.membership(joined)
            headings[joined] = f"{membership.study.name} ({joined}), site {membership.site}"
            register = studies.register(joined)
            for each in register.enrolments.values():
                # An analysis by intention to treat needs the arms of these too.
                blind = Blind(each, each.key(membership.study_key)) if register.ended else None
                rows[joined, each.code] = _row(each, "deleted here", blind)
    for folder in (storage / PATIENTS / key for key in patient_ids(storage)):
        if (participant := participant_in(folder)) and (found := participant.enrolment):
            headings.setdefault(found.study_id, f"{found.study} ({found.study_id}), not joined")
            state = _LEFT[participant.departure.why] if participant.departure else "takes part"
            rows[found.study_id, found.code] = _row(found, state, blind_if_lifted(folder))
    lines = []
    for study, heading in headings.items():
        if study_id in ("", study):
            own = [rows[key] for key in sorted(rows) if key[0] == study and code in ("", key[1])]
            lines += [heading, *(own or ["  Nobody has been enrolled here."])]
    return lines


def _row(enrolment: Enrolment, state: str, blind: Blind | None) -> str:
    arm = f"{blind.arm} ({'sham' if blind.is_sham else 'real'})" if blind else "blinded"
    stratum = ", ".join(f"{factor}: {level}" for factor, level in enrolment.stratum.items())
    return f"  {enrolment.code}  {enrolment.enrolled[:10]}  {state:12}  {arm}  {stratum}".rstrip()
