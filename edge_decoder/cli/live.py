"""A treatment as the terminal shows it."""

import contextlib
import math
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from edge_decoder import causes
from edge_decoder.cli.devices import SLOW_DISK
from edge_decoder.cli.summaries import describe_outcome, describe_run
from edge_decoder.cli.terminal import meter, say, status_line, warn
from edge_decoder.config.keys import Config
from edge_decoder.decision import Decision
from edge_decoder.decoding.table import write_decisions
from edge_decoder.errors import InputError
from edge_decoder.host import Health
from edge_decoder.messages import Programme
from edge_decoder.model import StoredModel
from edge_decoder.processes.child import termination_flag
from edge_decoder.run.run import Treatment
from edge_decoder.safety.guard import State
from edge_decoder.safety.wiring import open_header
from edge_decoder.simulation.rig import Rig
from edge_decoder.simulation.rig_messages import Script
from edge_decoder.therapy.protocol import plan_of
from edge_decoder.therapy.scoring import Block, judge
from firmware_bridge.errors import DeviceError


def treat(
    config: Config,
    model: StoredModel,
    out: Path,
    script: Script | None,
    seconds: float | None,
    decisions_file: Path | None,
    kept: bool = True,
    cues: Sequence[Block] = (),
    adapt: bool = False,
) -> None:
    """With a `script`, on the emulated rig."""
    with contextlib.ExitStack() as stack:
        rig = stack.enter_context(contextlib.closing(Rig(config, script))) if script else None
        ended = termination_flag()
        programme = Programme(plan_of(cues, list(model.classes)), adapt and bool(cues))
        treatment = Treatment(rig.config if rig else config, model, out, programme)
        decisions: list[Decision] = []
        if decisions_file:
            treatment.on_batch = lambda batch: decisions.extend(batch.decisions)
        try:
            _follow(treatment, config, model, rig, seconds, ended, bool(cues))
        except BaseException as error:
            known = isinstance(error, InputError | DeviceError)
            treatment.guard.fail(str(error) if known else f"The station failed: {error}.")
            if not isinstance(error, InputError | DeviceError | OSError):
                raise
        finally:
            ended_s = time.monotonic()
            treatment.close()
        if treatment.journal and treatment.journal.report.samples:
            if decisions_file:
                write_decisions(decisions, decisions_file)
            say("", *describe_run(treatment.journal.report, config))
            if rig and not treatment.guard.fault:
                say(*_seen_by_rig(rig, ended_s))
            if kept and out.exists():
                say(f"Saved {out}.")
    for side, hand in treatment.guard.status.hands.items() if treatment.guard.status else ():
        if not (hand.open or script):
            warn(causes.HAND_HELD.format(side=side))
    if treatment.guard.fault:
        latched = treatment.guard.latched and not script
        raise InputError(treatment.guard.fault + causes.LATCHED * latched)


def _seen_by_rig(rig: Rig, ended_s: float) -> list[str]:
    rig.catch_up()
    config, lines = rig.config, []
    first = next(iter(config.orthoses()), None)
    if rig.cues and (config.pedals or first):
        what, where = ("enable", "pedal's pin") if config.pedals else (f"{first}_hand", "orthosis")
        cues = [Block(a, min(b, ended_s), name) for a, b, name in rig.cues if a < ended_s]
        spans = rig.spans(what)
        lines += [f"Counted at the {where}:", *describe_outcome(judge(cues, spans), len(spans))]
    lines.append("On the rig:")
    if config.pedals:
        lines.append(f"  The pedals made {rig.latest.turns:.1f} turns.")
    for side, position in rig.latest.farthest.items():
        lines.append(f"  The {side} hand closed to {position:.0%}.")
    for name in config.vibration.motors():
        seconds = sum(min(b, ended_s) - a for a, b in rig.spans(f"{name}_motor"))
        lines.append(f"  The {name} motor was driven for {seconds:.1f} s.")
    return lines


def _follow(
    treatment: Treatment,
    config: Config,
    model: StoredModel,
    rig: Rig | None,
    seconds: float | None,
    ended: threading.Event,
    planned: bool,
) -> None:
    noted, health = 0, Health(open_header(rig.config if rig else config).root)
    with status_line() as show:
        while treatment.step(0.05) and not ended.is_set():
            journal = treatment.journal
            treatment.warnings += health.news(time.monotonic())
            while treatment.warnings:
                warn(f"warning: {treatment.warnings.pop()}")
            if rig:
                rig.poll()
            if journal and journal.report.samples:
                for cue in rig.cues[noted:] if rig and not planned else ():
                    journal.cue(cue)
                    noted += 1
                played = rig.latest.finished if rig else False
                if played or (seconds and journal.seconds >= seconds):
                    return
            cue_now = _cue_now(rig) if rig and config.amplifier.is_board else ""
            show(*_describe(treatment, config, model, cue_now))


def _cue_now(rig: Rig) -> str:
    """A recording can have stretches that belong to no class."""
    cued = rig.cues and rig.latest.time_s < rig.cues[-1].end_s + 0.1
    return rig.cues[-1].name if cued else "-"


def _describe(
    treatment: Treatment, config: Config, model: StoredModel, cue: str
) -> tuple[str, str]:
    journal, status = treatment.journal, treatment.guard.status
    if not journal or not status or status.state is not State.ARMED:
        proving = status is not None and status.state is State.PROVING
        line = "Checking the motor's cut-off..." if proving else "Starting the amplifier..."
        line = "Press the start button to begin." if status and status.waiting else line
        line = f"{journal.cued.upper()}  {line}" if journal and journal.cued else line
        return line, line
    assert model.trigger is not None
    share = journal.decision.score / model.trigger.threshold if journal.decision else 0.0
    state = f"PAUSED: {journal.pause}" if journal.pause else journal.problem
    held = any(not (hand.open or hand.pushing) for hand in status.hands.values())
    if held and config.panel.start_pin is not None:
        state = f"the start button opens the hand  {state}".strip()
    remarks = "; ".join(
        filter(None, (state, journal.outage, status.ending, SLOW_DISK * journal.recorder.slow))
    )
    pedal = f"ON {math.ceil(status.rpm):2} rpm" if status.rpm else "off      "
    hands = "".join(
        f"{side} hand {'ON ' if hand.pushing else 'off'} {hand.position:4.0%}  "
        for side, hand in status.hands.items()
    )
    cue = journal.cued or cue
    who = f"{cue.upper():5}  " if journal.cued else f"patient: {cue:4}  "
    line = (
        f"{journal.seconds:6.1f} s  {who * bool(cue)}"
        f"intent {meter((share + 2) / 4, 0.75)}  {hands}"
        f"{f'pedal {pedal}  ' * config.pedals}{remarks}"
    )
    moving = [status.rpm > 0, *(hand.pushing for hand in status.hands.values())]
    return line.rstrip(), f"{cue} {moving} {remarks}"
