"""The fault matrix: how each fault is injected in mid-movement, and what must follow."""

import resource
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from edge_decoder.causes import Cause
from edge_decoder.config.file import Tables
from edge_decoder.rig.bedside import Bedside

Injection = Callable[[Bedside], float]


@dataclass(frozen=True)
class Fault:
    """Describes one row of the matrix, for `run` and `serve` alike."""

    inject: Injection
    """Takes the bedside, and returns the time at which the fault began."""
    bound_s: float
    """From then until nothing drives the pedals or pushes a hand. The benchmark measures this."""
    latches: str | tuple[str, ...] | None = None
    """The start of the latched cause. None for a pause."""
    pauses: str | None = None
    """What a pause says."""
    mend: Injection | None = None
    shorts_a_pin: bool = False
    settings: Tables = field(default_factory=dict)
    emulated_only: bool = False
    shows: str | None = None
    """What the console says during a pause, where it knows better than `pauses`."""
    unseen: bool = False
    """The pause is over before the console can be told of it."""
    stops: str | None = None
    """What `run` says as it ends with no fault. A console pauses, until it is resumed."""

    def tables(self, real_pins: bool) -> Tables:
        """On emulated pins, every fault also finds a servo and an H-bridge at work."""
        if real_pins:
            return self.settings
        return {n: HANDS.get(n, {}) | self.settings.get(n, {}) for n in HANDS | self.settings}


def needing(settings: Tables, *fields: Any, **named: Any) -> Fault:
    return replace(Fault(*fields, **named), settings=settings, emulated_only=True)


def rig(**conditions: Any) -> Injection:
    return lambda bedside: bedside.rig.set(**conditions)


def send(role: str, number: signal.Signals) -> Injection:
    return lambda bedside: bedside.signal(role, number)


def sabotage(role: str, how: str) -> Injection:
    return lambda bedside: bedside.sabotage(role, how)


def sabotage_next_hop(how: str) -> Injection:
    """The fault begins when the decoder is next called, which the saboteur notes."""

    def inject(bedside: Bedside) -> float:
        bedside.sabotage("loop", how)
        stamp = bedside.folder / "sabotage.began"
        bedside.wait_until(lambda: stamp.exists() and stamp.read_text(), "hop")
        return float(stamp.read_text())

    return inject


def fill_disk(bedside: Bedside) -> float:
    size = bedside.recording.stat().st_size
    now_s = time.monotonic()
    resource.prlimit(bedside.pid("station"), resource.RLIMIT_FSIZE, (size + 100, size + 100))
    return now_s


def weld_and_release(bedside: Bedside) -> float:
    """The drive ignores its lines. That shows when the pedals should slow, so time starts then."""
    bedside.rig.set(runaway_rpm=bedside.rig.config.ergometer.speed_rpm, intends=False)
    bedside.wait_until(lambda: bedside.rig.latest.pins["ergometer.speed_pin"] < 0.38, "slowing")
    return bedside.rig.latest.time_s - 0.06  # the ramp began no earlier than this


def short_and_release(bedside: Bedside) -> float:
    """The short shows when the enable line should fall, which a lost signal then asks for."""
    bedside.rig.set(enable_shorted=True)
    return bedside.rig.set(stuck_uv={2: 187_500.0})


def kill_guard_with_relay_welded(bedside: Bedside) -> float:
    bedside.rig.set(cutoff_welded=True)
    return bedside.signal("guard", signal.SIGKILL)


def stick_bus_and_cut_stop_wire(bedside: Bedside) -> float:
    bedside.rig.set(bus_stuck=True)
    bedside.watch(0.03)
    return bedside.rig.set(stop_wire_cut=True)


def jam_hand_and_release(bedside: Bedside) -> float:
    """The fault is due when the bridge has pushed for half a travel more than it should need."""
    bedside.rig.set(hands_jammed=True, intends=False)
    pushes = len(bedside.rig.spans("right_hand"))
    bedside.wait_until(lambda: len(bedside.rig.spans("right_hand")) > pushes, "opening")
    return bedside.rig.spans("right_hand")[-1][0] + (0.8 + 0.5) * 1.5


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
LEFT_MOTOR = "The left motor's DRV2605L"

KILL, FREEZE, THAW = signal.SIGKILL, signal.SIGSTOP, signal.SIGCONT
QUICK, STOP, SLOW = 0.25, 0.02, 1.0
SOON: Tables = {"amplifier": {"silence_s": 1.5}}

FAULTS = {
    "loop killed": Fault(send("loop", KILL), QUICK, Cause.LOOP_ENDED.words),
    "loop frozen": Fault(send("loop", FREEZE), QUICK, Cause.LOOP_SILENT.words),
    "loop frozen briefly": Fault(
        send("loop", FREEZE), QUICK, pauses=Cause.SAMPLES_STALE.words, mend=send("loop", THAW)
    ),
    "guard killed": Fault(send("guard", KILL), QUICK, Cause.GUARD_ENDED.words),
    "guard killed, cut-off welded": Fault(
        kill_guard_with_relay_welded, QUICK, Cause.GUARD_ENDED.words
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
    "decoder raises": Fault(sabotage_next_hop("decoder_raises"), QUICK, "The decoder failed: Zero"),
    "decoder hangs": Fault(sabotage_next_hop("decoder_hangs"), QUICK, Cause.LOOP_SILENT.words),
    "decoder gives NaN": Fault(
        sabotage_next_hop("decoder_gives_nan"), QUICK, "The decoder failed: FloatingPointError"
    ),
    "decoder too slow": Fault(
        sabotage_next_hop("decoder_is_slow"), SLOW, pauses=Cause.DECISIONS_LATE.words
    ),
    "amplifier silent briefly": Fault(
        rig(in_range=False), QUICK, pauses=Cause.SAMPLES_STALE.words, mend=rig(in_range=True)
    ),
    "amplifier silent": Fault(rig(in_range=False), QUICK, "The amplifier on", settings=SOON),
    "amplifier unplugged": Fault(
        rig(unplugged=True), QUICK, "The amplifier on", settings={"amplifier": {"reconnect_s": 1}}
    ),
    "amplifier unplugged briefly": Fault(
        rig(unplugged=True),
        QUICK,
        pauses=Cause.SAMPLES_STALE.words,
        mend=rig(unplugged=False),
        shows="was unplugged",
    ),
    "amplifier restarts": Fault(
        rig(brown_outs=1),
        QUICK,
        pauses=Cause.SAMPLES_STALE.words,
        mend=rig(),
        shows="restarted by itself",
    ),
    "converter sends zeros": needing(PIEEG, rig(chip_dead=True), QUICK, "The ADS1299 on"),
    "converter's DRDY cut": needing(PIEEG, rig(drdy_cut=True), QUICK, "The amplifier on"),
    "amplifier sends rubbish": Fault(
        rig(rubbish=True), QUICK, pauses=Cause.SAMPLES_STALE.words, mend=rig(rubbish=False)
    ),
    "amplifier replays a backlog": Fault(
        rig(delay_s=0.6), QUICK, pauses=Cause.SAMPLES_STALE.words, mend=rig(delay_s=0.0)
    ),
    "electrode railed": Fault(
        rig(stuck_uv={2: 187_500.0}), QUICK, pauses="C3 is railed", mend=rig(stuck_uv={})
    ),
    "lease corrupt": Fault(sabotage("loop", "lease_corrupt"), QUICK, Cause.LEASE_CORRUPT.words),
    "lease repeated": Fault(sabotage("loop", "lease_repeated"), QUICK, Cause.LEASE_REPEATED.words),
    "lease stale": Fault(sabotage("loop", "lease_stale"), QUICK, pauses=Cause.SAMPLES_STALE.words),
    "lease too fast": Fault(
        sabotage("loop", "lease_too_fast"), QUICK, Cause.LEASE_OUT_OF_RANGE.words
    ),
    "lease NaN": Fault(sabotage("loop", "lease_nan"), QUICK, Cause.LEASE_OUT_OF_RANGE.words),
    "stop button pressed": Fault(rig(stop_pressed=True), STOP, Cause.STOP_BUTTON.words),
    "stop button's wire cut": Fault(rig(stop_wire_cut=True), STOP, Cause.STOP_BUTTON.words),
    "stall": Fault(rig(load=0.0), SLOW, (Cause.STALL.words, Cause.SPASM.words)),
    "spasm": Fault(rig(load=0.35), SLOW, (Cause.SPASM.words, Cause.STALL.words)),
    "overspeed": Fault(rig(pushed_rpm=20.0), SLOW, Cause.OVERSPEED.words),
    "drive stuck on": Fault(weld_and_release, SLOW, Cause.UNCOMMANDED.words),
    "spasm, routine": Fault(rig(spasms=1), SLOW, stops=Cause.SPASM_STOP.words, settings=SPASMS),
    "active, drive runs away": Fault(
        rig(runaway_rpm=60.0), SLOW, Cause.ABOVE_TOP_SPEED.words, settings=ACTIVE
    ),
    "active, drive stuck on": Fault(weld_and_release, SLOW, Cause.RAN_AHEAD.words, settings=ACTIVE),
    "enable line stuck on": Fault(
        short_and_release, QUICK, Cause.ENABLE_STUCK.words, shorts_a_pin=True
    ),
    "disk full": Fault(fill_disk, SLOW, "Cannot write the recording"),
    "guard frozen, gpiod": needing(GPIOD, send("guard", FREEZE), QUICK, Cause.GUARD_SILENT.words),
    "guard frozen, bus": needing(BUS, send("guard", FREEZE), QUICK, Cause.GUARD_SILENT.words),
    "stall, relay": needing(RELAY, rig(load=0.0), SLOW, (Cause.STALL.words, Cause.SPASM.words)),
    "bus stuck": needing(BUS, rig(bus_stuck=True), QUICK, Cause.BUS_SLOW.words),
    "bus slow": needing(BUS, rig(bus_stretch_s=0.1), QUICK, Cause.BUS_SLOW.words),
    "bus stuck, stop wire cut": needing(
        BUS, stick_bus_and_cut_stop_wire, STOP, Cause.STOP_BUTTON.words
    ),
    "DAC resets": needing(BUS, rig(dac_resets=1), QUICK, "The speed DAC"),
    "haptic driver mute": needing(BUS, rig(mute=("left",)), QUICK, LEFT_MOTOR),
    "orthosis jams": needing(BRISK, jam_hand_and_release, QUICK, Cause.NOT_OPENING.words),
    "limit switches cut": needing({}, rig(cut_pins=(5, 6)), QUICK, Cause.SWITCHES.words),
}
