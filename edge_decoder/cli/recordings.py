"""`inspect` and `replay`."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from edge_decoder.cli import options as o
from edge_decoder.cli.terminal import progress, say
from edge_decoder.config.keys import QualityConfig
from edge_decoder.errors import InputError

if TYPE_CHECKING:
    from edge_decoder.decision import Decision


def inspect(
    recording: o.OneRecording,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="IMAGE", help="Draw traces, events, gaps and spectra: PNG, SVG or PDF."
        ),
    ] = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
    events: o.EventsFile = None,
) -> None:
    """Show a recording's length, events and gaps, and the quality of each electrode."""
    from edge_decoder.cli.summaries import describe_recording
    from edge_decoder.decoding.electrode_quality import judge_electrodes, sample_windows
    from edge_decoder.recordings.survey import survey

    if plot:
        o.check_plot(plot, [recording, *filter(None, [events])])
    opened = o.opened(recording, o.hints(names, rate, unit, stream, events), needs_eeg=bool(plot))
    with progress("Reading") as advance:
        facts = survey(opened, advance)
    windows = sample_windows(opened, range(len(opened.channels)))
    qualities = judge_electrodes(windows, opened.channels, opened, QualityConfig())
    if plot:
        from edge_decoder.cli.recording_plot import plot_recording

        plot_recording(opened, qualities, plot)
    if as_json:
        print(
            json.dumps(msgspec.to_builtins(facts) | {"quality": [q.as_json() for q in qualities]})
        )
    else:
        say(*describe_recording(recording, facts, qualities))
        if plot:
            say(f"Saved {plot}.")


def replay(
    recording: o.OneRecording,
    model_file: o.ModelFile,
    decisions_file: o.DecisionsFile = None,
    as_run: Annotated[
        bool,
        typer.Option(
            "--as-run", help="Use a run's stored settings and cues, and check its decisions."
        ),
    ] = False,
    true: Annotated[
        bool,
        typer.Option(
            "--true", help="With --as-run, after unblinding: give a study's true decisions."
        ),
    ] = False,
    cues: Annotated[
        str | None,
        typer.Option(
            metavar="CODE[,CODE]", help="Take these events for cues, and apply the cued rule."
        ),
    ] = None,
    adapted: Annotated[
        Path | None,
        typer.Option(
            metavar="MODEL", help="With --as-run: save what the run learned, as a new model."
        ),
    ] = None,
    names: o.Names = None,
    rate: o.Rate = None,
    unit: o.Unit = None,
    stream: o.Stream = None,
    events: o.EventsFile = None,
    config: o.ConfigFile = None,
) -> None:
    """Decode a recording causally, faster than real time. Nothing moves."""
    from edge_decoder.config.file import load_config
    from edge_decoder.decoding.table import write_decisions
    from edge_decoder.files.saving import check_replaceable
    from edge_decoder.model import load_model, save_model
    from edge_decoder.study.models import load_unblinded_model
    from edge_decoder.study.records import SEALED_MODEL

    if adapted and (not as_run or adapted == decisions_file):
        raise InputError("--adapted needs --as-run, and a file of its own.")
    if true and not as_run:
        raise InputError("--true needs --as-run.")
    if as_run and cues is not None:
        raise InputError("--as-run takes its cues from the recording. Leave out --cues.")
    for out in filter(None, (decisions_file, adapted)):
        check_replaceable(out, [recording, model_file, *filter(None, [config, events])])
    # Whether a sealed model may be opened depends on the recording.
    model = None if model_file.name.endswith(SEALED_MODEL) else load_model(model_file)
    quality = load_config(config).quality
    opened = o.opened(recording, o.hints(names, rate, unit, stream, events))

    from edge_decoder.calibration.classes import unnamed_cues
    from edge_decoder.cli import study_replay
    from edge_decoder.decoding import replay as replaying
    from edge_decoder.decoding.decoder import StreamDecoder
    from edge_decoder.recordings.true_decisions import blinded_run

    blinded = as_run and blinded_run(opened) is not None
    if true and not blinded:
        raise InputError(f"{recording} is no blinded treatment. Leave out --true.")
    if adapted and blinded:
        raise InputError("A blinded treatment teaches its model nothing. Leave out --adapted.")
    if not model:
        load = study_replay.model_of_blinded if blinded else load_unblinded_model
        model = load(model_file.absolute())

    tally, quality = _Tally(), replaying.tolerating_hum(quality, model.hum_uv)
    with progress("Replaying") as advance:
        if as_run:
            decoder = replaying.decoder_as_run(opened, model)
        elif cues is not None:
            decoder = replaying.decoder_for_cues(opened, model, quality, unnamed_cues(opened, cues))
        else:
            decoder = StreamDecoder(model, opened.rate_hz, quality, opened.full_scale_uv)
        if adapted and not replaying.taught_as_run(opened):
            raise InputError(f"Nothing was learned in {recording}: that needs `run --blocks`.")
        decisions = replaying.play(opened, model, decoder, advance)
        if blinded:
            decisions = study_replay.replay_blinded(opened, model, true, advance)
        elif as_run:
            decisions = replaying.checked_against_live(decisions, opened)
        decisions = tally.count(decisions)
        try:
            if decisions_file:
                write_decisions(decisions, decisions_file)
            else:
                sum(1 for _ in decisions)
        except FloatingPointError as error:
            raise InputError(f"The model {model_file} is damaged: {error}.") from error
    say(*tally.lines(opened.recorder_s(opened.duration_s)))
    if blinded:
        say(study_replay.TRUE if true else study_replay.DRIVING)
    elif as_run:
        say("These are the decisions that were made live.")
    if decisions_file:
        say(f"Saved {decisions_file}.")
    if adapted:
        save_model(decoder.adapted(), adapted)
        say(f"Saved {adapted}. It is not validated, so it may not move anyone.")


class _Tally:
    def __init__(self) -> None:
        self._labels: Counter[str] = Counter()
        self._problems: Counter[str] = Counter()
        self._starts = 0

    def count(self, decisions: Iterable["Decision"]) -> Iterator["Decision"]:
        on = False
        for decision in decisions:
            self._labels[decision.label or "unusable"] += 1
            if decision.problem:
                self._problems[decision.problem] += 1
            self._starts += decision.trigger and not on
            on = decision.trigger
            yield decision

    def lines(self, duration_s: float) -> list[str]:
        shares = ", ".join(f"{count} {label}" for label, count in self._labels.most_common())
        return [
            f"{self._labels.total()} decisions in {duration_s:.1f} s: {shares or 'too short'}.",
            f"The trigger switched on {self._starts} time(s).",
            *(f"For {n} hop(s): {why}." for why, n in self._problems.most_common(5)),
        ]
