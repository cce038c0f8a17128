"""The process that fits models, makes verdicts and reports, and lets models learn."""

import contextlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from edge_decoder.bedside import lessons
from edge_decoder.bedside.analysis import verdicts
from edge_decoder.bedside.analysis.jobs import Answer, Job
from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.calibration.learning import Learning, Lesson, going_back, learn
from edge_decoder.calibration.readiness import find_readiness
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.patients.profiles import Entry, Files, Learned, Profile, Verdict
from edge_decoder.patients.store import Patients
from edge_decoder.processes import child
from edge_decoder.processes.collecting import collect_seldom
from edge_decoder.processes.link import Link
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.reports.places import treatments_up_to
from edge_decoder.study.models import load_patient_model, save_patient_model
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.scoring import REST


def answers(job: Job, progress: Callable[[float], None]) -> Iterator[Answer]:
    """The result comes first, so that learning can neither delay a report nor lose it."""
    patients = Patients(Path(job.storage))
    patient, files = patients.load(job.patient), patients.files(job.patient, job.number)
    entry = patient.entry(job.number)
    if entry.purpose == "calibration":
        yield Answer(verdict=_calibrated(job, patients, entry, progress))
        return

    def model() -> StoredModel | None:
        number = entry.ran_with
        return load_patient_model(patients.files(job.patient, number).model) if number else None

    if entry.purpose == "treatment":
        yield _reported(job, patients, patient, entry)
        if job.learn and entry.moved_by is MovedBy.CUE_TIMING:
            yield Answer(learned=_readiness(job, patients, patient, entry, progress))
    else:
        verdict = _judged(job, patient, files, model())
        if not verdict.good:
            yield _failed(job, patient, files, model(), verdict)
            return
        yield Answer(verdict=verdict)
    if job.learn and (used := model()):
        learning = learn(used, [open_recording(files.recording)], job.config.quality)
        yield Answer(learned=_stored(learning, files))


def _reported(job: Job, patients: Patients, patient: Profile, entry: Entry) -> Answer:
    from edge_decoder.reports.findings import figures_of
    from edge_decoder.reports.page import write_report

    found = {}
    for earlier in treatments_up_to(patient, entry)[:-1]:
        files = patients.files(job.patient, earlier.number)
        if not earlier.figures and (figures := figures_of(earlier, files)):
            earlier.figures = found[earlier.number] = figures
    figures = write_report(patient, entry, patients.files(job.patient, entry.number), job.emulated)
    return Answer(reported=True, figures=figures, earlier_figures=found)


def _readiness(
    job: Job, patients: Patients, patient: Profile, entry: Entry, progress: Callable[[float], None]
) -> Learned:
    def newest_first() -> Iterator[RecordingFile]:
        for each in reversed(treatments_up_to(patient, entry)):
            # What ended in doubt, or came before a model that has since failed, is left out.
            if each.number == patient.model:
                return
            doubtful = each.learned == lessons.DOUBTFUL
            if each.moved_by is MovedBy.CUE_TIMING and not doubtful:
                with contextlib.suppress(InputError):
                    yield open_recording(patients.files(job.patient, each.number).recording)

    found = find_readiness(newest_first(), entry.limits.tasks, job.config, progress, job.channels)
    if found.model:
        save_patient_model(found.model, patients.files(job.patient, entry.number).model)
    return Learned(found.readiness.value, found.words)


def _failed(
    job: Job, patient: Profile, files: Files, model: StoredModel | None, verdict: Verdict
) -> Answer:
    """Take the latest learning back if the model from before it passes the check that it failed."""
    if job.learn and model and model.memory and model.memory.earlier:
        with contextlib.suppress(InputError):  # a damaged memory must not cost the verdict
            back = going_back(model)
            if _judged(job, patient, files, back.model).good:
                again = msgspec.structs.replace(verdict, advice=[verdicts.CHECK_AGAIN])
                return Answer(verdict=again, learned=_stored(back, files))
    return Answer(verdict=verdict)


def _judged(job: Job, patient: Profile, files: Files, model: StoredModel | None) -> Verdict:
    recording, quality = open_recording(files.recording), job.config.quality
    if patient.entry(job.number).purpose == "rest":
        return verdicts.of_rest(recording, model, quality)
    assert model
    # A study's treatment may have been a sham, whose counts say nothing of the model.
    true = (e for e in patient.since_calibration() if not (e.in_study and e.purpose == "treatment"))
    earlier = [each.cues for each in true if each.cues]
    return verdicts.of_check(recording, model, quality, patient.sensitivity, earlier)


def _stored(learning: Learning, files: Files) -> Learned:
    """The file counts only once the station has entered it in the profile."""
    code = learning.lesson.name.lower()
    if learning.lesson is Lesson.NOTHING:
        return Learned(code, learning.words)
    save_patient_model(learning.model, files.model)
    return Learned(code, learning.words, learning.model.fingerprint)


def _calibrated(
    job: Job, patients: Patients, entry: Entry, progress: Callable[[float], None]
) -> Verdict:
    files = patients.files(job.patient, job.number)
    recording = open_recording(files.recording)
    earlier = [open_recording(patients.files(job.patient, n).recording) for n in job.earlier]
    classes = {name: [notes.CUE + name] for name in (REST, *entry.limits.tasks)}
    request = Request(
        [*earlier, recording], classes, job.channels or None, method=job.method, config=job.config
    )
    if verdict := verdicts.of_too_little(request):
        return verdict
    try:
        result = calibrate(request, progress)
    except InputError as error:
        return verdicts.of_failure(str(error))
    save_patient_model(result.model, files.model)
    return verdicts.of_calibration(result)


def main() -> None:
    os.nice(10)
    collect_seldom()
    station = Link(child.inherited_sockets()[0])
    job = msgspec.msgpack.decode(child.first_messages(station)[0], type=Job)

    def progress(share: float) -> None:
        station.send(msgspec.msgpack.encode(Answer(share)))

    try:
        for answer in answers(job, progress):
            station.send(msgspec.msgpack.encode(answer))
    except InputError as error:
        station.send(msgspec.msgpack.encode(Answer(failure=str(error))))
    child.linger(station)


if __name__ == "__main__":
    main()
