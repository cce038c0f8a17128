"""`bench`."""

import tempfile
import time
from pathlib import Path
from typing import Annotated

import typer

from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import say
from edge_decoder.config.file import load_config

_CALIBRATION_S = 300


def bench(
    config_file: o.ConfigFile = None,
    seconds: Annotated[float, typer.Option(metavar="N", help="Of treatment.")] = 60.0,
    method: Annotated[str, typer.Option(metavar="NAME")] = "auto",
) -> None:
    """Check this computer against the budgets, on the emulated rig. Nothing moves."""
    from msgspec.structs import replace

    from edge_decoder.bench import methods, treatment
    from edge_decoder.calibration.calibrate import Request, calibrate
    from edge_decoder.cli.summaries import describe_run
    from edge_decoder.methods.catalogue import find_method

    config = load_config(config_file)
    o.within("--seconds", seconds, 1, 3600)
    find_method(method)
    config = replace(config, limits=replace(config.limits, longest_treatment_s=2 * seconds + 60))
    channels, rate_hz = config.amplifier.channels, config.amplifier.settings().rate_hz
    say(f"Method {method}, {len(channels)} channels at {rate_hz:g} Hz. No real pin is driven.")
    with tempfile.TemporaryDirectory() as folder:
        cued = methods.cued_recording(Path(folder, "cued.bdf"), channels, _CALIBRATION_S)
        began_s = time.monotonic()
        model = calibrate(Request([cued], method=method, config=config)).model
    say(f"Fitting a calibration of five minutes took {time.monotonic() - began_s:.1f} s.")
    pace = methods.pace(model, rate_hz)
    say(
        f"Decoding is {pace.times_real_time:.0f} times as fast as real time. "
        f"Its slowest hop took {1e3 * pace.worst_hop_s:.2f} ms.",
        f"Treating for {seconds:g} s. The rig shares the processor, as real devices would not.",
    )
    cost = treatment.measure(config, model, seconds)
    say(f"It was armed after {cost.armed_after_s:.1f} s.")
    for name, share in cost.core_shares.items():
        say(f"The {name} used {share:.1%} of one core, and {cost.most_bytes[name] / 1e6:.0f} MB.")
    say(*describe_run(cost.report, config))
    treatment.check_budgets(cost.report)
    say("Every budget was kept.")
