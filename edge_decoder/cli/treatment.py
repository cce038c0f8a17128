"""`run` and `demo`."""

import contextlib
import random
import tempfile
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


def run(
    model_file: Annotated[
        Path | None,
        typer.Option("--model", metavar="MODEL", help="From `calibrate`, to treat or to check."),
    ] = None,
    protocol_name: Annotated[
        str | None,
        typer.Option("--protocol", metavar="NAME", help="One that the console offers, or a file."),
    ] = None,
    tasks: Annotated[
        str | None,
        typer.Option(
            metavar="A,B,...", help="Limbs of a protocol with no model: feet, left, right."
        ),
    ] = None,
    config_file: o.ConfigFile = None,
    emulate: o.Emulate = False,
    recording: o.Played = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="REC", help="The run's recording.", show_default="in storage.folder"),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="Finish after this long.")
    ] = None,
    vibration: Annotated[
        float | None,
        typer.Option(
            metavar="0..1", help="This person's strength.", show_default="vibration.strength"
        ),
    ] = None,
    blocks: o.Blocks = None,
    adapt: Annotated[
        bool,
        typer.Option(
            help="With --blocks, or a protocol that adapts, acsp and cspp learn meanwhile."
        ),
    ] = True,
    decisions_file: o.DecisionsFile = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
    events: o.EventsFile = None,
) -> None:
    """Move the patient on intent, or run any protocol, until its end or Ctrl-C."""
    from edge_decoder.cli import run_setup
    from edge_decoder.cli.live import run_in_terminal
    from edge_decoder.host import denied_rights
    from edge_decoder.loop.model_checks import (
        describe_actions,
        missing_protections,
        unwatched_pedals,
    )
    from edge_decoder.model import load_model
    from edge_decoder.run.logged import note_setup
    from edge_decoder.run.protocol_runs import for_protocol
    from edge_decoder.run.specification import EndKind
    from edge_decoder.simulation.rig import describe, fully_fitted
    from edge_decoder.simulation.rig_messages import Script
    from edge_decoder.simulation.traits import LIFELIKE

    if not (model_file or protocol_name):
        raise typer.BadParameter("give it, or a --protocol that needs none.", param_hint="--model")
    config = load_config(config_file, {"vibration": {"strength": vibration}})
    model = load_model(model_file) if model_file else None
    if seconds is not None:
        o.within("--seconds", seconds, 1, 28_800)
    if blocks is not None and recording:
        raise InputError("--blocks would not match the --recording. Leave one out.")
    protocol = run_setup.chosen_protocol(protocol_name, config, model, blocks, tasks, adapt)
    if protocol:
        run_setup.refuse_eeg_options(protocol, recording, decisions_file)
    needs_eeg = not protocol or protocol.needs_eeg
    if emulate:
        channels = model.channels if model else list(config.amplifier.channels)
        if not config_file and len(channels) > 8:
            config = replace(config, amplifier=replace(config.amplifier, kind="cyton-daisy"))
        if protocol and not config_file:  # as `serve --emulate` is
            config = fully_fitted(config)
        config = _wired_for(channels, config)
    hints = o.check_played(recording, emulate, names, rate, config, unit, stream, events)
    out = out or run_setup.new_recording(config)
    if protocol:
        limbs = run_setup.limbs_for(protocol, config, model, o.listed(tasks))
        config, source = for_protocol(config, protocol, limbs, model, out, seconds)
    else:
        assert model
        source = run_setup.plain_treatment(config, model, out, seconds, blocks, adapt)
    longest_s = config.limits.longest_treatment_s
    if protocol and not source.treats:
        longest_s = protocol.longest_s
    inputs = list(filter(None, [model_file, config_file, recording]))
    run_setup.check_files(config, out, seconds or longest_s, decisions_file, inputs)
    script = None
    if emulate:
        say(describe(config, recording, needs_eeg))
        script = Script(str(recording) if recording else None, hints=hints, board_in_use=needs_eeg)
        if protocol or blocks:
            script = replace(script, traits=LIFELIKE)
        elif model:  # with no cues, it keeps its own time
            own_tasks = list(model.classes)[1:]
            script = replace(script, classes=model.classes, seconds=seconds, tasks=own_tasks)
    if model and source.treats:
        say(*describe_actions(model, config))
    if protocol and protocol.is_timed and protocol.moved_by:
        say(protocol.moved_by.words)
        if unwatched := unwatched_pedals(config, limbs):
            warn(f"warning: {unwatched}")
    for missing in missing_protections(config) + ([] if emulate else denied_rights()):
        warn(f"warning: {missing}")
    if not emulate:
        note_setup(load_config(config_file), warn)  # without this run's own options
    ending = run_in_terminal(config, source, script, decisions_file)
    has_outcome = needs_eeg and not (source.treats and model)
    if protocol and has_outcome and ending.armed and ending.kind is EndKind.FINISH:
        say(*run_setup.outcome_of(protocol, out, model, config))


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
        "1. Calibrating on the standard protocol, whose five minutes are simulated at once.",
    )
    from edge_decoder.calibration.calibrate import Request
    from edge_decoder.cli.calibration import fit, tell
    from edge_decoder.cli.live import run_in_terminal
    from edge_decoder.model import save_model
    from edge_decoder.patients.protocols import SHIPPED, load_protocol
    from edge_decoder.recordings.readers import open_recording
    from edge_decoder.run.protocol_runs import for_protocol
    from edge_decoder.simulation.patient import SimulatedPatient
    from edge_decoder.simulation.planned import write_planned
    from edge_decoder.simulation.rig_messages import Script
    from edge_decoder.simulation.scalp import RATE_HZ
    from edge_decoder.simulation.traits import LIFELIKE

    with contextlib.ExitStack() as stack:
        folder = keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"--keep {folder} is not empty. Name a new folder.")
        config = _wired_for(list(Config().amplifier.channels), Config())
        channels = config.amplifier.channels
        plan = load_protocol(SHIPPED / "calibration.toml").plan(["feet"], random.Random(seed))
        patient = SimulatedPatient(channels, RATE_HZ, seed, strength, traits=LIFELIKE)
        write_planned(folder / "calibration.bdf", channels, patient, plan)
        result = fit(Request([open_recording(folder / "calibration.bdf")]))
        save_model(result.model, folder / "model.json")
        tell(result)
        # Rounds of three trials, so that even a short demo has cues of both kinds.
        treatment = load_protocol(SHIPPED / "treatment.toml")
        treatment = replace(treatment, parts=[replace(treatment.parts[-1], repeat=2, rests=1)])
        config, source = for_protocol(
            config, treatment, ["feet"], result.model, folder / "run.bdf", seconds, seed
        )
        say(
            "",
            f"2. Treating for {seconds:g} s. The pedal should turn when the cue is FEET.",
            "STILL is a cue to rest. It moves nothing, and shows whether the pedal would have.",
        )
        script = Script(seed=seed + 1, strength=strength, traits=LIFELIKE)
        run_in_terminal(config, source, script, kept=bool(keep))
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
