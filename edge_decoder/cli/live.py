"""A run as the terminal shows it."""

import contextlib
import math
import os
import time
from collections.abc import Callable
from pathlib import Path

from edge_decoder.causes import Cause, Reason
from edge_decoder.cli.cue_summary import FOLLOWING, NOT_FOLLOWING, describe_cues
from edge_decoder.cli.devices import SLOW_DISK
from edge_decoder.cli.emulation import EmulatedRun
from edge_decoder.cli.summaries import describe_run
from edge_decoder.cli.terminal import meter, say, status_line, warn
from edge_decoder.config.keys import Config
from edge_decoder.decision import Decision
from edge_decoder.decoding.table import write_decisions
from edge_decoder.errors import InputError
from edge_decoder.host import Health
from edge_decoder.messages import Status
from edge_decoder.processes.child import termination_flag
from edge_decoder.run.journal import Journal
from edge_decoder.run.logged import carry_out_logged
from edge_decoder.run.recorded import RecordedSource
from edge_decoder.run.run import Run, carry_out
from edge_decoder.run.specification import Ending, EndKind, RunControls, Specification
from edge_decoder.safety.guard import State
from edge_decoder.safety.wiring import open_header
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Script
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.protocol import Kind

_TIMED = {MovedBy.CUE_TIMING: "by cue timing", MovedBy.CLOCK: "passive"}


def run_in_terminal(
    config: Config,
    source: RecordedSource,
    script: Script | None,
    decisions_file: Path | None = None,
    kept: bool = True,
) -> Ending:
    """Shows the run and sums it up. With a `script` it runs on the emulated rig.

    A fault is raised. `kept` is False if the recording will be thrown away.
    """
    with contextlib.ExitStack() as stack:
        rig = stack.enter_context(contextlib.closing(Rig(config, script))) if script else None
        config, controls = rig.config if rig else config, RunControls(termination_flag())
        emulation = EmulatedRun(rig, source, controls) if rig else None
        decisions: list[Decision] = []
        if decisions_file:
            source.on_batch = lambda batch: decisions.extend(batch.decisions)
        with status_line() as show:
            display = _Display(config, source, emulation, show)
            specification = Specification(config, source, math.inf, os.environ)
            if rig:  # a fault on the rig is none of this device's
                ending = carry_out(specification, controls, display.observe)
            else:
                ending = carry_out_logged(specification, controls, warn, display.observe, source)
        if source.journal and source.journal.report.samples:
            if decisions_file:
                write_decisions(decisions, decisions_file)
            say("", *describe_run(source.journal.report, config))
            if source.moved_by and source.moved_by in _TIMED:
                say(source.moved_by.words)
            say(*describe_cues(source.journal.report.cues))
            if emulation and not ending.fault:
                say(*emulation.summary())
            if kept and source.recording.exists():
                say(f"Saved {source.recording}.")
        elif ending.kind is EndKind.STOP:
            say(ending.reason.words)
    for side, hand in ending.hands.items():
        if not (hand.open or rig):
            warn(Reason.of(Cause.HAND_UNKNOWN if hand.lost else Cause.HAND_HELD, side).words)
    if ending.fault:
        raise InputError(ending.fault.words if rig else ending.with_remedy)
    return ending


class _Display:
    """Observes a run, and keeps one line of the terminal current."""

    def __init__(
        self,
        config: Config,
        source: RecordedSource,
        emulation: EmulatedRun | None,
        show: Callable[[str, str], None],
    ) -> None:
        self._config, self._source, self._emulation, self._show = config, source, emulation, show
        self._health, self._stream_warned = Health(open_header(config).root), False
        self._alarmed = False

    def observe(self, run: Run) -> None:
        if run.closing:
            return
        warnings, stream = self._health.news(time.monotonic()), self._source.stream
        if stream and not self._stream_warned:
            warnings, self._stream_warned = [*warnings, *stream.warnings], True
        for warning in warnings:
            warn(f"warning: {warning}")
        if self._emulation:
            self._emulation.step()
        journal, status = self._source.journal, run.guard.status
        if journal and journal.tally.alarm.raised != self._alarmed:
            self._alarmed = journal.tally.alarm.raised
            warn(f"warning: {FOLLOWING}" if self._alarmed else NOT_FOLLOWING)
        if journal and status and status.state is State.ARMED:
            self._show(*self._line_and_gist(journal, status))
        else:
            line = _before_arming(status, self._source.moved_by)
            self._show(line, line)

    def _line_and_gist(self, journal: Journal, status: Status) -> tuple[str, str]:
        who, remarks = self._who(journal), self._remarks(journal, status)
        parts = [f"{journal.seconds:6.1f} s", who, self._intent(journal)]
        if self._source.moved_by is MovedBy.CLOCK:
            parts.append("{}:{:02} left".format(*divmod(math.ceil(journal.progress.left_s), 60)))
        for side, hand in status.hands.items():
            parts.append(f"{side} hand {'ON ' if hand.pushing else 'off'} {hand.position:4.0%}")
        if self._config.pedals:
            parts.append(
                f"pedal ON {math.ceil(status.rpm):2} rpm" if status.rpm else "pedal off      "
            )
        moving = [status.rpm > 0, *(hand.pushing for hand in status.hands.values())]
        return "  ".join(filter(None, [*parts, remarks])).rstrip(), f"{who} {moving} {remarks}"

    def _who(self, journal: Journal) -> str:
        if shown := journal.progress.shown:
            cue = shown.cue
            if cue.kind is Kind.CUED_REST:
                return "STILL"
            teaches = cue.label and not cue.prior
            return f"{(cue.label if teaches else cue.kind).upper():5}"
        patient = self._emulation.patient if self._emulation else ""
        return f"patient: {patient:4}" if patient else ""

    def _intent(self, journal: Journal) -> str:
        """A model with no trigger has a score worth showing only while it gives feedback."""
        if self._source.moved_by in _TIMED:
            return _TIMED[self._source.moved_by]
        score, trigger = journal.decision.score if journal.decision else 0.0, self._source.trigger
        if trigger:
            return f"intent {meter((score / trigger.threshold + 2) / 4, 0.75)}"
        return f"intent {meter((score + 1) / 2, 0.5)}" if self._source.scored else ""

    def _remarks(self, journal: Journal, status: Status) -> str:
        state = f"PAUSED: {journal.pause.words}" if journal.pause else journal.problem
        held = any(not (hand.open or hand.pushing) for hand in status.hands.values())
        if held and self._config.panel.start_pin is not None:
            state = f"the start button releases the hand  {state}".strip()
        ending = status.ending.words if status.ending else ""
        slow_disk = SLOW_DISK if journal.recorder.slow else ""
        alarm = "FOLLOWING THE CUE" if self._alarmed else ""
        return "; ".join(filter(None, (state, journal.outage, ending, slow_disk, alarm)))


def _before_arming(status: Status | None, moved_by: MovedBy | None) -> str:
    if status and status.waiting:
        return "Press the start button to begin."
    if status and status.state is State.PROVING:
        return "Checking the motor's cut-off..."
    return "Starting..." if moved_by is MovedBy.CLOCK else "Starting the amplifier..."
