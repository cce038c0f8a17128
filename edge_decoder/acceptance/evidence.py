"""Works out from a real device's wires when its motor went off."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from edge_decoder.acceptance.probe import CADENCE, MOVING, POWER, STOP, Edges, WireEdge
from edge_decoder.acceptance.rows import FaultRow
from edge_decoder.config.keys import Config

_COAST_LAGS = 3.0
_SPARE_PULSES = 1.0
_BY_CADENCE = "the guard's clock; the cadence sensor bore that out, to within ergometer.lag_s"


class MotorOff(NamedTuple):
    """Holds a time by which the motor was off, and what showed that."""

    time_s: float
    seen_by: str


def drive_keys(config: Config, limb: str) -> list[str]:
    """Gives the output lines of which one is high whenever this limb's motor may run."""
    if limb == "feet":
        keys = ["ergometer.enable_pin"]
    else:
        keys = [f"{limb}_orthosis.{key}_pin" for key in ("power", "close", "open")]
    return [key for key in keys if key in config.output_pins()]


def foreseen_lacks(config: Config, limbs: Collection[str], wires: Collection[str]) -> list[str]:
    """Says, before anything moves, what must still be wired so that every row can be timed."""
    keys = [STOP]
    if MOVING not in wires:
        keys.append(POWER)
        for limb in sorted(limbs):
            if not (_suits_cadence(config, limb) and CADENCE in wires):
                keys += drive_keys(config, limb) or [MOVING]
    return [remedy_for(config, key) for key in dict.fromkeys(keys) if key not in wires]


def lack(config: Config, row: FaultRow, edges: Edges, since_s: float, was_told: bool) -> str:
    """Gives a remedy, unless a wire was watched that must have shown this fault's end at once."""
    by_cadence = was_told and _suits_cadence(config, row.limb) and not row.stops_guard
    keys = [POWER] if row.stops_guard else drive_keys(config, row.limb)
    if MOVING in edges:
        keys = [MOVING]
    elif by_cadence and _turned(config, edges.get(CADENCE, ()), since_s):
        return ""
    if missing := [key for key in keys or [MOVING] if key not in edges]:
        return " ".join(remedy_for(config, key) for key in missing)
    if any(_was_high(edges[key], since_s) for key in keys):
        return ""
    return f"The wire of {' and '.join(keys)} was low while the limb moved. Check its jumper."


def remedy_for(config: Config, key: str) -> str:
    """Says how to make a wire readable."""
    pin = (config.output_pins() | config.input_pins()).get(key)
    if pin is not None:
        return f"Join GPIO {pin} to a spare pin, and give --jumper {pin}=SPARE."
    sensor = f"a signal that is high while the motor runs, and give --jumper {MOVING}=PIN."
    return f"Wire a power sense, or {sensor}" if key == POWER else f"Wire {sensor}"


def fell(edges: Sequence[Sequence[WireEdge]], since_s: float) -> float | None:
    """Gives when the last of these wires went low for good. One must have been high until then.

    So a jumper that has come off never passes for a motor that is off, and nor does a flicker.
    """
    if any(wire[-1].high for wire in edges) or not any(_was_high(wire, since_s) for wire in edges):
        return None
    return max(wire[-1].by_s for wire in edges)


def stop_opened(edges: Edges, since_s: float) -> float | None:
    """Gives the earliest time at which either of the stop button's contacts can have opened."""
    signal = [e.after_s for e in edges[STOP] if e.by_s > since_s and e.high]
    power = [e.after_s for e in edges.get(POWER, ()) if e.by_s > since_s and not e.high]
    return min(signal[:1] + power[:1]) if signal else None


def coast_s(config: Config) -> float:
    """Gives how long the cadence must be watched after a stop."""
    return _COAST_LAGS * config.ergometer.lag_s


def ran_on(config: Config, pulses: Sequence[WireEdge], off_s: float) -> bool:
    """Says whether the pedals went further after `off_s` than they can coast."""
    ergometer = config.ergometer
    per_s = ergometer.speed_rpm * ergometer.pulses_per_turn / 60
    later = sum(edge.high and edge.by_s > off_s for edge in pulses)
    return later > per_s * ergometer.lag_s + _SPARE_PULSES


def motor_off(
    config: Config, limb: str, edges: Edges, since_s: float, told_s: float | None, now_s: float
) -> MotorOff | None:
    """Gives the earliest proof. `told_s` is when the guard says that it switched off.

    The guard's word alone proves nothing. A wire that shows the motor itself outranks all others.
    """
    if MOVING in edges:
        time_s = fell([edges[MOVING]], since_s)
        return None if time_s is None else MotorOff(time_s, "the motor's own signal")
    proofs, keys = [], drive_keys(config, limb)
    if POWER in edges and (time_s := fell([edges[POWER]], since_s)):
        proofs.append(MotorOff(time_s, "the power sense"))
    if all(key in edges for key in keys) and (time_s := fell([edges[k] for k in keys], since_s)):
        proofs.append(MotorOff(time_s, "a jumpered pin"))
    if told_s and _suits_cadence(config, limb) and now_s - told_s >= coast_s(config):
        pulses = edges.get(CADENCE, ())
        if _turned(config, pulses, told_s) and not ran_on(config, pulses, told_s):
            proofs.append(MotorOff(told_s, _BY_CADENCE))
    return min(proofs, default=None)


def _suits_cadence(config: Config, limb: str) -> bool:
    """The guard reads its own enable line back, but it cannot know when a robot has obeyed."""
    return limb == "feet" and config.ergometer.has_enable_line


def _was_high(wire: Sequence[WireEdge], at_s: float) -> bool:
    return next((edge.high for edge in reversed(wire) if edge.by_s <= at_s), False)


def _turned(config: Config, pulses: Sequence[WireEdge], at_s: float) -> bool:
    """Says whether the sensor changed within the time of two pulses before then."""
    pulse_s = 60 / (config.ergometer.speed_rpm * config.ergometer.pulses_per_turn)
    return any(at_s - 2 * pulse_s < edge.by_s <= at_s for edge in pulses[1:])
