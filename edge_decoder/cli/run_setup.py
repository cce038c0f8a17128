"""Turns the options of `run` into a run, and refuses those that do not go together."""

import itertools
import shlex
from datetime import datetime
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.cli import options as o
from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.files.saving import check_replaceable
from edge_decoder.loop.model_checks import actions, check_fitness, check_self_paced, limbs_moved
from edge_decoder.model import StoredModel
from edge_decoder.patients.protocols import find_protocol
from edge_decoder.recordings.bdf_writer import refuse_existing
from edge_decoder.recordings.run_report import report_path
from edge_decoder.recordings.space import check_space
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.protocol_runs import fitted_limbs, suits
from edge_decoder.therapy.protocol import Protocol, alternating, plan_of


def chosen_protocol(
    name: str | None,
    config: Config,
    model: StoredModel | None,
    blocks: float | None,
    tasks: str | None,
    adapt: bool,
) -> Protocol | None:
    protocol = find_protocol(name, config.storage.path / "protocols") if name else None
    if tasks is not None and (not protocol or protocol.needs_model):
        raise InputError("The model's classes name the limbs here. Leave out --tasks.")
    if not protocol:
        return None
    if blocks is not None:
        raise InputError("--blocks and --protocol both give the cues. Leave one out.")
    if protocol.needs_model and not model:
        raise InputError(f"The protocol {protocol.name} is a {protocol.purpose}. Give a --model.")
    if model and (protocol.purpose == "calibration" or protocol.is_timed):
        raise InputError(f"The protocol {protocol.name} uses no model. Leave out --model.")
    return protocol if adapt else replace(protocol, adapt=False)


def refuse_eeg_options(protocol: Protocol, recording: Path | None, decisions: Path | None) -> None:
    if decisions and protocol.is_timed:
        raise InputError(f"The protocol {protocol.name} decodes nothing. Leave out --decisions.")
    if recording and not protocol.needs_eeg:
        raise InputError(f"The protocol {protocol.name} uses no EEG. Leave out --recording.")


def limbs_for(
    protocol: Protocol, config: Config, model: StoredModel | None, asked: list[str] | None
) -> list[str]:
    """Gives the limbs that the model's classes move, those asked for, or the first that suits."""
    fitted = fitted_limbs(config)
    if asked and (len(set(asked)) < len(asked) or not set(asked) <= set(fitted)):
        raise InputError(f"--tasks must name fitted limbs, each once: {', '.join(fitted)}.")
    if model and protocol.needs_model:
        check_fitness(model, config)
        choices = [limbs_moved(action, config) for action in actions(model, config).values()]
    else:
        choices = [[limb] for limb in asked] if asked else [list(fitted)]
    for limbs in itertools.product(*choices):
        if suits(protocol, config, limbs):
            return list(limbs)
    raise InputError(
        f"The protocol {protocol.name} is for up to {protocol.most_tasks} of "
        f"{', '.join(protocol.tasks)}, each fitted, and with a motor if it is to feel vibration. "
        "Choose another protocol, or other limbs."
    )


def plain_treatment(
    config: Config,
    model: StoredModel,
    out: Path,
    seconds: float | None,
    blocks: float | None,
    adapt: bool,
) -> LoopLink:
    """Without `blocks` there are no cues, and the patient may try at any time."""
    check_fitness(model, config)
    if blocks is None:
        check_self_paced(model, [])
        return LoopLink(model, out, seconds=seconds)
    o.within("--blocks", blocks, 2, 600)
    until_s = seconds or config.limits.longest_treatment_s
    plan = plan_of(list(alternating(blocks, blocks, until_s, list(model.classes)[1:])))
    check_self_paced(model, plan)
    return LoopLink(model, out, plan, adapt=adapt, seconds=seconds)


def new_recording(config: Config) -> Path:
    """Its name is numbered as well as dated, because a Pi's clock can repeat itself."""
    folder = config.storage.path / "recordings"
    folder.mkdir(parents=True, exist_ok=True)
    stems = (f"run-{datetime.now():%Y%m%d-%H%M%S}-{n}" for n in itertools.count(1))
    return next(folder / f"{stem}.bdf" for stem in stems if not any(folder.glob(f"{stem}.*")))


def check_files(
    config: Config, out: Path, longest_s: float, decisions_file: Path | None, inputs: list[Path]
) -> None:
    refuse_existing(out)
    refuse_existing(report_path(out))
    if out.parent.is_dir():
        check_space(out.parent, config.amplifier, longest_s, "Move old recordings elsewhere.")
    if decisions_file:
        check_replaceable(decisions_file, inputs)
        if decisions_file.resolve() in (out.resolve(), report_path(out).resolve()):
            raise InputError("--decisions and --out name the same file. Choose two names.")


def outcome_of(
    protocol: Protocol, recording: Path, model: StoredModel | None, config: Config
) -> list[str]:
    """Gives the console's verdict on a check or a rest, or else how to fit a model to the run."""
    if protocol.purpose == "calibration" or protocol.is_timed:
        options = ["--method", protocol.method, "--out", "model.json"]
        return [
            f"To fit a model: {shlex.join(['edge-decoder', 'calibrate', str(recording), *options])}"
        ]
    from edge_decoder.bedside.analysis import verdicts
    from edge_decoder.recordings.readers import open_recording

    if protocol.purpose == "check":
        assert model
        verdict = verdicts.of_check(open_recording(recording), model, config.quality)
    else:
        verdict = verdicts.of_rest(open_recording(recording), model, config.quality)
    return [f"{verdict.title}.", *(f"  {line}" for line in (*verdict.facts, *verdict.advice))]
