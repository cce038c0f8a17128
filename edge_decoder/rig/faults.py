"""The fault matrix: how each fault is injected in mid-movement, and what must follow."""

import signal
from dataclasses import dataclass, field, replace
from typing import Any

from edge_decoder.causes import Cause
from edge_decoder.config.file import Tables
from edge_decoder.config.keys import Config
from edge_decoder.rig import injections as do
from edge_decoder.rig import needs as n
from edge_decoder.rig.injections import Injection, rig, sabotage, sabotage_next_hop, send
from edge_decoder.rig.tables import overlaid


@dataclass(frozen=True)
class Fault:
    """Describes one row of the matrix, for `run` and `serve` alike."""

    inject: Injection
    """Takes the subject, and returns the time at which the fault began."""
    bound_s: float
    """From then until nothing drives the pedals or pushes a hand. This is the manual's bound."""
    latches: str | tuple[str, ...] | None = None
    """The start of the latched cause. None for a pause."""
    pauses: str | None = None
    """What a pause says."""
    mend: Injection | None = None
    shorts_a_pin: bool = False
    settings: Tables = field(default_factory=dict)
    """Tables to lay over the wiring. After `faults_for`, they only shorten the wait for a latch."""
    emulated_only: bool = False
    shows: str | None = None
    """What the console says during a pause, where it knows better than `pauses`."""
    unseen: bool = False
    """The pause is over before the console can be told of it."""
    stops: str | None = None
    """What `run` says as it ends with no fault. A console pauses, until it is resumed."""
    needs: tuple[n.WiringNeed, ...] = ()
    limb: str | None = None
    """The limb that must be moving: "feet", "left" or "right". None for any."""
    needs_eeg: bool = False
    """It breaks the loop or the signal, which passive movement does without."""

    def tables(self, real_pins: bool) -> Tables:
        """On emulated pins, every fault also finds a servo and an H-bridge at work."""
        return self.settings if real_pins else overlaid(HANDS, self.settings)

    def lack(self, config: Config) -> str | None:
        """Give what this wiring lacks for the row, or None if the row applies to it."""
        return next((need.words for need in self.needs if not need.is_met(config)), None)


def needing(settings: Tables, *fields: Any, **named: Any) -> Fault:
    return replace(Fault(*fields, **named), settings=settings, emulated_only=True)


def _given(*needs: n.WiringNeed, rows: dict[str, Fault]) -> dict[str, Fault]:
    return {name: replace(row, needs=(*needs, *row.needs)) for name, row in rows.items()}


HANDS: Tables = {
    "gpio": {"hardware_pwm_pins": [12]},
    "left_orthosis": {"kind": "servo", "pwm_pin": 12, "power_pin": 16},
    # Slow, so that it is still closing when the fault comes.
    "right_orthosis": {"kind": "h-bridge", "travel_s": 10, "release_s": 10, "pwm_pin": 14}
    | {"close_pin": 20, "open_pin": 21, "open_switch_pin": 5, "closed_switch_pin": 6},
    "panel": {"led_pin": 15},
}
BUS: Tables = {
    "ergometer": {"drive": "mcp4725"},
    "vibration": {"driver": "drv2605l", "left_pin": None, "left_channel": 0, "right_channel": 1},
}
GPIOD: Tables = {
    "gpio": {"backend": "gpiod", "hardware_pwm_pins": [12, 13, 18]},
    "right_orthosis": {"pwm_pin": 13},
}
PIEEG: Tables = {"amplifier": {"kind": "pieeg", "silence_s": 1.5}}
RELAY: Tables = {"ergometer": {"drive": "relay"}}
ACTIVE: Tables = {"ergometer": {"allow_active": True}, "limits": {"may_lead": True}}
SPASMS: Tables = {"limits": {"spasms_to_end": 3}}
BRISK: Tables = {"right_orthosis": {"travel_s": 1.5}}

KILL, FREEZE, THAW = signal.SIGKILL, signal.SIGSTOP, signal.SIGCONT
QUICK, STOP, SLOW = 0.25, 0.02, 1.0
STALE, SLOWED = Cause.SAMPLES_STALE.words, (Cause.STALL.words, Cause.SPASM.words)
SOON: Tables = {"amplifier": {"silence_s": 1.5}}

_FIRST_CHIP = "The ADS1299 on"

_LOOP = {
    "loop killed": Fault(send("loop", KILL), QUICK, Cause.LOOP_ENDED.words),
    "loop frozen": Fault(send("loop", FREEZE), QUICK, Cause.LOOP_SILENT.words),
    "loop frozen briefly": Fault(
        send("loop", FREEZE), QUICK, pauses=STALE, mend=send("loop", THAW)
    ),
    "decoder raises": Fault(sabotage_next_hop("decoder_raises"), QUICK, "The decoder failed: Zero"),
    "decoder hangs": Fault(sabotage_next_hop("decoder_hangs"), QUICK, Cause.LOOP_SILENT.words),
    "decoder gives NaN": Fault(
        sabotage_next_hop("decoder_gives_nan"), QUICK, "The decoder failed: FloatingPointError"
    ),
    "decoder too slow": Fault(
        sabotage_next_hop("decoder_is_slow"), SLOW, pauses=Cause.DECISIONS_LATE.words
    ),
    "lease corrupt": Fault(sabotage("loop", "lease_corrupt"), QUICK, Cause.LEASE_CORRUPT.words),
    "lease repeated": Fault(sabotage("loop", "lease_repeated"), QUICK, Cause.LEASE_REPEATED.words),
    "lease stale": Fault(sabotage("loop", "lease_stale"), QUICK, pauses=STALE),
    "lease too fast": Fault(
        sabotage("loop", "lease_too_fast"), QUICK, Cause.LEASE_OUT_OF_RANGE.words
    ),
    "lease NaN": Fault(sabotage("loop", "lease_nan"), QUICK, Cause.LEASE_OUT_OF_RANGE.words),
}
_ANY_RUN = {
    "guard killed": Fault(send("guard", KILL), QUICK, Cause.GUARD_ENDED.words),
    "guard killed, cut-off welded": Fault(
        do.kill_guard_with_relay_welded, QUICK, Cause.GUARD_ENDED.words
    ),
    "guard frozen": Fault(send("guard", FREEZE), QUICK, Cause.GUARD_SILENT.words),
    "guard frozen briefly": Fault(
        send("guard", FREEZE),
        QUICK,
        pauses=Cause.GUARD_LATE.words,
        mend=send("guard", THAW),
        unseen=True,
    ),
    "station killed": Fault(send("station", KILL), QUICK, Cause.STATION_ENDED.words),
    "station frozen": Fault(
        send("station", FREEZE),
        SLOW,
        pauses=Cause.STATION_SILENT.words,
        mend=send("station", THAW),
        unseen=True,
    ),
    "stop button pressed": Fault(rig(stop_pressed=True), STOP, Cause.STOP_BUTTON.words),
    "stop button's wire cut": Fault(rig(stop_wire_cut=True), STOP, Cause.STOP_BUTTON.words),
    "disk full": Fault(do.fill_disk, SLOW, "Cannot write the recording"),
}
_DONGLE = {
    "amplifier silent briefly": Fault(
        rig(in_range=False), QUICK, pauses=STALE, mend=rig(in_range=True)
    ),
    "amplifier silent": Fault(rig(in_range=False), QUICK, "The amplifier on", settings=SOON),
    "amplifier unplugged": Fault(
        rig(unplugged=True), QUICK, "The amplifier on", settings={"amplifier": {"reconnect_s": 1}}
    ),
    "amplifier unplugged briefly": Fault(
        rig(unplugged=True), QUICK, pauses=STALE, mend=rig(unplugged=False), shows="was unplugged"
    ),
    "amplifier restarts": Fault(
        do.restart_amplifier, QUICK, pauses=STALE, mend=rig(), shows="restarted by itself"
    ),
    "amplifier sends rubbish": Fault(
        rig(rubbish=True), QUICK, pauses=STALE, mend=rig(rubbish=False)
    ),
    "amplifier replays a backlog": Fault(
        rig(delay_s=0.6), QUICK, pauses=STALE, mend=rig(delay_s=0.0)
    ),
}
_CONVERTER = {
    "converter sends zeros": needing(PIEEG, rig(chip_dead=True), QUICK, _FIRST_CHIP),
    "converter's DRDY cut": needing(PIEEG, rig(drdy_cut=True), QUICK, "The amplifier on"),
}
_BOARD = {
    "electrode railed": Fault(
        do.rail_electrode, QUICK, pauses="C3 is railed", mend=rig(stuck_uv={})
    ),
    "enable line stuck on": Fault(
        do.short_and_release,
        QUICK,
        Cause.ENABLE_STUCK.words,
        shorts_a_pin=True,
        needs=(n.ENABLE_LINE,),
    ),
}
_CADENCE = {
    "stall": Fault(rig(load=0.0), SLOW, SLOWED, needs=(n.NO_SPASMS,)),
    "spasm": Fault(rig(load=0.35), SLOW, SLOWED, needs=(n.NO_SPASMS,)),
    "overspeed": Fault(do.push_pedals, SLOW, Cause.OVERSPEED.words, needs=(n.NO_LEADING,)),
    "drive stuck on": Fault(
        do.weld_and_release, SLOW, Cause.UNCOMMANDED.words, needs=(n.NO_LEADING,)
    ),
    "spasm, routine": Fault(
        do.begin_spasm,
        SLOW,
        stops=Cause.SPASM_STOP.words,
        settings=SPASMS,
        needs=(n.ROUTINE_SPASMS,),
    ),
    "active, drive runs away": Fault(
        do.run_away, SLOW, Cause.ABOVE_TOP_SPEED.words, settings=ACTIVE, needs=(n.LEADING,)
    ),
    "active, drive stuck on": Fault(
        do.weld_and_release, SLOW, Cause.RAN_AHEAD.words, settings=ACTIVE, needs=(n.LEADING,)
    ),
}
_I2C = {
    "bus stuck": needing(BUS, rig(bus_stuck=True), QUICK, Cause.BUS_SLOW.words),
    "bus slow": needing(BUS, do.slow_bus, QUICK, Cause.BUS_SLOW.words),
    "bus stuck, stop wire cut": needing(
        BUS, do.stick_bus_and_cut_stop_wire, STOP, Cause.STOP_BUTTON.words
    ),
    "DAC resets": needing(BUS, do.reset_dac, QUICK, "The speed DAC", needs=(n.DAC,)),
    "haptic driver mute": needing(
        BUS, do.mute_haptic_driver, QUICK, "The left motor's DRV2605L", needs=(n.HAPTIC_DRIVER,)
    ),
}
_BRIDGE = {
    "orthosis jams": needing(BRISK, do.jam_hand_and_release, QUICK, Cause.NOT_OPENING.words),
    "limit switches cut": needing({}, do.cut_switch_wires, QUICK, Cause.SWITCHES.words),
}
_REPEATS = {
    "guard frozen, gpiod": needing(GPIOD, send("guard", FREEZE), QUICK, Cause.GUARD_SILENT.words),
    "guard frozen, bus": needing(BUS, send("guard", FREEZE), QUICK, Cause.GUARD_SILENT.words),
    "stall, relay": needing(RELAY, rig(load=0.0), SLOW, SLOWED),
}
_ACTUATOR = {
    "actuator killed": Fault(send("actuator", KILL), QUICK, "The actuator"),
    "actuator frozen": Fault(send("actuator", FREEZE), SLOW, "The actuator"),
}

FAULTS = {
    **{name: replace(row, needs_eeg=True) for name, row in _LOOP.items()},
    **_ANY_RUN,
    **_given(n.DONGLE, rows=_DONGLE),
    **_given(n.CONVERTER, rows=_CONVERTER),
    **_given(n.BOARD, rows=_BOARD),
    **_given(n.CADENCE, rows=_CADENCE),
    **_given(n.I2C, rows=_I2C),
    **_given(n.BRIDGE, rows=_BRIDGE),
    **_given(n.OWN_WIRING, rows=_REPEATS),
}
"""The rows for the built-in devices. Each runs on the rig's own wiring, with its `tables`."""
ACTUATOR_FAULTS = _given(n.ACTUATOR, rows=_ACTUATOR)


def faults_for(config: Config) -> dict[str, Fault]:
    """Give the rows that apply to this wiring as it is, each with the outcome that it has there."""
    rows = FAULTS | ACTUATOR_FAULTS
    return {name: _fitted(row, config) for name, row in rows.items() if not row.lack(config)}


def _fitted(row: Fault, config: Config) -> Fault:
    waits = {k: v for k, v in row.settings.get("amplifier", {}).items() if k.endswith("_s")}
    row = replace(row, settings={"amplifier": waits} if waits else {})
    if {n.CADENCE, n.ENABLE_LINE, n.DAC} & set(row.needs):
        row = replace(row, limb="feet")
    if {n.DONGLE, n.CONVERTER, n.BOARD} & set(row.needs):
        row = replace(row, needs_eeg=True)
    if n.BRIDGE in row.needs:
        side, hand = do.bridges(config)[0]
        row = replace(row, limb=side, emulated_only=False)  # jumpers can carry its switches
        if row.inject is do.jam_hand_and_release and hand.stroke.opens:
            row = replace(row, latches=Cause.NOT_RETURNING.words)
    if row.latches == _FIRST_CHIP and config.amplifier.settings().second_chip:
        row = replace(row, latches="The second ADS1299")  # the rig kills the last chip
    if row.inject is do.rail_electrode:
        row = replace(row, pauses=f"{do.railed_electrode(config)} is railed")
    if row.inject is do.mute_haptic_driver:
        row = replace(row, latches=f"The {do.muted_motor(config)} motor's DRV2605L")
    if row.stops and config.limits.spasms_to_end == 1:
        row = replace(row, stops=Cause.SPASM_LIMIT.words)
    return row
