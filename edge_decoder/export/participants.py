"""What a dataset may say of one patient, of their visits, and of their part in a study."""

import contextlib
from collections.abc import Iterator
from datetime import date

from edge_decoder.courses.book_file import load_course
from edge_decoder.courses.visits import CourseVisit, moment, visits_of
from edge_decoder.errors import InputError, NewerFileError
from edge_decoder.export.pseudonyms import Pseudonym
from edge_decoder.export.settings import EITHER_SIDE, SIDE_LEVELS
from edge_decoder.export.tables import Row, TableColumn
from edge_decoder.patients.profile_file import take_back_dropped, was_saved_by_first_release
from edge_decoder.patients.profiles import Profile
from edge_decoder.patients.store import Patients
from edge_decoder.study.participants import blind_if_lifted, participant_in

WHO = {"participant_id": TableColumn("The patient's label, which is the same in every export.")}
SESSION = {"session_id": TableColumn("The visit. A score on a day with no visit has n/a.")}
DAY = {"day": TableColumn("Days since the patient's first visit with a sure date.", "day")}
DATE = {"date": TableColumn("The day on the clinic's calendar.")}
ARM_COLUMNS = {
    "arm": TableColumn("The study's name for the patient's arm. It is n/a until unblinding."),
    "arm_treatment": TableColumn(
        "What that arm is given.",
        levels={"real": "The limb follows the EEG.", "sham": "The limb moves regardless of it."},
    ),
}
_STRATUM = "stratum_"
_PARTICIPANT_COLUMNS = {
    "affected_side": TableColumn("The weak side of the body.", levels=EITHER_SIDE),
    "lesion_side": TableColumn("The injured hemisphere.", levels=SIDE_LEVELS),
    "planned_visits": TableColumn("How many visits the course was planned to have."),
    "planned_minutes": TableColumn("The treatment that was planned for each visit.", "min"),
    "study": TableColumn("The ID of the study in which the patient was enrolled."),
    "study_code": TableColumn("The patient's code in that study, as the console shows it."),
    "site": TableColumn("The number of the site that enrolled them."),
    "enrolled_day": TableColumn("The day of enrolment, counted as the visits' days are.", "day"),
    "left_study": TableColumn("Why their part ended: completed, withdrawn or study-ended."),
    "left_day": TableColumn("The day on which it ended.", "day"),
    "unblinded": TableColumn("Why they were unblinded: emergency or study-ended."),
    "unblinded_day": TableColumn("The day on which they were.", "day"),
    **ARM_COLUMNS,
}
VISIT_COLUMNS = {
    "acq_time": TableColumn("When its first run began, in UTC."),
    **DAY,
    "date_doubtful": TableColumn("1 if the device's clock may have been wrong."),
    "treatments": TableColumn("How many treatments it had. The next columns sum up their reports."),
    "uncounted": TableColumn("Those that have no report yet, and so add nothing to the sums."),
    "attempts": TableColumn("The cues to try that were counted in treatments by intent."),
    "movements": TableColumn("How many the device made, without warm-up and cool-down."),
    "treated_time": TableColumn("How long the treatments lasted.", "s"),
    "moved_time": TableColumn("How long the movements lasted.", "s"),
}


def participant_columns(used: set[str]) -> dict[str, TableColumn]:
    """Give only those that someone has, so that nobody who runs no study sees a study's."""
    level = TableColumn("The patient's level of this factor of the study's strata.")
    strata = {name: level for name in sorted(used) if name.startswith(_STRATUM)}
    return {name: each for name, each in _PARTICIPANT_COLUMNS.items() if name in used} | strata


class PatientRecords:
    """Reads what is stored of one patient, and changes none of it."""

    def __init__(self, patients: Patients, key: str, pseudonym: Pseudonym) -> None:
        self.key, self.pseudonym, self._folder = key, pseudonym, patients.root / key
        self.lacks: list[str] = []
        """Sentences on what could not be read. They name nobody."""
        self.profile = self._read_profile(patients)
        self.visits = visits_of(self.profile.history)
        self.book, _, whole = load_course(self._folder)
        if not whole:
            self.lacks.append("Their scores cannot be read. Restore a backup, or upgrade.")
        self.participant, self.blind = participant_in(self._folder), blind_if_lifted(self._folder)
        if self.participant and not self.participant.enrolment:
            self.lacks.append("Their enrolment cannot be read. Restore a backup, or upgrade.")
        sure = [visit.day for visit in self.visits if visit.day and not visit.date_doubtful]
        self._first_day = next(iter(sure), None)

    def row(self) -> Row:
        """Give the fields of the participants' table that this patient has."""
        about, plan = self.profile.particulars, self.book.plan
        row: dict[str, object] = {"affected_side": about.affected_side}
        row["lesion_side"] = about.lesion_side
        if plan:
            row |= {"planned_visits": plan.visits, "planned_minutes": plan.minutes}
        row |= dict(self._part_in_study()) | dict(self.arm())
        return {name: value for name, value in row.items() if value is not None}

    def arm(self) -> Row:
        if not self.blind:
            return {}
        return {"arm": self.blind.arm, "arm_treatment": "sham" if self.blind.is_sham else "real"}

    def place_of(self, visit: CourseVisit) -> Row:
        return {
            "participant_id": self.pseudonym.label,
            "session_id": session_of(visit),
            "day": self._days_to(visit.day),
        }

    def visit_row(self, visit: CourseVisit) -> Row:
        dose = visit.dose
        return {
            **self.place_of(visit),
            "acq_time": self.pseudonym.time(moment(visit.entries[0].began)),
            "date_doubtful": visit.date_doubtful,
            **{name: getattr(dose, name) for name in ("treatments", "uncounted", "attempts")},
            "movements": dose.movements,
            "treated_time": dose.treated_s,
            "moved_time": dose.moved_s,
        }

    def on_day(self, day: date, run_began: str = "") -> Row:
        """Place a score or a note, in the visit that has that run or else in that day's first."""
        named = [v for v in self.visits if any(entry.began == run_began for entry in v.entries)]
        visit = next(iter(named or [visit for visit in self.visits if visit.day == day]), None)
        return {
            "participant_id": self.pseudonym.label,
            "session_id": session_of(visit) if visit else None,
            "date": self.pseudonym.day(day),
            "day": self._days_to(day),
        }

    def _days_to(self, day: date | None) -> int | None:
        return (day - self._first_day).days if day and self._first_day else None

    def _days_to_time(self, time: str) -> int | None:
        return self._days_to(read.date() if (read := moment(time)) else None)

    def _part_in_study(self) -> Iterator[tuple[str, object]]:
        if not self.participant:
            return
        if enrolment := self.participant.enrolment:
            yield from (("study", f"study-{enrolment.study_id}"), ("study_code", enrolment.code))
            yield "site", enrolment.site
            yield "enrolled_day", self._days_to_time(enrolment.enrolled)
            for factor, level in enrolment.stratum.items():
                yield _STRATUM + factor, level
        if departure := self.participant.departure:
            yield "left_study", departure.why
            yield "left_day", self._days_to_time(departure.time)
        if unblinding := self.participant.unblinding:
            yield "unblinded", unblinding.why
            yield "unblinded_day", self._days_to_time(unblinding.time)

    def _read_profile(self, patients: Patients) -> Profile:
        spare = None
        with contextlib.suppress(InputError, OSError):
            spare = patients.spare(self.key)
        try:
            profile = patients.load(self.key)
            if spare and was_saved_by_first_release(self._folder / "profile.json"):
                take_back_dropped(profile, spare)
        except NewerFileError:
            self.lacks.append("Their runs are from a newer release, and are left out. Upgrade.")
            return Profile(name="")
        except (InputError, OSError):
            if not spare:
                self.lacks.append(
                    "Their runs are left out, since their profile is damaged. "
                    "Rebuild it on the console."
                )
                return Profile(name="")
            profile = spare
        entered = {entry.number for entry in profile.history}
        if any(
            n not in entered and patients.files(self.key, n).recording.exists()
            for n in patients.numbers(self.key)
        ):
            self.lacks.append(
                "Recordings that their profile lacks are left out. "
                "Choose the patient on the console, which enters them."
            )
        return profile


def session_of(visit: CourseVisit) -> str:
    return f"ses-{visit.number:02}"
