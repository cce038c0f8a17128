"""`doctor` and `support`."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import say
from edge_decoder.config.file import load_config
from edge_decoder.doctor.findings import Finding, Severity
from edge_decoder.errors import InputError
from edge_decoder.files.saving import check_replaceable, replacing
from edge_decoder.processes.child import termination_flag

if TYPE_CHECKING:
    from edge_decoder.simulation.rig import Rig

_BUTTONS = {"safety.stop_pin": "stop", "panel.start_pin": "start"}


def doctor(
    config_file: o.ConfigFile = None,
    emulate: o.Emulate = False,
    buttons: Annotated[
        bool, typer.Option("--buttons", help="Also ask for each button to be pressed.")
    ] = False,
    outputs: Annotated[
        bool, typer.Option("--outputs", help="Also MOVE each output. Nobody may be in the machine.")
    ] = False,
    zero_dac: Annotated[
        bool, typer.Option("--zero-dac", help="Store zero as the speed DAC's power-on value.")
    ] = False,
    scan_radio: Annotated[
        bool, typer.Option("--scan-radio", help="Look for a silent Cyton on every radio channel.")
    ] = False,
) -> None:
    """Check the wiring, the chips and the electrodes, and say how to mend what is wrong."""
    from edge_decoder.doctor.visit import OptionalChecks, visit

    config = load_config(config_file)
    if zero_dac and config.ergometer.drive != "mcp4725":
        raise InputError('--zero-dac needs ergometer.drive = "mcp4725". Check --config.')
    counts: Counter[Severity] = Counter()
    rig: Rig | None = None

    def tell(finding: Finding) -> None:
        counts[finding.severity] += 1
        say(f"{finding.severity:5} {finding.what:17} {finding.text}")

    def ask(key: str, pressed: bool) -> None:
        say(f"{'Press' if pressed else 'Release'} the {_BUTTONS[key]} button now.")
        if rig:
            rig.set(**{f"{_BUTTONS[key]}_pressed": pressed})

    with contextlib.ExitStack() as stack:
        if emulate:
            from edge_decoder.simulation import rig as rigs
            from edge_decoder.simulation.rig_messages import Script

            say("Emulated rig. This says nothing about any real device.")
            script = Script(artefacts=False, presses_start=False)
            rig = stack.enter_context(contextlib.closing(rigs.Rig(rigs.sensed(config), script)))
            config = rig.config
        ended = termination_flag()
        visit(
            config,
            OptionalChecks(outputs, zero_dac, scan_radio, ask if buttons else None),
            ended,
            tell,
        )
    if ended.is_set():
        raise InputError("Stopped before the last check.")
    if failed := counts[Severity.FAIL]:
        raise InputError(f"{failed} check(s) failed. Each line above gives its remedy.")
    say(f"No check failed, with {counts[Severity.WARN]} warning(s).")
    if not outputs:
        say("Nothing was moved. With nobody in the machine, --outputs tries each output.")


def support(
    config_file: o.ConfigFile = None,
    out: Annotated[Path, typer.Option(metavar="ZIP")] = Path("edge-decoder-support.zip"),
) -> None:
    """Gather logs, versions and settings for an engineer, with no patient's data."""
    from edge_decoder.doctor.support import support_bundle

    check_replaceable(out, filter(None, [config_file]))
    bundle = support_bundle(config_file)
    with replacing(out) as file:
        file.write(bundle)
    say(f"Wrote {out}. It is all plain text: read it before you send it.")
