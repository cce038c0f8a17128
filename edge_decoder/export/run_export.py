"""Reads one run, and gives its files, its row and its trials."""

import os
from collections.abc import Iterable, Iterator
from datetime import timedelta

from edge_decoder.courses.visits import moment
from edge_decoder.errors import InputError
from edge_decoder.export.eeg_file import EegCopy, began_at
from edge_decoder.export.events import EVENTS, cause_of, events_of
from edge_decoder.export.participants import PatientRecords
from edge_decoder.export.runs import TASKS, VisitRun
from edge_decoder.export.settings import limits_of, noted_settings, software_version
from edge_decoder.export.tables import MISSING, BidsTable, Row, TableColumn, as_json
from edge_decoder.export.trials import trials_of
from edge_decoder.recordings import notes
from edge_decoder.recordings.movements import what_moved
from edge_decoder.recordings.recording import RecordingFile
from edge_decoder.recordings.true_decisions import blinded_run, with_true_decisions
from edge_decoder.reports.stages import read_stage
from edge_decoder.reports.timeline import read_timeline, total_s
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.scoring import Block

WHOLE = "whole"
STATES = {
    WHOLE: "It is exported whole.",
    "damaged": "Its recording is damaged or cut short, so only its sound part is exported.",
    "unreadable": "Its recording cannot be read, and is left out.",
    "removed": "Its EEG was removed to make room. Restore its backup, and export again.",
    "missing": "It has no recording: none was begun, or the file is lost.",
}
_NO_DECISIONS = "Its true decisions cannot be read. Restore a backup, and export again."
OUTCOME_COLUMNS = {
    "recording": TableColumn("The state of the run's recording.", levels=STATES),
    "file": TableColumn("Its EEG, or its events if it has no EEG, from the top of the dataset."),
    "acq_time": TableColumn("When it began, in UTC."),
    "date_doubtful": TableColumn("1 if the device's clock may have been wrong."),
    "duration": TableColumn("Its length. Without a sound recording, it is the report's.", "s"),
    "movements": TableColumn("How many the device made."),
    "moved_time": TableColumn("How long they lasted in all.", "s"),
    "attempts": TableColumn("The cues to try that the report of a treatment by intent counts."),
    "hits": TableColumn("Those of them in which the limb was started."),
    "rests": TableColumn("The cues to rest that it counts."),
    "unasked": TableColumn("Those of them in which the limb would have been started."),
    "accuracy": TableColumn("That of a calibration or a check, from 0 to 1."),
    "passed": TableColumn("1 if the verdict on a calibration or a check was good."),
    "ended_by": TableColumn("The device's code for why it was stopped or finished early."),
    "fault": TableColumn("The device's code for the fault that ended it."),
}
_CHANNELS = BidsTable(
    dict.fromkeys(("name", "type", "units", "status", "status_description"), TableColumn(""))
)

DatasetFile = tuple[str, Iterable[bytes]]
"""A path from the top of the dataset, and its bytes. Take them before asking for the next file."""


class RunExport:
    """Holds what is left of one run, as far as a dataset may tell it."""

    def __init__(self, run: VisitRun, patient: PatientRecords, session: str) -> None:
        self._run, self._stage = run, read_stage(run.task, run.path)
        self._recording, self._eeg = self._stage.recording, None
        self.began = began_at(run.path, moment(run.entry.began))
        if self._recording and self._recording.channels:
            try:
                self._eeg = EegCopy(self._recording)
            except (InputError, OSError, ValueError):
                self._recording = None
        if self._eeg and self.began:
            self.began += timedelta(seconds=self._eeg.skipped_s)
        self._timeline = self._stage.timeline if self._recording else None
        noted = what_moved(self._recording) if self._recording else None
        self._by_intent = run.task == "treatment" and noted in (None, MovedBy.INTENT)
        self._lacks_decisions = False
        self._detections = self._true_detections(patient)
        participant, shift_days = patient.pseudonym
        self._dated = not shift_days
        self._folder = f"{participant}/{session}"
        name = f"{participant}_{session}_task-{run.task}_run-{run.number:02}"
        self._stem = f"{'eeg' if self._eeg else 'beh'}/{name}"
        ending = "eeg.bdf" if self._eeg else "events.tsv"
        self.scan = f"{self._stem}_{ending}" if self._recording else None
        """Its main file, from the session's folder."""

    @property
    def state(self) -> str:
        if self._recording:
            return "damaged" if self._stage.lost_s else WHOLE
        if os.path.lexists(self._run.path):
            return "unreadable"
        return "removed" if self._run.entry.eeg_removed and self._run.is_main else "missing"

    def files(self) -> Iterator[DatasetFile]:
        recording, stem = self._recording, f"{self._folder}/{self._stem}"
        if not (recording and self._timeline):
            return
        events = events_of(recording, self._timeline, self._detections)
        yield f"{stem}_events.tsv", [EVENTS.whole(events)]
        about = {"TaskName": self._run.task, "TaskDescription": TASKS[self._run.task]}
        limits = {k: v for k, v in limits_of(self._run.entry).items() if v is not None}
        settings = {"DeviceSettings": {**limits, **noted_settings(recording)}}
        if not self._eeg:
            yield f"{stem}_events.json", [as_json({**about, **settings})]
            return
        yield f"{stem}_eeg.json", [as_json({**about, **_signal(recording, self._eeg), **settings})]
        yield f"{stem}_channels.tsv", [_CHANNELS.whole(self._channels(self._eeg))]
        yield f"{stem}_eeg.bdf", self._eeg.pieces(self.began if self._dated else None)

    def trials(self) -> Iterable[Row]:
        if not (self._recording and self._timeline):
            return ()
        return trials_of(self._recording, self._timeline, self._by_intent, self._detections)

    def row(self) -> Row:
        entry, stage, timeline = self._run.entry, self._stage, self._timeline
        row: dict[str, object] = {
            "recording": self.state,
            "file": self.scan and f"{self._folder}/{self.scan}",
            "date_doubtful": entry.date_doubtful or not self.began,
            "ended_by": stage.ended_by and cause_of(stage.ended_by),
            "fault": stage.fault and cause_of(stage.fault),
            **limits_of(entry),
        }
        if entry.verdict and entry.purpose in ("calibration", "check"):
            row |= {"accuracy": entry.verdict.accuracy, "passed": entry.verdict.good}
        figures = entry.figures if self._run.is_main else None
        if figures and self.state != WHOLE:  # They were made before the damage.
            row |= {"duration": figures.seconds, "movements": figures.movements}
            row["moved_time"], cues = figures.moved_s, figures.cues
            counts = (figures.attempts, figures.hits)
        elif timeline:
            row |= {"duration": timeline.seconds, "movements": len(timeline.moved)}
            row["moved_time"], cues = total_s(timeline.moved), timeline.cue_counts()
            outcome = timeline.outcome()
            counts = (outcome.attempts, outcome.hits)
        else:
            return row
        if self._by_intent:
            row["attempts"], row["hits"] = counts
            row |= {"rests": cues.rests, "unasked": cues.unasked} if cues else {}
        return row

    def lacks(self) -> list[str]:
        lacks = [] if self.state == WHOLE else [STATES[self.state]]
        return [*lacks, _NO_DECISIONS] if self._lacks_decisions else lacks

    def _true_detections(self, patient: PatientRecords) -> list[Block] | None:
        recording, timeline, entry = self._recording, self._timeline, self._run.entry
        if not (recording and timeline and self._by_intent):
            return None
        # A blinded treatment notes what drove the limb, and damage may have taken its mark.
        if entry.in_study or blinded_run(recording):
            if not patient.blind:
                return None
            try:
                if self._eeg and self._eeg.skipped_s:
                    raise InputError("Its times no longer count from its start.")
                true = with_true_decisions(recording, entry.limits.tasks[0], patient.blind.unseal)
            except (InputError, OSError):
                self._lacks_decisions = True
                return None
            timeline = read_timeline(true)
        return [Block(*span, timeline.labels[span[0]]) for span in timeline.detected]

    def _channels(self, eeg: EegCopy) -> Iterator[Row]:
        particulars = self._run.entry.particulars
        for name, safe in eeg.names.items():
            row = {"name": safe, "type": "EEG", "units": "uV", "status": "good"}
            if particulars and name in particulars.left_out:
                row |= {"status": "bad", "status_description": "It was not worn."}
            yield row


def _signal(recording: RecordingFile, eeg: EegCopy) -> Row:
    return {
        "SamplingFrequency": recording.rate_hz,
        "RecordingDuration": round(eeg.duration_s - 1 / recording.rate_hz, 6),
        "RecordingType": "continuous",
        "EEGChannelCount": len(eeg.names),
        **{f"{kind}ChannelCount": 0 for kind in ("ECG", "EMG", "EOG", "MISC", "Trigger")},
        "EEGReference": "The amplifier's reference electrode. The device does not store its site.",
        "PowerLineFrequency": MISSING,
        "SoftwareFilters": MISSING,
        "SoftwareVersions": (
            f"edge-decoder {software_version()}, from a recording of its format {notes.VERSION}"
        ),
    }
