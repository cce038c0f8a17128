"""The table of commands, and the one place where an error becomes a message."""

import io
import os
import sys

import typer

from edge_decoder.cli import (
    accept,
    backups,
    bench,
    calibration,
    devices,
    doctor,
    export,
    outputs,
    recordings,
    service,
    study,
    treatment,
)
from edge_decoder.cli.terminal import warn
from edge_decoder.errors import InputError
from edge_decoder.processes.collecting import collect_seldom
from firmware_bridge.errors import DeviceError

app = typer.Typer(
    help="Turns pedals or closes an orthosis when EEG shows the attempt. Not a medical device.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    treatment.demo,
    recordings.inspect,
    calibration.calibrate,
    recordings.replay,
    calibration.evaluate,
    calibration.smr,
    devices.emulate,
    devices.record,
    treatment.run,
    service.serve,
    service.pair,
    backups.backup,
    backups.restore,
    export.export,
    doctor.doctor,
    accept.accept,
    bench.bench,
    doctor.support,
    outputs.safe_off,
    outputs.clear_fault,
    outputs.release,
):
    app.command()(command)
app.add_typer(study.app, name="study")


def main() -> None:
    collect_seldom()
    # The matrices are small, and idle threads would spin on the cores that a treatment needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, DeviceError) as error:
        warn(f"error: {error}")
        sys.exit(1)
    except OSError as error:
        where = f"{os.fsdecode(error.filename)}: " if error.filename else ""
        warn(f"error: {where}{error.strerror or error}. Check the path and the disk.")
        sys.exit(1)
