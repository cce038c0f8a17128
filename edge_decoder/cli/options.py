"""Options that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_decoder.cli.terminal import warn
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.files.saving import check_replaceable
from edge_decoder.recordings.hints import Hints

if TYPE_CHECKING:
    from edge_decoder.recordings.recording import RecordingFile

ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="The TOML configuration.")
]
Emulate = Annotated[bool, typer.Option("--emulate", help="Use the emulated rig.")]
OneRecording = Annotated[
    Path,
    typer.Argument(metavar="REC", help="EDF, BDF, GDF, XDF, OpenBCI, BrainFlow, CSV and more."),
]
Recordings = Annotated[
    list[Path], typer.Argument(metavar="REC...", help="Recordings, in the order they were made.")
]
ModelFile = Annotated[
    Path, typer.Option("--model", metavar="MODEL", help="A model from `calibrate`.")
]
Names = Annotated[
    str | None,
    typer.Option(
        metavar="A,B,...",
        help="Names in column order, or marker, time, counter or -; the rest are dropped.",
    ),
]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="The sampling rate, for a file that states none.")
]
Unit = Annotated[
    str | None,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help="Of the file's values: V, mV, uV, nV, or microvolts per count.",
    ),
]
Stream = Annotated[
    str | None, typer.Option(metavar="NAME", help="An XDF file's EEG stream, by name or number.")
]
_EVENTS = "A table with onset, duration and trial_type, as in BIDS."
EventsFile = Annotated[Path | None, typer.Option("--events", metavar="TSV", help=_EVENTS)]
EventsFiles = Annotated[
    list[Path] | None, typer.Option("--events", metavar="TSV", help=f"{_EVENTS} One for each REC.")
]
Channels = Annotated[
    str | None,
    typer.Option(
        metavar="A,B,...", help="Electrodes to use.", show_default="Fz,FCz,C3,Cz,C4,CP3,CPz,CP4"
    ),
]
DecisionsFile = Annotated[
    Path | None, typer.Option("--decisions", metavar="CSV", help="Write one row for each hop.")
]
Played = Annotated[
    Path | None,
    typer.Option("--recording", metavar="REC", help="Play this, not the simulated patient."),
]
Blocks = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Cue rest and each task in turn, this long each."),
]
Seed = Annotated[int, typer.Option(min=0, max=2**32, help="Of the simulated patient.")]
Strength = Annotated[
    float, typer.Option(help="How far the simulated patient's rhythms fade on intent, 0 to 1.")
]


def listed(option: str | None) -> list[str] | None:
    return None if option is None else [name.strip() for name in option.split(",")]


def hints(
    names: str | None,
    rate: float | None,
    unit: str | None = None,
    stream: str | None = None,
    events: Path | None = None,
) -> Hints:
    return Hints(listed(names), rate, unit, stream, str(events) if events else None)


def opened(path: Path, given: Hints, needs_eeg: bool = True) -> "RecordingFile":
    """Opens a recording, and tells the user whatever had to be assumed or left out."""
    from edge_decoder.recordings.readers import open_with

    recording = open_with(path, given)
    if needs_eeg:
        recording.require_eeg()
    for warning in recording.warnings:
        warn(f"warning: {path}: {warning}.")
    return recording


def check_played(
    recording: Path | None,
    emulate: bool,
    names: str | None,
    rate: float | None,
    config: Config,
    unit: str | None = None,
    stream: str | None = None,
    events: Path | None = None,
) -> Hints:
    """Refuse a `--recording` that cannot be played to the configured electrodes.

    It gives what the rig needs to read the recording in the same way.
    """
    given = hints(names, rate, unit, stream, events)
    if recording and not emulate:
        raise InputError("--recording needs --emulate: a recording must never reach a real device.")
    if recording:
        opened(recording, given).columns(config.amplifier.channels)
    return given


def check_plot(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot {path} must end in .png, .svg or .pdf.")
    check_replaceable(path, inputs)


def within(flag: str, value: float, least: float, most: float) -> float:
    """Unlike the parser's own ranges, this refuses NaN."""
    if math.isnan(value) or not least <= value <= most:
        raise InputError(f"{flag} must be from {least:g} to {most:g}, not {value:g}.")
    return value
