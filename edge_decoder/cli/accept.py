"""`accept`."""

import contextlib
import os
import select
import signal
import sys
import termios
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from edge_decoder.acceptance.record import (
    AcceptanceCheck,
    AcceptanceRecord,
    CheckResult,
    keep_record,
)
from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import say, warn
from edge_decoder.config.file import load_config
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.files.saving import check_replaceable, save_json
from edge_decoder.processes.child import termination_flag

_LONGEST_ANSWER = 200


def accept(
    out: Annotated[
        Path, typer.Option(metavar="RECORD", help="The JSON record. Its page goes beside it.")
    ],
    config_file: o.ConfigFile = None,
    emulate: o.Emulate = False,
    jumper: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FROM=TO", help="A wire from one of the device's pins to a spare one."
        ),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Try only this row. That is no pass.")
    ] = None,
    defect: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Break the rig: slow-cutoff, welded-relay or shorted-stop-wire."
        ),
    ] = None,
) -> None:
    """Inject every fault, time each until the motor is off, and write a record to sign."""
    ended = _ending_flag()
    from edge_decoder.acceptance.conduct import AcceptanceOptions, conduct
    from edge_decoder.acceptance.emulated import DEFECTS
    from edge_decoder.acceptance.probe import parse_jumpers

    config = load_config(config_file)
    _check_out(out, config_file)
    if defect is not None and not (emulate and defect in DEFECTS):
        raise InputError(f"--defect needs --emulate, and one of: {', '.join(DEFECTS)}.")
    if jumper and emulate:
        raise InputError("--jumper is for a real device. Leave it out, or leave out --emulate.")
    options = AcceptanceOptions(
        emulate, parse_jumpers(jumper or (), config), only or (), defect or ""
    )
    if emulate:
        say("Emulated rig. No real pin is driven, and this never counts as the device's pass.")
    record = conduct(config, options, TerminalEngineer(), ended, _show)
    _store(record, out, config)
    if not emulate:
        _warn_of_latch(config)
    if not record.passed:
        raise InputError(f"Not passed: {record.summary} {_why_not(record)}")
    say(f"Passed{' on the emulated rig' if record.emulated else ''}: {record.summary}")


def _ending_flag() -> threading.Event:
    """Ctrl-Z ends it too, since its runs would otherwise stay armed with nobody to end them."""
    ended = termination_flag()
    for number in (signal.SIGTSTP, signal.SIGQUIT):
        signal.signal(number, lambda *_: ended.set())
    return ended


class TerminalEngineer:
    """Asks the person at the terminal. A request to end, or closed input, ends the wait."""

    def tell(self, text: str) -> None:
        say(text)

    def ask(self, text: str, check_stop: Callable[[], None]) -> str:
        from edge_decoder.acceptance.trial import AcceptanceStopped

        with contextlib.suppress(AttributeError, OSError, ValueError, termios.error):
            termios.tcflush(sys.stdin.fileno(), termios.TCIFLUSH)  # a stray key answers nothing
        say(text)
        line = b""
        while not line.endswith(b"\n"):
            check_stop()
            if (letter := _next_letter()) == b"":
                raise AcceptanceStopped(
                    "The input is closed, so nobody can answer. Use a terminal."
                )
            line = (line + (letter or b""))[-_LONGEST_ANSWER:]
        return line.decode(errors="replace")


def _next_letter() -> bytes | None:
    """Gives None if nothing is typed for a moment, and nothing at all once the input is closed."""
    try:
        descriptor = sys.stdin.fileno()
        return os.read(descriptor, 1) if select.select([descriptor], [], [], 0.1)[0] else None
    except (AttributeError, OSError, ValueError):
        return b""


def _check_out(out: Path, config_file: Path | None) -> None:
    from edge_decoder.acceptance.page import page_path

    inputs = [config_file] if config_file else []
    check_replaceable(out, inputs)
    if out.suffix.lower() == ".html":
        raise InputError(f"--out names the JSON record, and {out} would be its page. Use .json.")
    check_replaceable(page_path(out), inputs)
    if not os.access(out.parent, os.W_OK | os.X_OK):
        raise InputError(
            f"Cannot write {out}: this user may not write there. Choose another folder."
        )


def _show(check: AcceptanceCheck, number: int, total: int) -> None:
    seen = check.detail
    if check.measured_s is not None and check.bound_s is not None:
        seen = f"{1000 * check.measured_s:6.1f} ms, bound {1000 * check.bound_s:.0f}"
        seen += "" if check.passed else f". {check.detail}"
    result = "FAILED" if check.result is CheckResult.FAILED else check.result
    say(f"{number:2}/{total} {result:12} {check.name:34} {seen}")


def _store(record: AcceptanceRecord, out: Path, config: Config) -> None:
    """The device's own copy comes first, so that a failure counts even if --out is lost."""
    from edge_decoder.acceptance.page import write_page
    from edge_decoder.device_log.entries import terminal_user
    from edge_decoder.device_log.writing import UNWRITTEN, DeviceLog

    try:
        if not record.emulated:
            log = DeviceLog(config.storage.path)
            logged = log.note_acceptance(record.passed, False, record.summary, terminal_user())
            write_page(record, keep_record(record, config.storage.path))
    finally:
        save_json(record, out)
        page = write_page(record, out)
    if not (record.emulated or logged):
        warn(f"warning: {UNWRITTEN}")
    with contextlib.suppress(OSError):
        say(f"Wrote {out}, and {page} to print.")


def _warn_of_latch(config: Config) -> None:
    from edge_decoder.doctor.findings import Severity
    from edge_decoder.doctor.wiring import check_latch
    from edge_decoder.safety.latch import Latch

    with contextlib.suppress(InputError), contextlib.closing(Latch(config.storage.path)) as latch:
        for finding in check_latch(latch, config):
            if finding.severity is Severity.FAIL:
                warn(f"warning: {finding.text}")


def _why_not(record: AcceptanceRecord) -> str:
    failed = (check for check in record.checks if check.result is CheckResult.FAILED)
    unpassed = (check for check in record.checks if not check.passed)
    if check := next(failed, None) or (None if record.cut_short else next(unpassed)):
        return f'The first is "{check.name}": {check.detail}'
    return record.cut_short
