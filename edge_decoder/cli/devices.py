"""`emulate` and `record`."""

import contextlib
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_decoder import electrodes
from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import meter, say, status_line, warn
from edge_decoder.config.file import load_config, read_toml
from edge_decoder.errors import InputError
from edge_decoder.processes.child import termination_flag
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS

if TYPE_CHECKING:
    from edge_decoder.recordings.recording import RecordingFile

_LONGEST_RECORDING_S = 86_400
SLOW_DISK = "the disk is slow, and the recording is falling behind"


def emulate(
    board: Annotated[str, typer.Argument(metavar="BOARD", help="cyton")],
    link: Annotated[Path, typer.Option(metavar="PATH", help="Where the port appears.")],
    daisy: Annotated[bool, typer.Option("--daisy", help="With 16 inputs, at 125 Hz.")] = False,
    recording: o.Played = None,
    channels: o.Channels = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
    seed: o.Seed = 1,
    strength: o.Strength = 0.6,
) -> None:
    """Serve an emulated board on a pseudo-terminal, until Ctrl-C."""
    from edge_decoder.simulation.patient import SimulatedPatient
    from edge_decoder.simulation.scalp import (
        RATE_HZ,
        EegSource,
        EmulatedElectrodes,
        Playback,
        ScheduledPatient,
    )
    from edge_decoder.therapy.protocol import alternating
    from firmware_bridge.emulators.cyton import CytonBoard
    from firmware_bridge.emulators.cyton_dongle import CytonDongle
    from firmware_bridge.emulators.terminal import PseudoTerminal

    if board != "cyton":
        raise InputError(f"There is no emulator for {board!r}. Choose from: cyton.")
    opened = o.opened(recording, o.hints(names, rate, unit, stream)) if recording else None
    inputs, name = (16, "Cyton and Daisy") if daisy else (8, "Cyton")
    wired = electrodes.check_names(o.listed(channels) or _playable(opened, inputs), "--channels")
    if len(wired) > inputs:
        raise InputError(f"--channels names {len(wired)} electrodes, and a {name} has {inputs}.")
    source: EegSource
    if opened:
        source, who = Playback(opened, wired), f"{recording}, over and over"
    else:
        patient = SimulatedPatient(wired, RATE_HZ, seed, o.within("--strength", strength, 0, 1))
        source = ScheduledPatient(patient, alternating(20, 20, math.inf))
        who = "a simulated patient, who rests and moves for 20 s each"
    ended = termination_flag()
    dongle = CytonDongle(CytonBoard(EmulatedElectrodes(source, inputs=inputs), daisy=daisy))
    with contextlib.closing(PseudoTerminal(dongle, link)) as terminal:
        say(f"An emulated {name} is at {link}, with {', '.join(wired)} of {who}. Ctrl-C ends it.")
        while not ended.is_set():
            terminal.step(time.monotonic())
            time.sleep(0.002)


def _playable(recording: "RecordingFile | None", inputs: int) -> tuple[str, ...]:
    """The default montage where there is one, and otherwise the first channels."""
    montage = electrodes.WIDE_MONTAGE[:inputs]
    if recording is None or (
        len(recording.channels) > inputs and set(montage) <= set(recording.channels)
    ):
        return montage
    return recording.channels[:inputs]


def record(
    seconds: Annotated[float, typer.Option(metavar="N", help="How long to record.")],
    out: Annotated[Path, typer.Option(metavar="REC", help="The BDF+ file to create.")],
    amplifier: Annotated[
        str | None, typer.Option(metavar="KIND", help=", ".join(AMPLIFIERS))
    ] = None,
    port: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Its serial port, SPI device or LSL stream's name."),
    ] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Electrodes in the order of wiring.")
    ] = None,
    blocks: o.Blocks = None,
    tasks: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="What --blocks cues.", show_default="move")
    ] = None,
    feedback: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="Show its score: a file, or feet, hands or left-right."),
    ] = None,
    config_file: o.ConfigFile = None,
    emulate: o.Emulate = False,
    recording: o.Played = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
) -> None:
    """Record unfiltered EEG. Options left out come from the configuration."""
    from edge_decoder.calibration.classes import parse_classes
    from edge_decoder.loop.amplifier import with_offered_channels
    from edge_decoder.methods.start import START_MODELS
    from edge_decoder.model import load_model
    from edge_decoder.recordings.bdf_writer import refuse_existing
    from edge_decoder.run.capture import Captured, capture
    from edge_decoder.therapy.protocol import MOVE, alternating
    from edge_decoder.therapy.scoring import REST

    given = {"kind": amplifier, "port": port, "channels": o.listed(channels)}
    config = load_config(config_file, {"amplifier": given})
    o.within("--seconds", seconds, 0.1, _LONGEST_RECORDING_S)
    hints = o.check_played(recording, emulate, names, rate, config, unit, stream)
    refuse_existing(out)
    if emulate and not config.amplifier.is_board:
        raise InputError(f"There is no emulator for {config.amplifier.kind}. Leave out --emulate.")
    model = load_model(START_MODELS.get(feedback, Path(feedback))) if feedback else None
    wanted = o.listed(tasks) or [
        name for name in (model.classes if model else [MOVE]) if name != REST
    ]
    cued = list(parse_classes(f"{name}={n}" for n, name in enumerate(wanted)))
    cues = []
    if blocks is not None:
        cues = list(alternating(o.within("--blocks", blocks, 2, 600), blocks, seconds, cued))
    elif tasks:
        raise InputError("--tasks needs --blocks.")
    if not (
        channels or (config_file and "channels" in read_toml(config_file).get("amplifier", ()))
    ):
        config = with_offered_channels(config)
    state, warned = Captured(0.0, 0, "", False), False
    with contextlib.ExitStack() as stack:
        if emulate:
            from edge_decoder.simulation.rig import Rig
            from edge_decoder.simulation.rig_messages import Script

            say(f"Emulated amplifier, fed by {recording or 'a simulated patient'}.")
            played, block_s = str(recording) if recording else None, blocks or math.inf
            script = Script(played, rest_s=block_s, move_s=block_s, tasks=cued, hints=hints)
            config = stack.enter_context(contextlib.closing(Rig(config, script))).config
        run = capture(config, out, seconds, cues, termination_flag(), model)
        show = stack.enter_context(status_line())
        for state in stack.enter_context(contextlib.closing(run)):
            for warning in () if warned else state.warnings:
                warn(f"warning: {warning}")
            warned = True
            remarks = (state.cue.upper(), SLOW_DISK if state.disk_slow else "", state.outage)
            gist = "  ".join(filter(None, remarks))
            line = f"{state.seconds:6.1f} of {seconds:g} s  lost {state.lost_samples}  {gist}"
            if model and (decision := state.decision):
                first, *_, last = model.classes
                other = decision.label if decision.score > 0 else last
                bar = f"{first} {meter((decision.score + 1) / 2, 0.5)} {other}"
                line = f"{line}  {decision.problem or bar}"
            show(line, gist)
    if not state.seconds:
        raise InputError("Stopped before the first sample, so nothing was recorded.")
    say(f"Saved {out}: {state.seconds:.1f} s, with {state.lost_samples} lost sample(s).")
