"""Plans the merge of a patient's course: their plan, their scores and their notes."""

from edge_decoder.backups.file_plans import FilePlan, Reader, spare_name
from edge_decoder.backups.patient_copies import PatientCopy
from edge_decoder.backups.work import EMPTY
from edge_decoder.courses.book import CourseBook
from edge_decoder.courses.book_file import COURSE, MOST_COURSE_BYTES, decode_course, encode_course
from edge_decoder.errors import InputError, NewerFileError


def plan_course(
    plan: FilePlan, name: str, own: PatientCopy, other: PatientCopy, readers: tuple[Reader, Reader]
) -> list[str]:
    """Add the course to `plan`, and say what changes. What cannot be merged is kept beside it."""
    here, archived = own.files.get(COURSE), other.files.get(COURSE)
    if archived is None or archived == here:
        return []
    if here is None and own.profile is None:
        plan.sources[COURSE] = COURSE
        return []
    whose = f"{name}'s plan, scores and notes"
    try:
        mine = _book(own, readers[0]) if here else CourseBook()
        if not (theirs := _book(other, readers[1])):
            _keep_beside(plan, own, other)
            return [f"{whose} are damaged in the archive. Those here stay."]
        merged = theirs.merged_with(mine) if mine else theirs
        if mine and merged.revisions == mine.revisions:
            return []
        plan.written[COURSE] = encode_course(merged)
    except InputError as error:
        _keep_beside(plan, own, other)
        remedy = "Upgrade edge-decoder, and restore again."
        why = f"A newer release wrote them. {remedy}" if type(error) is NewerFileError else error
        return [f"{whose} were not merged. {why}"]
    if not mine:
        if here and here != EMPTY:
            plan.set_aside[COURSE] = spare_name(COURSE, here)
        return [f"{whose} were damaged, and came back from the archive."]
    sentences = [f"{whose} gained what the archive had."]
    if any(record.disputed for record in merged.records):
        sentences.append(
            f"Two devices changed the same entry of {name}'s course. Both values are kept, and "
            "the course's screen shows which one stands."
        )
    return sentences


def _book(copy: PatientCopy, read: Reader) -> CourseBook | None:
    if copy.files[COURSE].size > MOST_COURSE_BYTES:
        return None
    try:
        data = b"".join(read(COURSE))
    except (InputError, OSError):
        return None
    return decode_course(data)


def _keep_beside(plan: FilePlan, own: PatientCopy, other: PatientCopy) -> None:
    archived = other.files[COURSE]
    if archived.size and archived not in own.files.values():
        plan.sources[spare_name(COURSE, archived)] = COURSE
