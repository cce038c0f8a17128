"""Turns a protocol into a run, in the same way for the terminal and for the console."""

import math
import random
import secrets
from collections.abc import Sequence
from pathlib import Path

from msgspec.structs import replace

from edge_decoder.config.keys import Config
from edge_decoder.errors import InputError
from edge_decoder.loop.model_checks import check_fitness, check_self_paced
from edge_decoder.methods.start import START_MODELS
from edge_decoder.model import Levels, StoredModel, load_model
from edge_decoder.recordings import notes
from edge_decoder.run.loop_link import LoopLink
from edge_decoder.run.passive import PassiveSource
from edge_decoder.run.recorded import RecordedSource
from edge_decoder.therapy.protocol import (
    LONGEST_PROTOCOL_S,
    MOVE,
    NEVER,
    TASKS,
    Kind,
    Protocol,
    Task,
)
from edge_decoder.therapy.scoring import REST
from edge_decoder.therapy.timed_plans import BoutLimits, timed_plan

_HAND_HELD_S = 1.0  # at the end of its travel, in a timed movement


def fitted_limbs(config: Config) -> list[Task]:
    return [task for task in TASKS if task in config.limbs()]


def suits(protocol: Protocol, config: Config, limbs: Sequence[str]) -> bool:
    """Says whether it is meant for these limbs, and whether they can feel what it vibrates."""
    motors = config.vibration.motors()
    felt = all(limb in motors or "only" in motors for limb in limbs)
    return protocol.suits(limbs) and (felt or Kind.FEEL not in protocol.kinds)


def for_protocol(
    config: Config,
    protocol: Protocol,
    limbs: Sequence[str],
    model: StoredModel | None,
    recording: Path,
    seconds: float | None = None,
    seed: int | None = None,
    channels: Sequence[str] = (),
) -> tuple[Config, RecordedSource]:
    """Gives the configuration and the source of the run, or refuses what may not run.

    `model` is the patient's own, if the protocol needs it. Its classes are then what is cued.
    Without a `seed`, nobody can foresee the order of the cues. Without a model, the signal of
    `channels` is checked, or else that of every electrode.
    """
    if not suits(protocol, config, limbs):
        raise InputError("This protocol does not suit the limbs that are being trained.")
    seed = secrets.randbelow(2**32) if seed is None else seed
    channels = channels or config.amplifier.channels
    if protocol.is_timed:
        blank = _blank_model(config, channels)
        return config, _timed(config, protocol, limbs, recording, seconds, seed, blank)
    tasks = limbs
    if protocol.needs_model:
        assert model
        check_fitness(model, config)
        tasks = list(model.classes)[1:]
        model = model if protocol.treats else replace(model, trigger=None)
    elif protocol.purpose == "calibration" and protocol.adapt:
        model = _start_model(channels, limbs)
    else:
        model = _blank_model(config, channels)
    least_s = config.limits.longest_treatment_s if protocol.treats else 0.0
    plan = protocol.plan(tasks, random.Random(seed), least_s)
    if protocol.treats:
        check_self_paced(model, plan)
    source = LoopLink(
        model,
        recording,
        plan,
        treats=protocol.treats,
        seed=seed,
        movement=protocol.movement if protocol.treats else NEVER,
        adapt=protocol.adapt,
        seconds=seconds,
    )
    return config if protocol.treats else without_time_limit(config), source


def for_gentle_passive(
    config: Config,
    protocol: Protocol,
    limbs: Sequence[str],
    recording: Path,
    seconds: float,
    speed_rpm: float,
) -> tuple[Config, RecordedSource]:
    """Gives a warm-up or a cool-down: the passive `protocol`, for so long and at a slow speed.

    The speed is raised to the slowest that the device allows, and is never above the treatment's.
    The guard gets that speed and this time as its limits.
    """
    if protocol.needs_eeg:
        raise InputError(f"The protocol {protocol.name} is not passive, so it cannot warm up.")
    speed_rpm = min(max(speed_rpm, config.ergometer.slowest_rpm), config.ergometer.speed_rpm)
    seconds = min(max(seconds, 1.0), config.limits.longest_treatment_s)
    limits = replace(config.limits, longest_treatment_s=seconds)
    if not limits.may_lead:  # a patient who may lead keeps their top speed
        limits = replace(limits, top_speed_rpm=speed_rpm)
    gentle = replace(
        config, ergometer=replace(config.ergometer, speed_rpm=speed_rpm), limits=limits
    )
    return for_protocol(gentle, protocol, limbs, None, recording)


def without_time_limit(config: Config) -> Config:
    """Lifts the limit for a run that is no treatment, and that ends with its plan or script."""
    limits = replace(config.limits, longest_treatment_s=2 * LONGEST_PROTOCOL_S)
    return replace(config, limits=limits)


def _timed(
    config: Config,
    protocol: Protocol,
    limbs: Sequence[str],
    recording: Path,
    seconds: float | None,
    seed: int,
    blank: StoredModel,
) -> RecordedSource:
    """No model of the patient's reaches either kind of run, so neither can decode an attempt."""
    if not set(limbs) <= config.limbs():
        raise InputError("Nothing is there to move: set ergometer.drive, or describe an orthosis.")
    bouts = {limb: _bout_limits(config, limb) for limb in limbs}
    plan = timed_plan(protocol, bouts, random.Random(seed), config.limits.longest_treatment_s)
    if not protocol.needs_eeg:
        return PassiveSource(recording, plan, seconds)
    return LoopLink(blank, recording, plan, seed=seed, movement=protocol.movement, seconds=seconds)


def _bout_limits(config: Config, limb: str) -> BoutLimits:
    limits, useful_s = config.limits, math.inf
    return_s = config.ergometer.speed_rpm / limits.ramp_down_rpm_per_s
    if orthosis := config.orthoses().get(limb):
        return_s = orthosis.stroke.length * orthosis.stroke.travel_s
        useful_s = return_s + _HAND_HELD_S
    return BoutLimits(limits.longest_bout_s, limits.least_rest_s, return_s, useful_s)


def _blank_model(config: Config, channels: Sequence[str]) -> StoredModel:
    """It scores everything 0, so that the loop only checks the signal and gives the cues."""
    return StoredModel(
        method="blank",
        channels=list(channels),
        rate_hz=config.amplifier.settings().rate_hz,
        classes=_classes(MOVE),
        validation=None,
        trigger=None,
        levels=Levels.unknown(len(channels)),
        parameters={},
    )


def _start_model(channels: Sequence[str], limbs: Sequence[str]) -> StoredModel:
    """It gives feedback from the first attempt on, and has no trigger."""
    model = load_model(START_MODELS["feet" if limbs[0] == "feet" else "hands"])
    if len(limbs) > 1 or not set(model.channels) <= set(channels):
        raise InputError(
            f"Feedback from the first attempt needs one limb, and the electrodes "
            f"{', '.join(model.channels)}. Choose another calibration."
        )
    return replace(model, classes=_classes(limbs[0]))


def _classes(task: str) -> dict[str, list[str]]:
    return {name: [notes.CUE + name] for name in (REST, task)}
