"""`calibrate`, `evaluate` and `smr`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from edge_decoder import electrodes
from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import progress, say, warn
from edge_decoder.config.file import load_config
from edge_decoder.errors import InputError
from edge_decoder.files.saving import check_replaceable
from edge_decoder.recordings.hints import Hints

if TYPE_CHECKING:
    from edge_decoder.calibration.calibrate import Calibration, Request
    from edge_decoder.recordings.recording import RecordingFile

_METHODS = "auto, iir-rls, bandpower-lda, csp, acsp, cspp, prior-csp or coherence-transfer"

Classes = Annotated[
    list[str] | None,
    typer.Option(
        "--class",
        metavar="NAME=CODE[,CODE]",
        help="A class's events. `rest` is the idle state. Write a code's own comma as \\,",
    ),
]
Interval = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="START END", help="Seconds after each event that its class lasts."),
]
Idle = Annotated[list[Path] | None, typer.Option(metavar="REC", help="Uncued rest.")]
Prior = Annotated[
    list[Path] | None, typer.Option(metavar="REC", help="A vibration run, for prior-csp.")
]
Donor = Annotated[
    list[Path] | None,
    typer.Option(metavar="REC", help="Another person's run, for coherence-transfer, acsp or cspp."),
]
Earlier = Annotated[
    Path | None,
    typer.Option("--from", metavar="MODEL", help="Go on learning from this model."),
]


def calibrate(
    recordings: o.Recordings,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model to write.")],
    classes: Classes = None,
    channels: o.Channels = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=f"{_METHODS}.")] = "auto",
    interval: Interval = None,
    idle: Idle = None,
    prior: Prior = None,
    donor: Donor = None,
    earlier: Earlier = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
    events: o.EventsFiles = None,
    config: o.ConfigFile = None,
) -> None:
    """Fit a model to cued recordings, and say how well it does."""
    from edge_decoder.calibration.classes import with_whole_codes
    from edge_decoder.cli import learning
    from edge_decoder.model import save_model
    from edge_decoder.recordings.signal_size import check_sizes

    files = [recordings, idle or [], prior or [], donor or []]
    inputs = [path for some in (*files, events or []) for path in some]
    check_replaceable(out, [*inputs, *filter(None, [config])])
    hints = o.hints(names, rate, unit, stream)
    if earlier:
        if idle or prior or donor:
            raise InputError("--from has no use for --idle, --prior or --donor. Leave them out.")
        model = learning.earlier_model(earlier, method, o.listed(channels))
        later = _opened(recordings, hints, events)
        check_sizes(later, model.channels)
        learning.go_on(
            model, later, with_whole_codes(classes or [], later), interval, load_config(config), out
        )
        return
    request, hum_uv = _request(files, classes, channels, interval, hints, events, config)
    result = fit(dataclasses.replace(request, method=method))
    save_model(replace(result.model, hum_uv=hum_uv), out)
    tell(result)
    say(f"Saved {out}.")


def evaluate(
    recordings: o.Recordings,
    classes: Classes = None,
    channels: o.Channels = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME[,NAME]", help=f"{_METHODS}; several, or all, side by side."),
    ] = None,
    interval: Interval = None,
    idle: Idle = None,
    prior: Prior = None,
    donor: Donor = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
    events: o.EventsFiles = None,
    config: o.ConfigFile = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="IMAGE", help="Draw scores, scalp patterns and spectra: PNG, SVG or PDF."
        ),
    ] = None,
) -> None:
    """Validate methods in time order, without saving a model."""
    from edge_decoder.calibration.calibrate import for_each_method
    from edge_decoder.cli.summaries import compare_models

    if plot:
        o.check_plot(plot, recordings)
    files = [recordings, idle or [], prior or [], donor or []]
    hints = o.hints(names, rate, unit, stream)
    request, _ = _request(files, classes, channels, interval, hints, events, config)
    results = []
    for one in for_each_method(request, o.listed(",".join(method or ["auto"])) or []):
        results.append(fit(one))
        if results[-1].model.validation is None:
            raise InputError(
                "There is too little to validate: that needs at least three blocks of each class, "
                "mixed in time. Record more."
            )
    if len(results) == 1:
        tell(results[0])
    else:
        say(*compare_models([result.model for result in results]))
        say(*(f"{r.model.method}: {r.choices}" for r in results if r.choices))
    if plot:
        from edge_decoder.cli.plot import plot_validation

        plot_validation(results, request.recordings, plot)
        say(f"Saved {plot}.")


def smr(
    recordings: o.Recordings,
    channels: o.Channels = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
    config: o.ConfigFile = None,
) -> None:
    """Measure the motor rhythm in two minutes of rest, eyes open. It hints at later accuracy."""
    from edge_decoder.calibration.calibrate import Request, chosen_channels
    from edge_decoder.calibration.spectra import predict

    hints = o.hints(names, rate, unit, stream)
    rest = [o.opened(path, hints) for path in recordings]
    wanted = chosen_channels(Request(rest, channels=_channels(channels, hints)))
    found = predict(rest, wanted, load_config(config).quality)
    say(
        *(
            f"{p.electrode}: {p.height_db:.1f} dB above the floor, at {p.peak_hz:g} Hz"
            for p in found
        ),
        f"SMR predictor: {sum(p.height_db for p in found) / len(found):.1f} dB.",
        "People with a higher one tend to do better, but loosely (r = 0.53 in the literature).",
        "A low one suggests more training. It is no reason to exclude anyone.",
    )


def fit(request: "Request") -> "Calibration":
    from edge_decoder.calibration.calibrate import calibrate

    with progress(f"Calibrating {request.method}") as advance:
        return calibrate(request, advance)


def tell(result: "Calibration") -> None:
    from edge_decoder.cli.summaries import describe_model

    say(*describe_model(result.model), *filter(None, [result.choices]))
    if result.unusable_share > 0.05:
        say(f"{result.unusable_share:.0%} of the signal was left out{result.commonest_problem}.")


def _channels(option: str | None, hints: Hints) -> list[str] | None:
    """Choose the electrodes: those of --channels, or else those that --names has just named.

    The default montage is used instead if --names includes all of it.
    """
    named = {electrodes.canonical(name) for name in hints.electrodes or electrodes.DEFAULT_MONTAGE}
    if option is None and not named >= set(electrodes.DEFAULT_MONTAGE):
        return hints.electrodes
    return o.listed(option)


def _opened(paths: list[Path], hints: Hints, events: list[Path] | None) -> list["RecordingFile"]:
    if events and len(events) != len(paths):
        raise InputError(
            f"There are {len(paths)} recording(s) and {len(events)} --events. "
            "Give one for each, in the same order."
        )
    return [
        o.opened(path, replace(hints, events=str(events[n]) if events else None))
        for n, path in enumerate(paths)
    ]


def _request(
    files: list[list[Path]],
    classes: list[str] | None,
    channels: str | None,
    interval: tuple[float, float] | None,
    hints: Hints,
    events: list[Path] | None,
    config: Path | None,
) -> tuple["Request", float]:
    """Open and screen the recordings. Return the request, and the mains hum that it tolerates."""
    from edge_decoder.calibration.calibrate import Request, chosen_channels
    from edge_decoder.calibration.classes import parse_classes, with_whole_codes
    from edge_decoder.calibration.screening import screen
    from edge_decoder.recordings.signal_size import check_sizes

    paths, *others = files
    settings, cued = load_config(config), _opened(paths, hints, events)
    wanted = parse_classes(with_whole_codes(classes or (), cued))
    idle, prior, donors = ([o.opened(path, hints) for path in some] for some in others)
    request = Request(
        cued,
        wanted,
        _channels(channels, hints),
        interval_s=interval,
        idle=idle,
        config=settings,
        prior=prior,
        donors=donors,
    )
    check_sizes([*cued, *idle, *prior, *donors], chosen_channels(request))
    request, hum_uv, warnings = screen(request)
    for warning in warnings:
        warn(f"warning: {warning}.")
    return request, hum_uv
