"""A treatment as the terminal shows it."""

import contextlib
import math
import threading
import time
from pathlib import Path

from edge_decoder.cli.devices import SLOW_DISK
from edge_decoder.cli.summaries import describe_outcome, describe_run
from edge_decoder.cli.terminal import say, status_line
from edge_decoder.config import Config
from edge_decoder.errors import InputError
from edge_decoder.safety.guard import State
from edge_decoder.service.child import termination_flag
from edge_decoder.service.treatment import Treatment
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Script
from edge_decoder.storage.decision_table import write_decisions
from edge_decoder.storage.model import Model
from edge_decoder.therapy.scoring import Block, judge
from firmware_bridge.errors import DeviceError

_METER = 16
_LATCHED = " The fault is latched: when it is dealt with, run `edge-decoder clear-fault`."


def treat(
    config: Config,
    model: Model,
    out: Path,
    script: Script | None,
    seconds: float | None,
    decisions_file: Path | None,
    kept: bool = True,
) -> None:
    """With a `script`, on the emulated rig."""
    with contextlib.ExitStack() as stack:
        rig = stack.enter_context(contextlib.closing(Rig(config, script))) if script else None
        ended = termination_flag()
        treatment = Treatment(rig.config if rig else config, model, out)
        try:
            _follow(treatment, model, rig, seconds, ended)
        except BaseException as error:
            known = isinstance(error, InputError | DeviceError)
            treatment.fail(str(error) if known else f"The station failed: {error}.")
            if not isinstance(error, InputError | DeviceError | OSError):
                raise
        finally:
            ended_s = time.monotonic()
            treatment.close()
        if treatment.journal and treatment.journal.report.samples:
            if decisions_file:
                write_decisions(treatment.decisions, decisions_file)
            say("", *describe_run(treatment.journal.report))
            if rig and rig.cues and not treatment.fault:
                rig.catch_up()
                cues = [Block(a, min(b, ended_s), name) for a, b, name in rig.cues if a < ended_s]
                spans = rig.spans("enable")
                say(
                    "Counted at the pedal's pin:",
                    *describe_outcome(judge(cues, spans), len(spans)),
                )
            if kept and out.exists():
                say(f"Saved {out}.")
    if treatment.fault:
        raise InputError(treatment.fault + (_LATCHED if treatment.latched and not script else ""))


def _follow(
    treatment: Treatment,
    model: Model,
    rig: Rig | None,
    seconds: float | None,
    ended: threading.Event,
) -> None:
    noted = 0
    with status_line() as show:
        while treatment.step(0.05) and not ended.is_set():
            journal = treatment.journal
            if rig:
                rig.poll()
            if journal and journal.report.samples:
                for cue in rig.cues[noted:] if rig else ():
                    journal.cue(cue)
                    noted += 1
                played = rig.latest.finished if rig else False
                if played or (seconds and journal.seconds >= seconds):
                    return
            show(*_describe(treatment, model, _cue_now(rig) if rig else ""))


def _cue_now(rig: Rig) -> str:
    """A recording can have stretches that belong to no class."""
    cued = rig.cues and rig.latest.time_s < rig.cues[-1].end_s + 0.1
    return rig.cues[-1].name if cued else "-"


def _describe(treatment: Treatment, model: Model, cue: str) -> tuple[str, str]:
    journal, status = treatment.journal, treatment.status
    if not journal or not status or status.state is not State.ARMED:
        proving = status is not None and status.state is State.PROVING
        line = "Checking the motor's cut-off..." if proving else "Starting the amplifier..."
        return line, line
    assert model.trigger is not None
    share = journal.decision.score / model.trigger.threshold if journal.decision else 0.0
    filled = round(_METER * min(max((share + 2) / 4, 0), 1))
    meter = ("#" * filled).ljust(_METER, ".")
    mark = _METER * 3 // 4  # the threshold
    state = f"PAUSED: {journal.pause}" if journal.pause else journal.problem
    remarks = "; ".join(filter(None, (state, SLOW_DISK * journal.recorder.slow)))
    pedal = f"ON {math.ceil(status.rpm):2} rpm" if status.rpm else "off      "
    line = (
        f"{journal.seconds:6.1f} s  {f'patient: {cue:4}  ' if cue else ''}"
        f"intent [{meter[:mark]}|{meter[mark:]}]  pedal {pedal}  {remarks}"
    )
    return line.rstrip(), f"{cue} {status.rpm > 0} {remarks}"
