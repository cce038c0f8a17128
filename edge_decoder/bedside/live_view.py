"""Carries out one protocol, through the loop and the guard, and keeps its view current."""

import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

from edge_decoder import causes
from edge_decoder import messages as m
from edge_decoder.bedside.controls import Reins
from edge_decoder.bedside.traces import Traces
from edge_decoder.bedside.view import CueNow, Live
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.run.journal import Journal
from edge_decoder.run.run import Treatment
from edge_decoder.safety.guard import State
from edge_decoder.therapy.protocol import Kind, Plan, Protocol, length_s
from edge_decoder.trigger.self_paced import SENSITIVITIES
from firmware_bridge.errors import DeviceError

FINISHED = "It was finished at the console."
_STOPPED = "It was stopped before its end."
_SILENT_S = 1.0
_STEP_S = 0.02
_BUTTON_PATIENCE_S = 120.0
_CADENCE_S = 2.0
_BEEPS_S = {Kind.TRY: 0.5, Kind.FREE: 0.5, Kind.REST: 0.05}


@dataclass
class Ending:
    fault: str | None = None
    began: bool = False
    """Cues were given, so there is something to judge."""
    stopped: bool = False
    """By a stop, the panel or a fault, rather than by its plan, its time or Finish."""


class Run:
    def __init__(
        self, config: Config, protocol: Protocol, plan: Plan, model: StoredModel, reins: Reins
    ) -> None:
        self._config, self._model, self._reins = config, model, reins
        self._programme = m.Programme(plan, protocol.adapt, m.Steer(running=False))
        self._timed = protocol.purpose == "treatment"
        self.live = Live(
            purpose=protocol.purpose,
            title=protocol.title,
            scored=self._timed or protocol.adapt,
            updated_s=time.monotonic(),
            left_s=config.limits.longest_treatment_s if self._timed else length_s(plan),
            budget_s=config.budgets.end_to_end_s,
        )
        self.traces: Traces | None = None
        self._armed_s: float | None = None
        self._waiting_s: float | None = None
        self._sampled_s = 0.0
        self._pulses: deque[tuple[float, int]] = deque()

    def carry_out(self, path: Path, at_once: bool) -> Ending:
        treatment = Treatment(self._config, self._model, path, self._programme, {}, at_once)
        treatment.on_batch = lambda batch: self._trace(treatment, batch)
        try:
            while not self._reins.stopped and self._step(treatment):
                self._show(treatment)
        except Exception as error:
            known = isinstance(error, InputError | DeviceError)
            treatment.guard.fail(str(error) if known else f"The station failed: {error}.")
        finally:
            self.live.phase, self.live.cue = "ending", None
            if self._reins.stopped and treatment.journal:
                treatment.journal.report.ended_by = _STOPPED
            treatment.close()
        guard = treatment.guard
        by_panel = guard.status is not None and guard.status.ending not in (None, FINISHED)
        stopped = self._reins.stopped or by_panel or bool(guard.fault)
        return Ending(guard.fault, self._armed_s is not None and path.exists(), stopped)

    def _step(self, treatment: Treatment) -> bool:
        reins, guard, holding = self._reins, treatment.guard, self._reins.holding()
        status = guard.status
        armed = status is not None and status.state is State.ARMED
        running = armed and not (holding or reins.finish or (status and status.ending))
        treatment.steer(m.Steer(running, reins.sensitivity))
        if reins.finish and not armed:
            return False
        if reins.finish and status and not status.ending:
            guard.tell(m.WindDown(FINISHED))
        if not treatment.step(_STEP_S, holding):
            return False
        if reins.release:  # after the pause has been told, which would stop it
            reins.release = False
            guard.tell(m.Release())
        if reins.unwatched:  # a release may have been begun during a pause
            guard.tell(m.Release(begin=False))
        if status and status.waiting:
            self._waiting_s = self._waiting_s or status.time_s
            return status.time_s - self._waiting_s < _BUTTON_PATIENCE_S
        return not (treatment.journal and treatment.journal.progress.over and not self._timed)

    def _trace(self, treatment: Treatment, batch: m.Batch) -> None:
        assert treatment.stream
        self.traces = self.traces or Traces(treatment.stream, len(self._config.amplifier.channels))
        self.traces.add(batch)
        self.live.loop_s = time.monotonic()
        self._sampled_s = batch.sampled_s

    def _show(self, treatment: Treatment) -> None:
        live, journal, status = self.live, treatment.journal, treatment.guard.status
        live.updated_s, live.paused = time.monotonic(), self._reins.paused
        live.sensitivity = self._reins.sensitivity
        if not (journal and status):
            return
        live.guard_s = status.time_s
        if status.state is State.ARMED:
            self._armed_s = self._armed_s or status.time_s
            live.phase = "ending" if status.ending else "running"
        else:
            live.phase = "waiting" if status.waiting else "starting"
        self._show_cue(treatment, journal)
        self._show_decoder(journal, status)
        self._show_outputs(journal, status)

    @property
    def _silent(self) -> bool:
        """With no samples the cues and the score stand still, and must not look live."""
        return self.live.updated_s - self._sampled_s > _SILENT_S

    def _show_cue(self, treatment: Treatment, journal: Journal) -> None:
        live, shown = self.live, journal.progress.shown
        if not self._timed:
            live.left_s = journal.progress.left_s
        elif self._armed_s:
            live.left_s = self._armed_s + self._config.limits.longest_treatment_s - live.updated_s
        if shown is None or self._silent:
            live.cue = None
            return
        start_s, end_s, cue = shown
        new = live.cue is None or live.cue.start_s != start_s
        if new and cue.kind in _BEEPS_S and not self._reins.at_console:
            treatment.guard.tell(m.Beep(_BEEPS_S[cue.kind]))
        live.cue = CueNow(cue.kind, cue.task, start_s, cue.seconds, end_s - journal.seconds)

    def _show_decoder(self, journal: Journal, status: m.Status) -> None:
        live, trigger = self.live, self._model.trigger
        decision = None if self._silent else journal.decision
        pause = journal.pause if status.pause != causes.HELD else None
        slow_disk = "the disk is falling behind" * journal.recorder.slow
        live.problem = journal.outage or pause or journal.problem or slow_disk
        live.score = decision.score if live.scored and decision and decision.label else None
        live.threshold = trigger.threshold * SENSITIVITIES[live.sensitivity] if trigger else None
        live.detected = bool(decision and decision.trigger)

    def _show_outputs(self, journal: Journal, status: m.Status) -> None:
        live, config, pulses = self.live, self._config, self._pulses
        live.rpm, live.vibrating = status.rpm, status.vibration > 0
        live.hands = {
            side: "Moving" if hand.pushing else "Open" if hand.open else "Held"
            for side, hand in status.hands.items()
        }
        live.movements = journal.report.bouts + journal.report.pushes
        if status.timings:  # the worst of the last few seconds, fading
            latest_s = max(timing.end_to_end_s for timing in status.timings)
            live.latency_s = max(latest_s, 0.99 * (live.latency_s or 0.0))
        if config.pedals and config.ergometer.cadence_pin is not None:
            pulses.append((status.time_s, status.pulses))
            while pulses[0][0] < status.time_s - _CADENCE_S:
                pulses.popleft()
            turns = (status.pulses - pulses[0][1]) / config.ergometer.pulses_per_turn
            live.cadence_rpm = 60 * turns / _CADENCE_S
