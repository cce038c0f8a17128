"""The process that fits models, and makes verdicts and reports."""

import os
from collections.abc import Callable
from pathlib import Path

import msgspec

from edge_decoder.bedside.analysis import verdicts
from edge_decoder.bedside.analysis.jobs import Answer, Job
from edge_decoder.calibration.calibrate import Request, calibrate
from edge_decoder.errors import InputError
from edge_decoder.model import load_model, save_model
from edge_decoder.patients.profiles import Patients
from edge_decoder.processes import child
from edge_decoder.processes.link import Link
from edge_decoder.recordings import notes
from edge_decoder.recordings.readers import open_recording
from edge_decoder.therapy.scoring import REST


def answer(job: Job, progress: Callable[[float], None]) -> Answer:
    patients = Patients(Path(job.storage))
    patient, files = patients.load(job.patient), patients.files(job.patient, job.number)
    entry, quality = patient.entry(job.number), job.config.quality
    if entry.purpose == "treatment":
        from edge_decoder.reports.page import write_report

        return Answer(figures=write_report(patient, entry, files, job.emulated))
    recording = open_recording(files.recording)
    model = load_model(patients.files(job.patient, entry.model).model) if entry.model else None
    if entry.purpose == "rest":
        return Answer(verdict=verdicts.of_rest(recording, model, quality))
    if entry.purpose == "check":
        assert model
        return Answer(verdict=verdicts.of_check(recording, model, quality, patient.sensitivity))
    earlier = [open_recording(patients.files(job.patient, n).recording) for n in job.earlier]
    classes = {name: [notes.CUE + name] for name in (REST, *entry.limits.tasks)}
    request = Request([*earlier, recording], classes, method=job.method, config=job.config)
    if verdict := verdicts.of_too_little(request):
        return Answer(verdict=verdict)
    try:
        result = calibrate(request, progress)
    except InputError as error:
        return Answer(verdict=verdicts.of_failure(str(error)))
    save_model(result.model, files.model)
    return Answer(verdict=verdicts.of_calibration(result))


def main() -> None:
    os.nice(10)
    station = Link(child.inherited_sockets()[0])
    job = msgspec.msgpack.decode(child.first_messages(station)[0], type=Job)

    def progress(share: float) -> None:
        station.send(msgspec.msgpack.encode(Answer(share)))

    try:
        result = answer(job, progress)
    except InputError as error:
        result = Answer(failure=str(error))
    station.send(msgspec.msgpack.encode(result))
    child.linger(station)


if __name__ == "__main__":
    main()
