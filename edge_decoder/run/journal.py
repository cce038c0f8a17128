"""Puts all that happens in a run into its recording, on the amplifier's time, and keeps count."""

import time
from pathlib import Path

import msgspec
import numpy as np

from edge_decoder import causes
from edge_decoder.config.keys import Config
from edge_decoder.decision import Decision
from edge_decoder.messages import Batch, Progress, Status, Streaming
from edge_decoder.model import StoredModel
from edge_decoder.recordings import notes
from edge_decoder.recordings.bdf_writer import BdfWriter
from edge_decoder.recordings.run_report import Histogram, RunReport
from edge_decoder.run.announcer import Announcer
from edge_decoder.run.recorder import Recorder
from edge_decoder.safety.guard import State
from edge_decoder.safety.intent import Timing
from edge_decoder.therapy.scoring import Block
from edge_decoder.therapy.sequencer import Shown


class Journal:
    def __init__(
        self,
        path: Path,
        config: Config,
        model: StoredModel,
        stream: Streaming,
        announcer: Announcer | None = None,
    ) -> None:
        self._announcer = announcer
        self._channels = len(config.amplifier.channels)
        self._rate_hz = stream.rate_hz
        writer = BdfWriter(path, config.amplifier.channels, stream.rate_hz, stream.full_scale_uv)
        self.recorder = Recorder(path, writer)
        self.report = RunReport(
            model=model.fingerprint,
            latency={name: Histogram(getattr(config.budgets, name)) for name in Timing._fields},
        )
        self.decision: Decision | None = None
        self.problem = self.outage = ""
        self.pause: str | None = None
        self._status = Status(0.0, State.DISARMED, None, None, 0.0, 0.0, [])
        self._sampled_s = 0.0
        self._decision_note = ""
        self._vibrates = bool(config.vibration.motors())
        self._under_way = False
        self.progress = Progress()
        self.recorder.note(0, notes.MODEL + model.fingerprint)
        for key, value in msgspec.structs.asdict(config.quality).items():
            self.recorder.note(0, f"{notes.SETTING}quality.{key}={value!r}")
        self.recorder.note(0, f"{notes.SETTING}ergometer.speed_rpm={config.ergometer.speed_rpm!r}")

    @property
    def seconds(self) -> float:
        return self.report.samples / self._rate_hz

    @property
    def cued(self) -> str:
        """The class that the plan cues now, if any."""
        return self.progress.shown.cue.label if self.progress.shown else ""

    def take_batch(self, batch: Batch) -> None:
        for decision in batch.decisions:
            self.decision = decision
            note = notes.decision_note(decision.label, decision.trigger)
            if note != self._decision_note:
                self._decision_note = note
                self.recorder.note(decision.time_s, note)
        for lost, data in batch.chunks:
            counts = np.frombuffer(data, np.int32).reshape(-1, self._channels)
            self.recorder.append(counts, lost)
            self.report.samples += lost + len(counts)
            self.report.lost_samples += lost
        self._sampled_s, self.problem = batch.sampled_s, batch.problem
        self.outage = batch.outage
        self.progress = batch.progress
        for shown in batch.progress.ended:
            self._note_cue(shown)
        for from_s, level in batch.progress.retuned:
            self.recorder.note(from_s, f"{notes.SENSITIVITY}{level}")
        if self._announcer and self.report.samples:
            newest_s = (self.report.samples - 1) / self._rate_hz
            self._announcer.take_batch(batch, newest_s, time.monotonic())

    def close(self, fault: str | None) -> None:
        if (shown := self.progress.shown) and shown.start_s < self.seconds:
            self._note_cue(shown)
        if fault:
            self._announce(time.monotonic(), notes.FAULT + fault)
        self.recorder.close()

    def take_status(self, status: Status) -> None:
        before, self._status = self._status, status
        if self._announcer:
            self._announcer.take_status(status)
        for stages in status.timings:
            for name, spent_s in stages._asdict().items():
                self.report.latency[name].add(spent_s)
        if before.rpm > 0:
            self.report.moved_s += status.time_s - before.time_s
        self.report.bouts += before.rpm == 0 < status.rpm
        self._note_switch("pedal", before.rpm, status.rpm)
        for side, hand in status.hands.items():
            pushed = side in before.hands and before.hands[side].pushing
            self.report.pushes += hand.pushing and not pushed
            self._note_switch(f"{side}_orthosis", pushed, hand.pushing)
        if status.ending and not before.ending:
            self.report.ended_by = status.ending
            self.note(status.time_s, notes.END + status.ending)
        if self._vibrates:
            self._note_switch("vibration", before.vibration, status.vibration)
        self._note_pause(status)

    def cue(self, block: Block) -> None:
        """`block` is in monotonic time."""
        self.note(block.start_s, notes.CUE + block.name, block.end_s - block.start_s)
        if self._announcer:
            self._announcer.cue(notes.CUE + block.name, block.start_s)

    def note(self, monotonic_s: float, text: str, duration_s: float = 0.0) -> None:
        newest_s = (self.report.samples - 1) / self._rate_hz
        onset_s = newest_s + monotonic_s - self._sampled_s if self.report.samples else 0.0
        self.recorder.note(onset_s, text, duration_s)

    def _announce(self, monotonic_s: float, text: str) -> None:
        self.note(monotonic_s, text)
        if self._announcer:
            self._announcer.tell(text, monotonic_s)

    def _note_cue(self, shown: Shown) -> None:
        self.recorder.note(shown.start_s, notes.cue_note(shown.cue), shown.end_s - shown.start_s)

    def _note_switch(self, name: str, before: float, after: float) -> None:
        if (before > 0) != (after > 0):
            self._announce(self._status.time_s, f"{notes.OUTPUT}{name}/{'on' if after else 'off'}")

    def _note_pause(self, status: Status) -> None:
        pause = status.pause
        if pause == causes.SIGNAL_BAD:
            pause = self.problem or self.pause  # the loop's own words may be a moment behind
        if self._under_way and pause != self.pause and status.state is State.ARMED:
            self.note(status.time_s, notes.PAUSE + (pause or "ended"))
            if pause and not self.pause:
                self.report.pauses[pause] = self.report.pauses.get(pause, 0) + 1
        self.pause = pause
        # Waiting for the first decision is no interruption.
        self._under_way = self._under_way or (status.state is State.ARMED and not status.pause)
