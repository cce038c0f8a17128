"""`safe-off`, `clear-fault` and `release`. None imports numpy, and `safe-off` not even the log."""

import contextlib
from typing import Annotated

import typer

from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import say, warn
from edge_decoder.config.file import load_config, load_wiring
from edge_decoder.errors import InputError
from edge_decoder.processes.child import termination_flag
from edge_decoder.run.jog import for_new_rest, for_release, require_finish
from edge_decoder.run.specification import RunControls
from edge_decoder.safety import wiring
from edge_decoder.safety.latch import Latch, end_running_guard, outwait_guard
from edge_decoder.safety.safe_off_mark import leave_mark

_GUARD_PATIENCE_S = 2.0


def safe_off(config_file: o.ConfigFile = None) -> None:
    """End any treatment, and switch every output off."""
    skipped: list[str] = []
    try:
        config = load_config(config_file)
    except InputError as error:
        assert config_file is not None
        config, skipped = load_wiring(config_file)
        warn(f"warning: {error} Going on with its pins alone.")
    try:
        if end_running_guard(config.storage.path):  # or it would switch them on again
            say("The running treatment was told to end.")
            if config.gpio.is_gpiod:  # its lines are its own for as long as it lives
                outwait_guard(config.storage.path, _GUARD_PATIENCE_S)
    finally:
        try:
            wiring.safe_off(config)
        finally:
            leave_mark(config.storage.path)  # last, since the card may be slow
    pins = ", ".join(map(str, config.output_pins().values()))
    if skipped:
        raise InputError(
            f"GPIO {pins} are low, but {', '.join(skipped)} could not be read. Mend the file, or "
            "cut motor power by hand."
        )
    off = [f"GPIO {pins}"] if config_file else [f"GPIO {pins}, the default pins"]
    if config.uses_i2c:
        off.append("the I2C chips")
    if config.actuator.driver:
        off.append("the actuator")
    say(f"Outputs are off: {', and '.join(off)}.")


def clear_fault(config_file: o.ConfigFile = None) -> None:
    """Clear a latched fault, once its cause has been dealt with."""
    from edge_decoder.device_log.entries import terminal_user
    from edge_decoder.device_log.events import EventLog
    from edge_decoder.device_log.writing import UNWRITTEN

    storage = load_config(config_file).storage.path
    with contextlib.closing(Latch(storage)) as latch:
        fault = latch.read()
        latch.write(None)
    say(f"Cleared: {fault.words}" if fault else "No fault is latched.")
    if fault:
        log = EventLog(storage)
        log.note_cleared(fault, terminal_user())
        if not log.settle():
            warn(f"warning: {UNWRITTEN}")


def release(
    config_file: o.ConfigFile = None,
    side: Annotated[
        str | None, typer.Option(metavar="left|right", help="Only this one.", show_default="both")
    ] = None,
    by_hand: Annotated[
        bool,
        typer.Option("--by-hand", help="Move nothing: note that the orthosis was opened."),
    ] = False,
    empty: Annotated[
        bool,
        typer.Option("--empty", help="No hand is in it: move it to the configured rest."),
    ] = False,
) -> None:
    """Slowly bring a hand that was left held in its orthosis back to rest."""
    from edge_decoder.run.logged import carry_out_logged

    if by_hand and empty:
        raise InputError("--by-hand moves nothing, and --empty moves the orthosis. Give only one.")
    config = load_config(config_file)
    sides = [fitted for fitted in config.orthoses() if side in (None, fitted)]
    if not sides:
        raise InputError("No such orthosis is configured. Check --config and --side.")
    if by_hand and len(sides) > 1:
        raise InputError("--by-hand needs --side: name the orthosis that you have opened.")
    if empty and len(sides) > 1:
        raise InputError("--empty needs --side: name the orthosis that has no hand in it.")
    if by_hand:
        with contextlib.closing(Latch(config.storage.path)) as latch:
            latch.note_opened_by_hand(sides[0])
        say(f"Noted: the {sides[0]} orthosis is at its open position.")
        return
    specification = (for_new_rest if empty else for_release)(config, sides)
    opens = not any(each.rest for each in specification.config.orthoses().values())
    say(f"{'Opening' if opens else 'Moving to rest'} slowly. The stop button or Ctrl-C stops it.")
    require_finish(carry_out_logged(specification, RunControls(termination_flag()), warn))
    say("Open." if opens else "At rest.")
