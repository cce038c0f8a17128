"""`emulate`, `record`, `safe-off` and `clear-fault`."""

import contextlib
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from edge_decoder import electrodes
from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import say, status_line, warn
from edge_decoder.errors import InputError
from edge_decoder.safety import outputs
from edge_decoder.safety.latch import Latch, end_running_guard
from edge_decoder.service.child import termination_flag
from edge_decoder.storage.config_file import load_config, load_wiring, parse_config

if TYPE_CHECKING:
    from edge_decoder.storage.recording import Recording

_LONGEST_RECORDING_S = 86_400
SLOW_DISK = "the disk is slow, and the recording is falling behind"


def emulate(
    board: Annotated[str, typer.Argument(metavar="BOARD", help="cyton")],
    link: Annotated[Path, typer.Option(metavar="PATH", help="Where the port appears.")],
    recording: o.Played = None,
    channels: o.Channels = None,
    names: o.Names = None,
    rate: o.Rate = None,
    seed: o.Seed = 1,
    strength: o.Strength = 0.6,
) -> None:
    """Serve an emulated board on a pseudo-terminal, until Ctrl-C."""
    from edge_decoder.simulation.patient import Patient
    from edge_decoder.simulation.scalp import RATE_HZ, Electrodes, Playback, Scheduled, Source
    from edge_decoder.storage.readers import open_recording
    from edge_decoder.therapy.protocol import alternating
    from firmware_bridge.emulators.cyton import CytonBoard
    from firmware_bridge.emulators.cyton_dongle import CytonDongle
    from firmware_bridge.emulators.terminal import PseudoTerminal

    if board != "cyton":
        raise InputError(f"There is no emulator for {board!r}. Choose from: cyton.")
    opened = open_recording(recording, o.listed(names), rate) if recording else None
    wired = electrodes.check_names(o.listed(channels) or _playable(opened), "--channels")
    if len(wired) > 8:
        raise InputError(f"--channels names {len(wired)} electrodes, and a Cyton has 8 inputs.")
    source: Source
    if opened:
        source, who = Playback(opened, wired), f"{recording}, over and over"
    else:
        patient = Patient(wired, RATE_HZ, seed, o.within("--strength", strength, 0, 1))
        source = Scheduled(patient, alternating(20, 20, math.inf))
        who = "a simulated patient, who rests and moves for 20 s each"
    ended = termination_flag()
    dongle = CytonDongle(CytonBoard(Electrodes(source)))
    with contextlib.closing(PseudoTerminal(dongle, link)) as terminal:
        say(f"An emulated Cyton is at {link}, with {', '.join(wired)} of {who}. Ctrl-C ends it.")
        while not ended.is_set():
            terminal.step(time.monotonic())
            time.sleep(0.002)


def _playable(recording: "Recording | None") -> tuple[str, ...]:
    """The default montage where there is one, and otherwise the first eight channels."""
    if recording is None or (
        len(recording.channels) > 8 and set(electrodes.DEFAULT_MONTAGE) <= set(recording.channels)
    ):
        return electrodes.DEFAULT_MONTAGE
    return recording.channels[:8]


def record(
    seconds: Annotated[float, typer.Option(metavar="N", help="How long to record.")],
    out: Annotated[Path, typer.Option(metavar="REC", help="The BDF+ file to create.")],
    amplifier: Annotated[str | None, typer.Option(metavar="KIND", help="cyton")] = None,
    port: Annotated[str | None, typer.Option(metavar="PATH", help="Its serial port.")] = None,
    channels: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Electrodes in the order of wiring.")
    ] = None,
    blocks: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Cue rest and movement in turn, for calibration."),
    ] = None,
    config_file: o.ConfigFile = None,
) -> None:
    """Record unfiltered EEG. Options left out come from the configuration."""
    from edge_decoder.service.capture import Captured, capture
    from edge_decoder.therapy.protocol import alternating

    tables = msgspec.to_builtins(load_config(config_file))
    given = {"kind": amplifier, "port": port, "channels": o.listed(channels)}
    tables["amplifier"] |= {key: value for key, value in given.items() if value is not None}
    config = parse_config(tables, "the options")
    o.within("--seconds", seconds, 0.1, _LONGEST_RECORDING_S)
    cues = []
    if blocks is not None:
        cues = list(alternating(o.within("--blocks", blocks, 2, 600), blocks, seconds))
    ended = termination_flag()
    state = Captured(0.0, 0, "", False)
    with (
        status_line() as show,
        contextlib.closing(capture(config, out, seconds, cues, ended)) as run,
    ):
        for state in run:
            gist = f"{state.cue.upper()}  {SLOW_DISK if state.disk_slow else ''}".strip()
            show(f"{state.seconds:6.1f} of {seconds:g} s  lost {state.lost_samples}  {gist}", gist)
    if not state.seconds:
        raise InputError("Stopped before the first sample, so nothing was recorded.")
    say(f"Saved {out}: {state.seconds:.1f} s, with {state.lost_samples} lost sample(s).")


def safe_off(config_file: o.ConfigFile = None) -> None:
    """End any treatment, and drive every output low."""

    try:
        config = load_config(config_file)
    except InputError as error:
        assert config_file is not None
        config = load_wiring(config_file)
        warn(f"warning: {error} Going on with its pins alone.")
    try:
        if end_running_guard(config.storage.path):  # or it would switch them on again
            say("The running treatment was told to end.")
    finally:
        outputs.safe_off(outputs.open_gpio(config), config)
    pins = ", ".join(map(str, config.output_pins().values()))
    say(f"Outputs are off: GPIO {pins}{'' if config_file else ', the default pins'}.")


def clear_fault(config_file: o.ConfigFile = None) -> None:
    """Clear a latched fault, once its cause has been dealt with."""
    with contextlib.closing(Latch(load_config(config_file).storage.path)) as latch:
        fault = latch.read()
        latch.write(None)
    say(f"Cleared: {fault}" if fault else "No fault is latched.")
