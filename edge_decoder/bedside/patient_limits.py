"""Fits the device to a patient. The configuration sets the bounds, and the guard gets both."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from edge_decoder.bedside.state import Device, OfferedProtocol
from edge_decoder.config.keys import ActionsConfig, Config
from edge_decoder.errors import InputError
from edge_decoder.outputs.ergometer import PULSES_PER_MIN_FOR_1_S
from edge_decoder.patients.profiles import Limits
from edge_decoder.run.protocol_runs import fitted_limbs, suits
from edge_decoder.therapy.protocol import Protocol

_SLOWEST_RPM, _SHORTEST_RANGE = 5.0, 0.1
_FIRST_RANGE, _FIRST_MINUTES = 0.5, 20.0


def describe_device(config: Config, emulated: bool) -> Device:
    ergometer = config.ergometer
    slowest_rpm, fastest_rpm = (
        _SLOWEST_RPM,
        min(config.limits.top_speed_rpm, ergometer.full_scale_rpm),
    )
    if ergometer.cadence_pin is not None:  # any slower, and a spasm would take over 1 s to stop
        watched_rpm = PULSES_PER_MIN_FOR_1_S / ergometer.pulses_per_turn
        slowest_rpm = max(min(watched_rpm, ergometer.speed_rpm), _SLOWEST_RPM)
    if ergometer.drive == "relay":
        slowest_rpm = fastest_rpm = ergometer.speed_rpm
    return Device(
        config.amplifier.channels,
        fitted_limbs(config),
        (slowest_rpm, fastest_rpm),
        config.limits.longest_treatment_s / 60,
        bool(config.vibration.motors()),
        config.panel.start_pin is not None,
        bool(config.console.shutdown_command),
        emulated,
    )


def suggested_limits(config: Config, device: Device, own: Limits | None) -> Limits:
    """Gives the patient's own as far as this device allows them, or else a careful start."""
    start = (config.ergometer.speed_rpm, _FIRST_RANGE, config.vibration.strength, _FIRST_MINUTES)
    limits = own or Limits((), *start)
    slowest_rpm, fastest_rpm = device.speeds_rpm
    return replace(
        limits,
        tasks=tuple([task for task in device.tasks if task in limits.tasks] or device.tasks[:1]),
        speed_rpm=min(max(limits.speed_rpm, slowest_rpm), fastest_rpm),
        minutes=min(limits.minutes, device.most_minutes),
    )


def limited(config: Config, device: Device, limits: Limits) -> Config:
    """Gives the configuration with this patient's limits in it, or refuses them."""
    if suggested_limits(config, device, limits) != limits:
        raise InputError("These limits are outside what this device allows. Set them again.")
    for side, each in config.orthoses().items():
        if side in limits.tasks and round(each.range * limits.range, 9) < _SHORTEST_RANGE:
            raise InputError(f"The {side} orthosis cannot close so little. Raise Hand closes.")
    orthoses = {
        f"{side}_orthosis": replace(each, range=max(each.range * limits.range, _SHORTEST_RANGE))
        for side, each in config.orthoses().items()
    }
    return replace(
        config,
        ergometer=replace(config.ergometer, speed_rpm=limits.speed_rpm),
        vibration=replace(config.vibration, strength=limits.vibration),
        limits=replace(
            config.limits,
            top_speed_rpm=limits.speed_rpm,
            longest_treatment_s=max(60 * limits.minutes, 1.0),
        ),
        actions=ActionsConfig(),
        **orthoses,
    )


def offers(
    protocols: Iterable[Protocol], config: Config, limbs: Sequence[str]
) -> list[OfferedProtocol]:
    return [
        OfferedProtocol(each.name, each.title, each.about, each.purpose, each.longest_s)
        for each in protocols
        if suits(each, config, limbs)
    ]
