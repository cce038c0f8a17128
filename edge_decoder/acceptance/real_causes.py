"""How each row of the matrix is caused on a real device, or why it cannot be."""

import signal
from dataclasses import replace

from edge_decoder.acceptance.rows import FaultRow
from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.rig.injections import send

PRESS, STALL = "stop button pressed", "stall"

_IN_SOFTWARE = ("loop ", "guard ", "station ", "decoder ", "lease ", "actuator ", "disk full")
_BY_HAND = {
    PRESS: ("press the stop button", "Release the stop button."),
    "stop button's wire cut": (
        "unplug the stop button's wire from GPIO {stop_pin}, without pressing the button",
        "Plug the stop button's wire in again.",
    ),
    "amplifier unplugged": (
        "pull out the amplifier's dongle, and leave it out until you are told",
        "Plug the dongle in again.",
    ),
    "amplifier silent": (
        "switch the amplifier off, and leave it off until you are told",
        "Switch the amplifier on again.",
    ),
    # Nobody should hold driven pedals by hand, and the guard cannot tell this from a stall.
    STALL: (
        "unplug the cadence sensor at the Pi's end, away from the cranks",
        "Plug the cadence sensor in again.",
    ),
}
_SAME_PATH = "It reaches the guard as stale samples, like the other rows for the amplifier."
_LEGS = "It needs a person to force the driven pedals, or a drive that has failed."
_HARMFUL = "It needs a broken or shorted part, and causing that could damage the device."


def on_real_device(row: FaultRow, config: Config) -> FaultRow | str:
    """Gives the row as it is caused on a real device, or else why it is left out."""
    kind, fault, is_board = row.kind, row.fault, config.amplifier.is_board
    if kind.startswith(_IN_SOFTWARE) and "welded" not in kind:
        return row
    if kind == "electrode railed":  # in the stand-in signal
        toggle, words = send("loop", signal.SIGUSR2), f"{config.amplifier.channels[0]} is railed"
        return replace(row, fault=replace(fault, inject=toggle, mend=toggle, pauses=words))
    if kind.startswith("amplifier") and (kind not in _BY_HAND or "plug" in kind) and not is_board:
        return "It is a fault of a Cyton's radio link."
    if kind not in _BY_HAND:
        if kind.startswith("amplifier"):
            return _SAME_PATH
        return _LEGS if row.limb == "feet" and fault.bound_s >= 1 else _HARMFUL
    if kind == STALL:  # a plug that bounces gives pulses too
        causes = (Cause.STALL, Cause.SPASM, Cause.OVERSPEED)
        fault = replace(fault, latches=tuple(cause.words for cause in causes))
    if kind == "amplifier silent" and not is_board:
        fault = replace(fault, latches=("The amplifier", "The LSL stream"))
    by_hand, undo = _BY_HAND[kind]
    return replace(
        row, fault=fault, by_hand=by_hand.format(stop_pin=config.safety.stop_pin), undo=undo
    )
