"""Puts recordings, models and runs into words for the terminal."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from edge_decoder.config.keys import Config
from edge_decoder.model import StoredModel, Validation
from edge_decoder.recordings.run_report import RunReport
from edge_decoder.therapy.moved_by import MovedBy
from edge_decoder.therapy.scoring import Outcome

if TYPE_CHECKING:
    from edge_decoder.decoding.electrode_quality import ElectrodeQuality
    from edge_decoder.recordings.survey import Survey

_GAPS_SHOWN, _CODES_SHOWN = 10, 50


def describe_recording(
    path: Path, facts: "Survey", qualities: Sequence["ElectrodeQuality"]
) -> list[str]:
    lines = [
        f"{path}: {facts.format}, {len(facts.channels)} EEG channels at {facts.rate_hz:g} Hz",
        f"{facts.samples} samples ({facts.duration_s:.1f} s)",
    ]
    if facts.gaps:
        longest = sorted(facts.gaps, key=lambda gap: -gap.samples)[:_GAPS_SHOWN]
        which = ". The longest" if len(longest) < len(facts.gaps) else ""
        lines.append(f"{facts.lost_samples} samples lost, in {len(facts.gaps)} gap(s){which}:")
        lines += [
            f"  {gap.samples:6}  ({gap.samples / facts.rate_hz:.3f} s) at {gap.start_s:.3f} s"
            for gap in sorted(longest, key=lambda gap: gap.start_s)
        ]
    else:
        lines.append("No gaps.")
    if facts.repeated_counters or facts.backward_counters:
        lines.append(
            f"Counters: {facts.repeated_counters} repeated, {facts.backward_counters} backward."
        )
    commonest = sorted(facts.events, key=lambda code: -facts.events[code])[:_CODES_SHOWN]
    lines.append("Events:" if facts.events else "No events.")
    lines += [f"  {facts.events[code]:6}  {code[:80]}" for code in sorted(commonest)]
    if more := len(facts.events) - len(commonest):
        lines.append(f"  and {more} more codes, which --json lists")
    if not facts.channels:
        return [*lines, "It holds no EEG, but only the times at which a limb was moved."]
    judged = f"{'7-35 Hz':>10}{'mains':>10}  quality" if qualities else ""
    lines.append(f"{'Electrode, in uV':18}{'raw SD':>10}{judged}")
    for n, (name, std_uv) in enumerate(zip(facts.channels, facts.std_uv, strict=True)):
        lines.append(f"  {name:16}{std_uv:10.1f}{_quality(qualities[n]) if qualities else ''}")
    if not qualities:
        lines.append("It is too short or too slow for its quality to be judged.")
    return lines


def _quality(quality: "ElectrodeQuality") -> str:
    faults = ", ".join(f"{fault} {share:.0%}" for fault, share in quality.named_faults.items())
    return (
        f"{quality.rhythm_uv:10.1f}{quality.mains_uv:10.1f}  {quality.grade}"
        f"{f' ({faults} of the time)' if faults else ''}"
    )


def outcome_lines(
    attempts: int, hits: int, false_starts: int, rest_s: float, delay_s: float | None
) -> list[str]:
    rate = f"{60 * false_starts / rest_s:.1f} a minute" if rest_s else "no rate"
    return [
        f"  Hits: {hits} of {attempts} attempts",
        f"  False starts: {false_starts} in {rest_s:.0f} s of rest ({rate})",
        f"  Delay: {'none' if delay_s is None else f'{delay_s:.2f} s'} from cue to start (median)",
    ]


def describe_outcome(outcome: Outcome, starts: int) -> list[str]:
    lines = outcome_lines(
        outcome.attempts, outcome.hits, outcome.false_starts, outcome.rest_s, outcome.delay_s
    )
    if others := starts - outcome.hits - outcome.false_starts:
        lines.append(
            f"  Other starts: {others} (again in one attempt, in the first second of rest, "
            "or during events of no class)"
        )
    return lines


def describe_model(model: StoredModel) -> list[str]:
    lines = [
        f"Method {model.method}: {' against '.join(model.classes)}, "
        f"on {', '.join(model.channels)} at {model.rate_hz:g} Hz."
    ]
    refusal = "`run` will refuse this model."
    if (result := model.validation) is None:
        lines.append(
            "Not validated, so not shown to be better than chance: that needs at least three "
            f"blocks of each class, mixed in time. {refusal}"
        )
    else:
        low, high = result.interval
        lines += [
            f"Validated in time order, on {result.blocks} blocks that followed the training data:",
            f"  Balanced accuracy: {result.accuracy:.1%} "
            f"(90% interval {low:.1%} to {high:.1%}; chance is {result.chance:.0%}; "
            f"kappa {result.kappa:.2f})",
        ]
        if model.trigger:
            lines += outcome_lines(
                result.attempts, result.hits, result.false_starts, result.rest_s, result.delay_s
            )
        if model.trigger and len(model.classes) > 2:
            lines.append(f"  Starts of the wrong action: {result.wrong_starts}")
        if model.trigger:
            lines += _describe_contingency(result)
        remedy = f"{refusal} Check the electrodes, and record more blocks."
        if result.above_chance:
            lines.append("Above chance.")
        elif result.cues:
            lines.append(f"No better than chance: the limb might follow the cue alone. {remedy}")
        else:
            lines.append(f"No better than chance. {remedy}")
        if result.confused and model.trigger:
            lines.append(f"But it does not tell {' from '.join(result.confused)}. {refusal}")
    if trigger := model.trigger:
        summed = f", and {trigger.evidence:g} of summed excess" if trigger.evidence > 0 else ""
        lines.append(
            f"Trigger: on after {trigger.dwell_s:g} s above {trigger.threshold:.2f}{summed}; "
            f"off at {trigger.release:.2f}, then barred for {trigger.refractory_s:g} s."
        )
        if trigger.cued:
            lines.append(
                f"In a cue: on at most once, at a level set for {trigger.cued.unasked_share:.0%} "
                "of unasked starts or fewer."
            )
    else:
        lines.append("No class is called rest, so the model labels but never triggers.")
    return lines


def _describe_contingency(result: Validation) -> list[str]:
    if not (cues := result.cues):
        return ["Contingency was not measured: that needs cues to rest, mixed in at random."]
    low, high = (round(100 * end) for end in cues.interval)
    return [
        "Validated on cues that it had not learned from:",
        f"  Started in {cues.hits} of {cues.attempts} cues to try, "
        f"and in {cues.unasked} of {cues.rests} cues to rest",
        f"  Contingency: {100 * cues.contingency:.0f} points "
        f"(90% interval {low} to {high}; sham therapy has 0)",
    ]


def compare_models(models: Sequence[StoredModel]) -> list[str]:
    from edge_decoder.methods.catalogue import DEFAULT

    lines = [
        f"{'Method':20}{'accuracy':>9}{'90% interval':>16}{'kappa':>7}{'hits':>9}{'false/min':>11}"
        + (f"{'contingency':>13}" if models[0].validation and models[0].validation.cues else "")
    ]
    for model in models:
        result = model.validation
        assert result is not None
        interval = "{:.1%} to {:.1%}".format(*result.interval)
        line = f"{model.method:20}{result.accuracy:9.1%}{interval:>16}{result.kappa:7.2f}"
        if model.trigger:
            rate = 60 * result.false_starts / result.rest_s if result.rest_s else 0.0
            line += f"{f'{result.hits}/{result.attempts}':>9}{rate:11.1f}"
        if result.cues:
            line += f"{100 * result.cues.contingency:13.0f}"
        lines.append(line if result.above_chance else f"{line}  no better than chance")
    return [
        *lines,
        f"{DEFAULT.name} is what `auto` stands for. The best of several looks better than it is: "
        "unless the intervals part, keep `auto`.",
    ]


def _describe_legs(report: RunReport) -> list[str]:
    lines = [f"Spasms: {len(report.spasms)}."] if report.spasms else []
    for spasm in report.spasms:
        then = "not resumed"
        if spasm.resumed_after_s is not None:
            then = f"resumed after {spasm.resumed_after_s:.1f} s at {spasm.resumed_rpm:g} rpm"
        lines.append(f"  At {spasm.time_s:.1f} s, {then}.")
    if report.own_turns is not None:
        lines.append(
            f"The patient's own turns: {report.own_turns:.1f}, "
            f"in {report.own_s or 0:.1f} s with no motor power."
        )
    return lines


def describe_run(report: RunReport, config: Config) -> list[str]:
    moved = ""
    if config.pedals:
        moved += f"The pedal turned {report.bouts} time(s), for {report.moved_s:.1f} s in all. "
    if config.orthoses():
        moved += f"An orthosis moved {report.pushes} time(s). "
    sampled = report.moved_by is not MovedBy.CLOCK
    lost = f"Lost samples: {report.lost_samples} of {report.samples}." if sampled else ""
    lines = [
        *([f"Ended early: {report.ended_by}"] if report.ended_by else []),
        f"{moved}{lost}".strip(),
        *(f"Paused {count} time(s): {why}." for why, count in report.pauses.items()),
        *_describe_legs(report),
    ]
    if not sampled:
        return lines
    lines.append(f"{'Latency in ms':16}{'median':>9}{'99%':>9}{'worst':>9}{'budget':>9}{'over':>6}")
    for name, stage in report.latency.items():
        times_s = (stage.quantile_s(0.5), stage.quantile_s(0.99), stage.worst_s, stage.budget_s)
        cells = "".join(f"{1000 * time_s:9.2f}" for time_s in times_s)
        lines.append(
            f"  {name.removesuffix('_s').replace('_', ' '):14}{cells}{stage.over_budget:6}"
        )
    return lines
