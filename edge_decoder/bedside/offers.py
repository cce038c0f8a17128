"""Which protocols suit a patient, and what a therapist must know before starting each."""

from collections.abc import Iterable

from edge_decoder.bedside.state import OfferedProtocol
from edge_decoder.config.keys import Config
from edge_decoder.patients.needs import Training
from edge_decoder.patients.profiles import Limits
from edge_decoder.run.protocol_runs import suits
from edge_decoder.therapy.moved_by import moved_by
from edge_decoder.therapy.protocol import Protocol

_GENTLE_SHARE = 0.6
NOT_BY_BUTTON = (
    "With no cadence sensor, the start button may give only treatments that follow the EEG."
)
_UNWATCHED = (
    "This device has no cadence sensor, so it cannot notice a spasm, and the pedals will turn "
    "whether or not the patient tries. Watch the legs, and keep a hand on the stop button."
)


def offers(
    protocols: Iterable[Protocol], config: Config, limits: Limits | None
) -> list[OfferedProtocol]:
    """Those that do not follow the EEG come last, so that none of them is ever the default."""
    return [
        OfferedProtocol(
            *(each.name, each.title, each.about, each.purpose, each.longest_s),
            moved_by=moved_by(each.movement) if each.treats else None,
            warning=_warning(each, config, limits) if each.treats and limits else "",
        )
        for each in sorted(protocols, key=lambda each: each.is_timed)
        if suits(each, config, limits.tasks if limits else ())
    ]


def gentle_rpm(config: Config, limits: Limits) -> float:
    """Give the speed of a warm-up and a cool-down. `config` is the engineer's own."""
    slow_rpm = max(round(_GENTLE_SHARE * limits.speed_rpm), config.ergometer.slowest_rpm)
    return min(slow_rpm, limits.speed_rpm)


def is_unwatched(config: Config, limits: Limits) -> bool:
    """Say whether this patient's pedals turn with no sensor that would notice a spasm."""
    return "feet" in limits.tasks and config.ergometer.cadence_pin is None


def _warning(protocol: Protocol, config: Config, limits: Limits) -> str:
    training = limits.training or Training()
    has_gentle_part = training.warm_up_min or training.cool_down_min
    if is_unwatched(config, limits):
        return _UNWATCHED if protocol.is_timed or has_gentle_part else ""
    rpm = gentle_rpm(config, limits) if has_gentle_part else limits.speed_rpm
    stop_s = config.ergometer.stop_within_s(rpm) if "feet" in limits.tasks else None
    if stop_s and stop_s > 1:
        return f"At {rpm:g} rpm, a spasm can take {stop_s:.1f} s to stop the pedals, and not 1 s."
    return ""
