"""The ways to inject a fault. Each suits any wiring, and returns the time when the fault began."""

import resource
import signal
import time
from collections.abc import Callable
from typing import Any

from edge_decoder.config.keys import Config, OrthosisConfig
from edge_decoder.rig.subject import FaultSubject, is_on

Injection = Callable[[FaultSubject], float]

_FULL_SCALE_UV = 4_500_000.0  # of an ADS1299, at a gain of 1
_SLOWER_RPM, _REPORT_LAG_S = 2.2, 0.023
_MOST_OVERRUN = 0.5  # of a travel, for which a bridge may search for its switch


def rig(**conditions: Any) -> Injection:
    return lambda subject: subject.rig.set(**conditions)


def send(role: str, number: signal.Signals) -> Injection:
    return lambda subject: subject.signal(role, number)


def sabotage(role: str, how: str) -> Injection:
    return lambda subject: subject.sabotage(role, how)


def sabotage_next_hop(how: str) -> Injection:
    """The fault begins when the decoder is next called, which the saboteur notes."""

    def inject(subject: FaultSubject) -> float:
        stamp = subject.folder / "sabotage.began"
        stamp.unlink(missing_ok=True)
        subject.sabotage("loop", how)
        subject.wait_until(lambda: stamp.exists() and stamp.read_text(), "hop")
        return float(stamp.read_text())

    return inject


def restart_amplifier(subject: FaultSubject) -> float:
    return subject.rig.set(brown_outs=subject.rig.conditions.brown_outs + 1)


def reset_dac(subject: FaultSubject) -> float:
    return subject.rig.set(dac_resets=subject.rig.conditions.dac_resets + 1)


def begin_spasm(subject: FaultSubject) -> float:
    return subject.rig.set(spasms=subject.rig.conditions.spasms + 1)


def railed_electrode(config: Config) -> str:
    channels = config.amplifier.channels
    return "C3" if "C3" in channels else channels[0]


def rail_electrode(subject: FaultSubject) -> float:
    config = subject.rig.config
    number = config.amplifier.channels.index(railed_electrode(config))
    return subject.rig.set(stuck_uv={number: _FULL_SCALE_UV / config.amplifier.gain})


def fill_disk(subject: FaultSubject) -> float:
    size = subject.recording.stat().st_size
    now_s = time.monotonic()
    resource.prlimit(subject.pid("station"), resource.RLIMIT_FSIZE, (size + 100, size + 100))
    return now_s


def push_pedals(subject: FaultSubject) -> float:
    return subject.rig.set(pushed_rpm=max(20.0, 4 * subject.rig.config.ergometer.tolerance_rpm))


def run_away(subject: FaultSubject) -> float:
    return subject.rig.set(runaway_rpm=1.5 * subject.rig.config.limits.top_speed_rpm)


def weld_and_release(subject: FaultSubject) -> float:
    """The drive ignores its lines. That shows when the pedals should slow, so time starts then."""
    rig, config = subject.rig, subject.rig.config
    rig.set(runaway_rpm=config.ergometer.speed_rpm)
    slower = rig.latest.speed - _SLOWER_RPM / config.ergometer.full_scale_rpm
    subject.relax()
    subject.wait_until(lambda: rig.latest.speed < slower or not is_on(rig, "enable"), "slowing")
    if config.ergometer.drive == "relay":
        return rig.spans("enable")[-1][1]
    # The ramp began no earlier than this.
    return rig.latest.time_s - _SLOWER_RPM / config.limits.ramp_down_rpm_per_s - _REPORT_LAG_S


def short_and_release(subject: FaultSubject) -> float:
    """The short shows when the enable line should fall, which a lost signal then asks for."""
    subject.rig.set(enable_shorted=True)
    return rail_electrode(subject)


def kill_guard_with_relay_welded(subject: FaultSubject) -> float:
    subject.rig.set(cutoff_welded=True)
    return subject.signal("guard", signal.SIGKILL)


def slow_bus(subject: FaultSubject) -> float:
    """With three chips, transfers that are each in time add up to a round that is too slow.

    With fewer, such a round may still be in time, so each transfer is made too slow by itself.
    """
    config = subject.rig.config
    chips = len(config.vibration.haptic_channels()) + int(config.ergometer.uses_i2c)
    share = 0.5 if chips >= 3 else 1.25
    return subject.rig.set(bus_stretch_s=share * config.safety.bus_silence_s)


def stick_bus_and_cut_stop_wire(subject: FaultSubject) -> float:
    subject.rig.set(bus_stuck=True)
    subject.watch(0.03)
    return subject.rig.set(stop_wire_cut=True)


def muted_motor(config: Config) -> str:
    return next(iter(config.vibration.haptic_channels()))


def mute_haptic_driver(subject: FaultSubject) -> float:
    return subject.rig.set(mute=(muted_motor(subject.rig.config),))


def bridges(config: Config) -> list[tuple[str, OrthosisConfig]]:
    """Give each H-bridge with its side. The matrix breaks the first."""
    return [(side, hand) for side, hand in config.orthoses().items() if hand.kind == "h-bridge"]


def jam_hand_and_release(subject: FaultSubject) -> float:
    """The fault is due when the bridge has pushed for half a travel more than it should need."""
    rig = subject.rig
    side, hand = bridges(rig.config)[0]
    name = f"{side}_hand"
    subject.wait_until(lambda: not is_on(rig, name), "end of the stroke")
    pushes = len(rig.spans(name))
    rig.set(hands_jammed=True)
    subject.relax()
    subject.wait_until(lambda: len(rig.spans(name)) > pushes, "way back")
    return rig.spans(name)[-1][0] + (hand.stroke.length + _MOST_OVERRUN) * hand.travel_s


def cut_switch_wires(subject: FaultSubject) -> float:
    pins = bridges(subject.rig.config)[0][1].bridge_pins()
    return subject.rig.set(cut_pins=(pins.open_switch, pins.closed_switch))
