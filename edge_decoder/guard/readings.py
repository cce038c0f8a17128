"""What the guard tells of its lease and its pins, for the picture of a fault. No pin is read."""

from edge_decoder.messages import SeenLease
from edge_decoder.safety.guard import Senses
from edge_decoder.safety.lease import unpack
from edge_decoder.safety.outputs import limit_switches

NAMES_OF_PINS = {
    "safety.stop_pin": "stop_open",
    "safety.power_sense_pin": "powered",
    "left_orthosis.open_switch_pin": "left_at_open",
    "left_orthosis.closed_switch_pin": "left_at_closed",
    "right_orthosis.open_switch_pin": "right_at_open",
    "right_orthosis.closed_switch_pin": "right_at_closed",
}
"""Each of these readings is true while the pin of that key is high."""


def seen_lease(message: bytes) -> SeenLease | None:
    lease = unpack(message)
    return SeenLease(lease.sampled_s, bool(lease.move)) if lease else None


def seen_pins(senses: Senses) -> dict[str, bool]:
    pins = {"stop_open": not senses.stop_closed, "enable_stuck": not senses.enable_obeys}
    if senses.powered is not None:
        pins["powered"] = senses.powered
    for side, switches in limit_switches(senses).items():
        pins[f"{side}_at_open"], pins[f"{side}_at_closed"] = switches
    return pins
