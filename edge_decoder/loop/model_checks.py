"""Which limb each class of a model moves on this device, and whether the model may move any."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from msgspec.structs import asdict

from edge_decoder import electrodes
from edge_decoder.config.keys import SIDES, Config
from edge_decoder.errors import InputError
from edge_decoder.model import StoredModel
from edge_decoder.outputs.ergometer import PULSES_PER_MIN_FOR_1_S
from edge_decoder.safety.lease import BOTH
from edge_decoder.therapy.protocol import Plan, moves_at_will


class Action(NamedTuple):
    """Holds what a class sets going, in the terms of a lease."""

    rpm: float
    hands: int
    motors: int


def actions(model: StoredModel, config: Config) -> dict[str, Action]:
    """Gives one for each class but rest. A lone class that no device lists moves everything."""
    rpm, fitted = config.ergometer.speed_rpm, config.limbs()
    devices = {"pedal" if limb == "feet" else limb for limb in fitted}
    found = {}
    for name in list(model.classes)[1:]:
        listed = [
            device
            for device, names in asdict(config.actions).items()
            if name.casefold() in map(str.casefold, names)
        ]
        if (listed or len(model.classes) > 2) and devices.isdisjoint(listed):
            raise InputError(
                f"The class {name} moves nothing that is fitted. List it under [actions], as "
                "pedal, left or right, and describe that device."
            )
        hands = sum(1 << n for n, side in enumerate(SIDES) if side in listed)
        own = Action(rpm, hands, BOTH) if "pedal" in listed else Action(0.0, hands, hands)
        found[name] = own if listed else Action(rpm, BOTH, BOTH)
    return found


def action_of_limb(limb: str, config: Config) -> Action:
    """Gives what moves this limb alone. With no model there is no class to look up in [actions]."""
    if limb not in SIDES:
        return Action(config.ergometer.speed_rpm, 0, BOTH)
    side = 1 << SIDES.index(limb)
    return Action(0.0, side, side)


def limbs_moved(action: Action, config: Config) -> list[str]:
    hands = [side for n, side in enumerate(SIDES) if action.hands >> n & 1]
    wished = ["feet", *hands] if action.rpm > 0 else hands
    return [limb for limb in wished if limb in config.limbs()]


def describe_actions(model: StoredModel, config: Config) -> list[str]:
    lines = []
    for name, action in actions(model, config).items():
        limbs = limbs_moved(action, config)
        moved = ["the pedals" if limb == "feet" else f"the {limb} hand" for limb in limbs]
        lines.append(f'An attempt at "{name}" moves {" and ".join(moved) or "nothing"}.')
    return lines


def wired_columns(model: StoredModel, config: Config) -> list[int]:
    remedy = "Wire the model's electrodes and name them there, or calibrate on the wired ones."
    return electrodes.columns(
        model.channels, config.amplifier.channels, "amplifier.channels", remedy
    )


def check_fitness(model: StoredModel, config: Config) -> None:
    if model.trigger is None:
        raise InputError(
            "This model has no class called rest, so it cannot tell when to keep still. "
            "Calibrate with --class rest=CODE."
        )
    if model.validation and model.validation.cues and not model.validation.above_chance:
        raise InputError(
            "This model has not been shown to follow the attempt rather than the cue, so it may "
            "not move anyone. Check the electrodes, and calibrate again on more cues."
        )
    if model.validation is None or not model.validation.above_chance:
        raise InputError(
            "This model has not been shown to be better than chance, so it may not move anyone. "
            "Check the electrodes, and calibrate again on more blocks."
        )
    if confused := model.validation.confused:
        raise InputError(
            f"This model does not tell {' from '.join(confused)}, so it could move the wrong limb. "
            "Record more, or join the two into one class."
        )
    if not (config.limbs() or config.vibration.motors()):
        raise InputError("Nothing is there to move: set ergometer.drive, or describe an orthosis.")
    wired_columns(model, config)
    actions(model, config)


def check_self_paced(model: StoredModel, plan: Plan) -> None:
    """Contingency says nothing of the self-paced trigger, so that needs its own proof."""
    found = model.validation
    if moves_at_will(plan) and found and found.interval[0] <= found.chance:
        raise InputError(
            "This model has been shown to work only under cues, so the patient may not move at "
            "will with it. Choose a treatment with cued attempts, or calibrate again."
        )


def check_pace(hop_s: float, config: Config) -> None:
    if config.safety.decision_age_s < (least_s := hop_s + config.budgets.end_to_end_s):
        raise InputError(
            f"safety.decision_age_s must be at least {least_s:g} s: this model's hop, "
            "and budgets.end_to_end_s."
        )


def unwatched_pedals(config: Config, limbs: Sequence[str]) -> str:
    """Gives the warning that must come before passive movement of these limbs, if there is one."""
    if "feet" not in limbs or (config.pedals and config.ergometer.cadence_pin is not None):
        return ""
    return (
        "There is no cadence sensor, so the pedals will not stop for a spasm or a stall. "
        "Stay with the patient, within reach of the stop button."
    )


def missing_protections(config: Config) -> list[str]:
    """What this wiring leaves the guard unable to do."""
    ergometer, missing = config.ergometer, []
    if config.safety.power_sense_pin is None:
        missing.append("safety.power_sense_pin is not set, so the cut-off circuit is not proved.")
    if not config.pedals:
        return missing
    if ergometer.cadence_pin is None:
        missing.append("ergometer.cadence_pin is not set, so stalls and spasms go unseen.")
    elif ergometer.pulses_per_turn * ergometer.speed_rpm < PULSES_PER_MIN_FOR_1_S:
        missing.append(
            f"At this speed, stopping within 1 s of a stall or a runaway needs "
            f"{math.ceil(PULSES_PER_MIN_FOR_1_S / ergometer.speed_rpm)} cadence pulses a turn."
        )
    return missing
