"""`run` and `demo`."""

import contextlib
import itertools
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace

from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import say, warn
from edge_decoder.config.file import load_config
from edge_decoder.config.keys import Config
from edge_decoder.electrodes import check_names
from edge_decoder.errors import InputError
from firmware_bridge.amplifiers.catalogue import AMPLIFIERS

_DEMO_CALIBRATION_S = 240


def run(
    model_file: o.ModelFile,
    config_file: o.ConfigFile = None,
    emulate: o.Emulate = False,
    recording: o.Played = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="REC", help="The run's recording.", show_default="in storage.folder"),
    ] = None,
    seconds: Annotated[float | None, typer.Option(metavar="N", help="End after this long.")] = None,
    vibration: Annotated[
        float | None,
        typer.Option(
            metavar="0..1", help="This person's strength.", show_default="vibration.strength"
        ),
    ] = None,
    blocks: o.Blocks = None,
    adapt: Annotated[
        bool, typer.Option(help="With --blocks, acsp and cspp learn from the cues, in memory.")
    ] = True,
    decisions_file: o.DecisionsFile = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
    events: o.EventsFile = None,
) -> None:
    """Move the patient on intent, until Ctrl-C or the treatment's time limit."""
    from edge_decoder.cli.live import treat
    from edge_decoder.files.saving import check_replaceable
    from edge_decoder.host import denied_rights
    from edge_decoder.loop.model_checks import check_fitness, describe_actions, missing_protections
    from edge_decoder.model import load_model
    from edge_decoder.recordings.bdf_writer import refuse_existing
    from edge_decoder.recordings.run_report import report_path
    from edge_decoder.recordings.space import check_space
    from edge_decoder.simulation.rig import describe
    from edge_decoder.simulation.rig_messages import Script
    from edge_decoder.therapy.protocol import alternating

    config = load_config(config_file, {"vibration": {"strength": vibration}})
    model = load_model(model_file)
    if seconds is not None:
        o.within("--seconds", seconds, 1, 28_800)
    script, tasks, cues = None, list(model.classes)[1:], []
    if blocks is not None:
        if recording:
            raise InputError("--blocks would not match the --recording. Leave one out.")
        o.within("--blocks", blocks, 2, 600)
        cues = list(
            alternating(blocks, blocks, seconds or config.limits.longest_treatment_s, tasks)
        )
    if emulate:
        if not config_file and len(model.channels) > 8:
            config = replace(config, amplifier=replace(config.amplifier, kind="cyton-daisy"))
        config = _wired_for(model.channels, config)
        played = str(recording) if recording else None
        hints = o.hints(names, rate, unit, stream, events)
        script = Script(played, None, model.classes, seconds, tasks=tasks, hints=hints)
        script = replace(script, rest_s=blocks, move_s=blocks) if blocks else script
    o.check_played(recording, emulate, names, rate, config, unit, stream, events)
    check_fitness(model, config)
    out = out or _new_recording(config)
    refuse_existing(out)
    refuse_existing(report_path(out))
    if out.parent.is_dir():
        longest_s = seconds or config.limits.longest_treatment_s
        check_space(out.parent, config.amplifier, longest_s, "Move old recordings elsewhere.")
    if decisions_file:
        check_replaceable(decisions_file, filter(None, [model_file, config_file, recording]))
        if decisions_file.resolve() in (out.resolve(), report_path(out).resolve()):
            raise InputError("--decisions and --out name the same file. Choose two names.")
    if emulate:
        say(describe(config, recording))
    say(*describe_actions(model, config))
    for missing in missing_protections(config) + ([] if emulate else denied_rights()):
        warn(f"warning: {missing}")
    treat(config, model, out, script, seconds, decisions_file, cues=cues, adapt=adapt)


def demo(
    seconds: Annotated[float, typer.Option(metavar="N", help="Of live treatment.")] = 39.0,
    seed: o.Seed = 1,
    strength: o.Strength = 0.6,
    keep: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep the recordings and the model here.")
    ] = None,
) -> None:
    """Calibrate on a simulated patient, then run the whole loop on emulated hardware."""
    o.within("--seconds", seconds, 1, 1800)
    o.within("--strength", strength, 0, 1)
    say(
        "The patient in this demo is simulated, and the hardware is emulated.",
        "The driver, the decoder and the guard are the real ones.",
        f"1. Calibrating on {_DEMO_CALIBRATION_S // 60} minutes of simulated rest and pedalling.",
    )
    from edge_decoder.calibration.calibrate import Request
    from edge_decoder.cli.calibration import fit, tell
    from edge_decoder.cli.live import treat
    from edge_decoder.loop.model_checks import check_fitness
    from edge_decoder.model import save_model
    from edge_decoder.recordings.readers import open_recording
    from edge_decoder.simulation.patient import SimulatedPatient
    from edge_decoder.simulation.rig_messages import Script
    from edge_decoder.simulation.scalp import RATE_HZ, write_simulated
    from edge_decoder.therapy.protocol import alternating

    with contextlib.ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"--keep {folder} is not empty. Name a new folder.")
        config = _wired_for(list(Config().amplifier.channels), Config())
        channels = config.amplifier.channels
        blocks = list(alternating(20, 20, _DEMO_CALIBRATION_S))
        patient = SimulatedPatient(channels, RATE_HZ, seed, strength)
        write_simulated(folder / "calibration.bdf", channels, patient, blocks)
        result = fit(Request([open_recording(folder / "calibration.bdf")]))
        save_model(result.model, folder / "model.json")
        tell(result)
        check_fitness(result.model, config)
        say("", f"2. Treating for {seconds:g} s. The pedal should turn while the patient tries.")
        script = Script(seconds=seconds, rest_s=7, move_s=6, seed=seed + 1, strength=strength)
        treat(config, result.model, folder / "run.bdf", script, seconds, None, kept=bool(keep))
    say("The patient was simulated: these figures say nothing about accuracy on people.")


def _wired_for(channels: list[str], config: Config) -> Config:
    """The emulated rig has the model's electrodes, and every sensor that the guard can use."""
    from edge_decoder.simulation.rig import sensed

    if not config.amplifier.is_board:
        return sensed(config)
    kind = config.amplifier.kind
    if len(channels) > (inputs := AMPLIFIERS[kind].preset.inputs):
        raise InputError(
            f"This model uses {len(channels)} electrodes, and a {kind} has {inputs} inputs. "
            f"Calibrate with --channels naming {inputs} or fewer."
        )
    amplifier = replace(config.amplifier, channels=check_names(channels, "The model"))
    return sensed(replace(config, amplifier=amplifier))


def _new_recording(config: Config) -> Path:
    """Numbered as well as dated, because a Pi's clock can repeat itself."""
    folder = config.storage.path / "recordings"
    folder.mkdir(parents=True, exist_ok=True)
    stems = (f"run-{datetime.now():%Y%m%d-%H%M%S}-{n}" for n in itertools.count(1))
    return next(folder / f"{stem}.bdf" for stem in stems if not any(folder.glob(f"{stem}.*")))
