"""Fits the device to a patient. The configuration sets the bounds, and the guard gets both."""

from msgspec.structs import replace

from edge_decoder.bedside.state import Device
from edge_decoder.config.keys import ActionsConfig, Config, OrthosisConfig
from edge_decoder.errors import InputError
from edge_decoder.outputs.ergometer import PULSES_PER_MIN_FOR_1_S
from edge_decoder.patients.needs import HandTraining, Training
from edge_decoder.patients.profiles import Limits
from edge_decoder.run.protocol_runs import fitted_limbs
from edge_decoder.safety.hand_training import hand_choices, trained_hand
from edge_decoder.safety.hands_between_runs import left_at_rest
from edge_decoder.safety.latch import peek_latch

_SHORTEST_RANGE = 0.1
_FIRST_RANGE, _FIRST_MINUTES, _FIRST_SPASMS = 0.5, 20.0, 3


def describe_device(config: Config, emulated: bool) -> Device:
    ergometer = config.ergometer
    fastest_rpm = min(config.limits.top_speed_rpm, ergometer.full_scale_rpm)
    if ergometer.drive == "relay":
        fastest_rpm = ergometer.speed_rpm
    senses = config.pedals and ergometer.cadence_pin is not None
    return Device(
        config.amplifier.channels,
        fitted_limbs(config),
        (ergometer.slowest_rpm, fastest_rpm),
        config.limits.longest_treatment_s / 60,
        bool(config.vibration.motors()),
        config.panel.start_pin is not None,
        bool(config.console.shutdown_command),
        emulated,
        watched_rpm=PULSES_PER_MIN_FOR_1_S / ergometer.pulses_per_turn if senses else None,
        allows_leading=not ergometer.bar_to_leading(config),
        hands={side: hand_choices(config, side)._asdict() for side in config.orthoses()},
    )


def suggested_limits(config: Config, device: Device, own: Limits | None) -> Limits:
    """Gives the patient's own as far as this device allows them, or else a careful start."""
    start = (config.ergometer.speed_rpm, _FIRST_RANGE, config.vibration.strength, _FIRST_MINUTES)
    first = Training(spasms_to_end=_FIRST_SPASMS) if device.watched_rpm else None
    limits = own or Limits((), *start, first)
    slowest_rpm, fastest_rpm = device.speeds_rpm
    minutes = min(limits.minutes, device.most_minutes)
    return replace(
        limits,
        tasks=tuple([task for task in device.tasks if task in limits.tasks] or device.tasks[:1]),
        speed_rpm=min(max(limits.speed_rpm, slowest_rpm), fastest_rpm),
        minutes=minutes,
        training=_allowed(limits.training, device, minutes) if limits.training else None,
    )


def _allowed(training: Training, device: Device, minutes: float) -> Training:
    """A hand's settings are never altered to fit. `limited` refuses them instead."""
    warm_up_min = min(training.warm_up_min, device.most_minutes - minutes)
    return replace(
        training,
        may_lead=training.may_lead and device.allows_leading,
        warm_up_min=warm_up_min,
        cool_down_min=min(training.cool_down_min, device.most_minutes - minutes - warm_up_min),
    )


def limited(config: Config, device: Device, limits: Limits) -> Config:
    """Gives the configuration with this patient's limits in it, or refuses them."""
    training = limits.training or Training()
    extra_min = training.warm_up_min + training.cool_down_min
    if extra_min and limits.minutes + extra_min > device.most_minutes:
        raise InputError(
            f"With its warm-up and cool-down, a treatment may last {device.most_minutes:g} minutes."
        )
    if suggested_limits(config, device, limits) != limits:
        raise InputError("These limits are outside what this device allows. Set them again.")
    may_lead = training.may_lead and "feet" in limits.tasks
    fitted = replace(
        config,
        ergometer=replace(config.ergometer, speed_rpm=limits.speed_rpm),
        vibration=replace(config.vibration, strength=limits.vibration),
        limits=replace(
            config.limits,
            # A patient who leads may go up to the engineer's. The motor still keeps to their own.
            top_speed_rpm=config.limits.top_speed_rpm if may_lead else limits.speed_rpm,
            longest_treatment_s=max(60 * limits.minutes, 1.0),
            may_lead=may_lead,
            spasms_to_end=training.spasms_to_end,
        ),
        actions=ActionsConfig(),
        **{f"{side}_orthosis": _hand(config, side, limits) for side in config.orthoses()},
    )
    unused = [side for side in config.orthoses() if side not in limits.tasks]
    return left_at_rest(fitted, peek_latch(config.storage.path), unused)


def _hand(config: Config, side: str, limits: Limits) -> OrthosisConfig:
    hands = {str(each): hand for each, hand in (limits.training or Training()).hands.items()}
    if side in limits.tasks:
        hand = hands.get(side, HandTraining("close", 0.0, limits.range))
        return trained_hand(config, side, hand.direction, hand.rest, hand.range)
    orthosis = config.orthoses()[side]
    least = max(orthosis.range * limits.range, _SHORTEST_RANGE)
    return replace(orthosis, range=least, rest=0.0, opens_to=None)
