"""Puts all that happens in a run into its recording, on the amplifier's time, and keeps count."""

import time
from datetime import datetime
from functools import partial
from pathlib import Path

import msgspec
import numpy as np

from edge_decoder.causes import RAN_ITS_COURSE, Cause, Reason
from edge_decoder.config.keys import Config
from edge_decoder.decision import Decision
from edge_decoder.messages import Batch, Progress, Status, Streaming
from edge_decoder.model import StoredModel
from edge_decoder.recordings import movements, notes
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.run_report import Histogram, RunReport, save_report
from edge_decoder.recordings.sealed_hops import SealedHopsWriter, Sealer
from edge_decoder.recordings.shown_cues import cut_note, shown_note
from edge_decoder.run.announcer import Announcer
from edge_decoder.run.leg_log import LegLog
from edge_decoder.run.recorder import Recorder
from edge_decoder.run.specification import Ending, EndKind
from edge_decoder.safety.guard import State
from edge_decoder.safety.intent import Timing
from edge_decoder.therapy.cue_tally import CueTally
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.scoring import Block
from edge_decoder.therapy.sequencer import Shown


class Journal:
    """Writes one run's recording and run report, and holds the latest news for whoever shows it."""

    def __init__(
        self,
        path: Path,
        config: Config,
        model: StoredModel | None,
        stream: Streaming,
        announcer: Announcer | None = None,
        moved_by: MovedBy | None = None,
        began: datetime | None = None,
        seal: Sealer | None = None,
    ) -> None:
        """With no `model` there is no EEG, and the samples say which limbs were moving.

        Only a blinded treatment has a `seal`.
        """
        self._path, self._announcer = path, announcer
        channels = config.amplifier.channels if model else [movements.CHANNEL]
        self._channels = len(channels)
        self._rate_hz = stream.rate_hz
        writer = BdfWriter(path, channels, stream.rate_hz, stream.full_scale_uv, bool(model), began)
        self.recorder = Recorder(path, writer)
        self.report = RunReport(
            model=model.fingerprint if model else "",
            moved_by=moved_by,
            latency={name: Histogram(getattr(config.budgets, name)) for name in Timing._fields},
        )
        self.decision: Decision | None = None
        self.problem = self.outage = ""
        self.pause: Reason | None = None
        self.progress = Progress()
        self.tally = CueTally()
        """It stays empty if the model has no trigger, as in a calibration or a check."""
        self._triggers = bool(model and model.trigger)
        self.first_cue_s: float | None = None
        self.sampled_s = 0.0
        """When the newest sample was taken, on the monotonic clock."""
        self._status = Status(0.0, State.DISARMED, None, None, 0.0, 0.0, [])
        self._decision_note = ""
        self._output_names = {table: table for table in config.outputs()} | {"ergometer": "pedal"}
        if not config.vibration.motors():
            del self._output_names["vibration"]
        self._under_way = False
        self._legs = LegLog(self.report, self.recorder.note)
        if config.limits.may_lead:
            self.report.own_turns = self.report.own_s = 0.0
        if moved_by:  # first, so that even the shortest recording says it
            self.recorder.note(0, notes.MOVED_BY + moved_by)
        self._sealed = SealedHopsWriter(path, seal) if seal else None
        if self._sealed:
            self.recorder.note(0, notes.BLIND + self._sealed.run)
        if model:
            self.recorder.note(0, notes.MODEL + model.fingerprint)
            for key, value in msgspec.structs.asdict(config.quality).items():
                self.recorder.note(0, f"{notes.SETTING}quality.{key}={value!r}")
        self.recorder.note(0, f"{notes.SETTING}ergometer.speed_rpm={config.ergometer.speed_rpm!r}")
        self.recorder.note(0, notes.ADAPTING if stream.adapting else notes.NOT_ADAPTING)
        if stream.within_cues:
            self.recorder.note(0, notes.WITHIN_CUES)

    @property
    def seconds(self) -> float:
        return self.report.samples / self._rate_hz

    @property
    def origin_s(self) -> float:
        """When the recording's first sample was taken, on the monotonic clock."""
        return self.sampled_s - (self.report.samples - 1) / self._rate_hz

    @property
    def failure(self) -> Reason | None:
        """Of the disk, or of an LSL outlet."""
        if words := self.recorder.failure:
            return Reason.of(Cause.REPORTED, words)
        return self._announcer.failure if self._announcer else None

    def take_batch(self, batch: Batch) -> None:
        for decision in batch.decisions:
            self.decision = decision
            note = notes.decision_note(decision.label, decision.trigger)
            if note != self._decision_note:
                self._decision_note = note
                self.recorder.note(decision.time_s, note)
        if self._sealed and batch.blind_hops:
            self.recorder.also(partial(self._sealed.append, batch.blind_hops))
        for lost, data in batch.chunks:
            counts = np.frombuffer(data, np.int32).reshape(-1, self._channels)
            self.recorder.append(counts, lost)
            self.report.samples += lost + len(counts)
            self.report.lost_samples += lost
        self.sampled_s, self.problem, self.outage = batch.sampled_s, batch.problem, batch.outage
        self._take_progress(batch.progress)
        if self._triggers:
            self._count_cues(batch)
        if self._announcer and self.report.samples:
            newest_s = (self.report.samples - 1) / self._rate_hz
            self._announcer.take_batch(batch, newest_s, time.monotonic())

    def take_status(self, status: Status) -> None:
        before, self._status = self._status, status
        if self._announcer:
            self._announcer.take_status(status)
        for stages in status.timings:
            for name, spent_s in stages._asdict().items():
                self.report.latency[name].add(spent_s)
        if before.rpm > 0:
            self.report.moved_s += status.time_s - before.time_s
        elif status.rpm > 0:
            self.report.bouts += 1
        for side, hand in status.hands.items():
            pushed = side in before.hands and before.hands[side].pushing
            if hand.pushing and not pushed:
                self.report.pushes += 1
        for table, name in self._output_names.items():
            self._note_switch(name, table in before.outputs_on, table in status.outputs_on)
        if status.ending and status.ending is not before.ending:
            self._note_end(status.time_s, status.ending)
        self._note_pause(status)
        if self.report.samples:
            self.tally.take_pause(status.time_s - self.origin_s, status.pause is not None)
            self._legs.take(before, status, status.time_s - self.origin_s)

    def take_outside_cue(self, block: Block) -> None:
        """Stores a cue that the rig gave its patient. `block` is on the monotonic clock."""
        self._note(block.start_s, notes.CUE + block.name, block.end_s - block.start_s)
        if self._announcer:
            self._announcer.cue(notes.CUE + block.name, block.start_s)

    def close(self, ending: Ending) -> None:
        self._legs.end_own_pedalling()
        if (shown := self.progress.shown) and shown.start_s < self.seconds:
            self._note_cue(shown)
        if ending.fault:
            self._announce(time.monotonic(), notes.FAULT + ending.fault.words)
        elif ending.kind is EndKind.STOP and ending.reason.cause is not self._status.ending:
            self._note_end(self._status.time_s, ending.reason.cause)
        if self._sealed:
            self.recorder.also(self._sealed.close)
        self.recorder.close()
        fault = ending.fault or self.failure
        self.report.fault = fault.words if fault else None
        if self.report.samples and not self.recorder.failure:
            save_report(self.report, self._path)

    def _take_progress(self, progress: Progress) -> None:
        begun = progress.shown if progress.shown != self.progress.shown else None
        self.progress = progress
        if begun and begun.cue.is_instruction:
            self.recorder.note(*shown_note(begun.start_s, begun.end_s))
        cues = [*progress.ended, *(shown for shown, _ in progress.cut), progress.shown]
        if self.first_cue_s is None and any(cues):
            self.first_cue_s = min(shown.start_s for shown in cues if shown)
            self.recorder.note(0, notes.CUED)
        for shown, cut_s in progress.cut:
            if shown.cue.is_instruction:
                self.recorder.note(*cut_note(shown.start_s, shown.end_s, cut_s))
        for shown in progress.ended:
            self._note_cue(shown)
        for from_s, level in progress.retuned:
            self.recorder.note(from_s, f"{notes.SENSITIVITY}{level}")

    def _count_cues(self, batch: Batch) -> None:
        for decision in batch.decisions:
            self.tally.take_decision(decision)
        for shown in batch.progress.ended:
            self.tally.take_ended(shown)
        if (counts := self.tally.counts).attempts or counts.rests:
            self.report.cues = counts

    def _note(self, monotonic_s: float, text: str, duration_s: float = 0.0) -> None:
        onset_s = monotonic_s - self.origin_s if self.report.samples else 0.0
        self.recorder.note(onset_s, text, duration_s)

    def _announce(self, monotonic_s: float, text: str) -> None:
        self._note(monotonic_s, text)
        if self._announcer:
            self._announcer.tell(text, monotonic_s)

    def _note_cue(self, shown: Shown) -> None:
        self.recorder.note(shown.start_s, notes.cue_note(shown.cue), shown.end_s - shown.start_s)

    def _note_switch(self, name: str, was_on: bool, on: bool) -> None:
        if on != was_on:
            self._announce(self._status.time_s, f"{notes.OUTPUT}{name}/{'on' if on else 'off'}")

    def _note_end(self, monotonic_s: float, cause: Cause) -> None:
        if cause not in RAN_ITS_COURSE:
            self.report.ended_by = cause.words
            self._note(monotonic_s, notes.END + cause.words)

    def _note_pause(self, status: Status) -> None:
        pause = Reason.of(status.pause) if status.pause else None
        if status.pause is Cause.SIGNAL_BAD:
            # The loop names the electrode, but its words may be a moment behind the guard's.
            pause = Reason(Cause.SIGNAL_BAD, self.problem) if self.problem else self.pause
        if self._under_way and pause != self.pause and status.state is State.ARMED:
            self._note(status.time_s, notes.PAUSE + pause.words if pause else notes.PAUSE_ENDED)
            if pause and not self.pause:
                self.report.pauses[pause.words] = self.report.pauses.get(pause.words, 0) + 1
        self.pause = pause
        # Waiting for the first decision is no interruption.
        self._under_way = self._under_way or (status.state is State.ARMED and not status.pause)
