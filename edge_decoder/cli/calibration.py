"""`calibrate` and `evaluate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import progress, say
from edge_decoder.errors import InputError

if TYPE_CHECKING:
    from edge_decoder.calibration.calibrate import Calibration, Request

Classes = Annotated[
    list[str] | None,
    typer.Option(
        "--class", metavar="NAME=CODE[,CODE]", help="A class's events. `rest` is the idle state."
    ),
]
Method = Annotated[str, typer.Option(metavar="NAME", help="auto, iir-rls or bandpower-lda.")]
Interval = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="START END", help="Seconds after each event that its class lasts."),
]
Idle = Annotated[list[Path] | None, typer.Option(metavar="REC", help="Uncued rest.")]


def calibrate(
    recordings: o.Recordings,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model to write.")],
    classes: Classes = None,
    channels: o.Channels = None,
    method: Method = "auto",
    interval: Interval = None,
    idle: Idle = None,
    names: o.Names = None,
    rate: o.Rate = None,
    config: o.ConfigFile = None,
) -> None:
    """Fit a model to cued recordings, and say how well it does."""
    from edge_decoder.storage.files import check_replaceable
    from edge_decoder.storage.model import save_model

    check_replaceable(out, [*recordings, *(idle or ()), *filter(None, [config])])
    request = _request(recordings, classes, channels, method, interval, idle, names, rate, config)
    result = fit(request)
    save_model(result.model, out)
    tell(result)
    say(f"Saved {out}.")


def evaluate(
    recordings: o.Recordings,
    classes: Classes = None,
    channels: o.Channels = None,
    method: Method = "auto",
    interval: Interval = None,
    idle: Idle = None,
    names: o.Names = None,
    rate: o.Rate = None,
    config: o.ConfigFile = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="IMAGE", help="Draw the scores: PNG, SVG or PDF.")
    ] = None,
) -> None:
    """Validate a method in time order, without saving a model."""
    from edge_decoder.storage.files import check_replaceable

    if plot:
        if plot.suffix.lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"--plot {plot} must end in .png, .svg or .pdf.")
        check_replaceable(plot, recordings)
    request = _request(recordings, classes, channels, method, interval, idle, names, rate, config)
    result = fit(request)
    if result.model.validation is None:
        raise InputError(
            "There is too little to validate: that needs at least three blocks of each class, "
            "mixed in time. Record more."
        )
    tell(result)
    if plot:
        from edge_decoder.cli.plot import plot_validation

        plot_validation(result, plot)
        say(f"Saved {plot}.")


def fit(request: "Request") -> "Calibration":
    from edge_decoder.calibration.calibrate import calibrate

    with progress("Calibrating") as advance:
        return calibrate(request, advance)


def tell(result: "Calibration") -> None:
    from edge_decoder.cli.summaries import describe_model

    say(*describe_model(result.model))
    if result.unusable_share > 0.05:
        say(f"{result.unusable_share:.0%} of the signal was left out{result.commonest_problem}.")


def _request(
    recordings: list[Path],
    classes: list[str] | None,
    channels: str | None,
    method: str,
    interval: tuple[float, float] | None,
    idle: list[Path] | None,
    names: str | None,
    rate: float | None,
    config: Path | None,
) -> "Request":
    from edge_decoder.calibration.calibrate import Request
    from edge_decoder.calibration.classes import parse_classes
    from edge_decoder.storage.config_file import load_config
    from edge_decoder.storage.readers import open_recording

    return Request(
        [open_recording(path, o.listed(names), rate) for path in recordings],
        parse_classes(classes or ()),
        o.listed(channels),
        method,
        interval,
        [open_recording(path, o.listed(names), rate) for path in idle or ()],
        load_config(config),
    )
