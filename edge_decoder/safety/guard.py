"""The guard's state machine. It does no I/O and has no clock of its own.

    disarmed -> proving -> armed -> ended          any state -> fault

Outputs can be on only while it is armed and not paused; only the release of a held hand goes on
without a good signal. Nothing leads out of `ended` or `fault` except a new guard.
What each output may do while it is on is up to its limiter, in `edge_decoder.outputs`.
A spasm, and a patient who pedals, are up to `edge_decoder.safety.legs`.
"""

import math
from collections.abc import Mapping
from enum import StrEnum
from typing import Any, NamedTuple

from msgspec.structs import replace

from edge_decoder.causes import Cause
from edge_decoder.config.keys import Config
from edge_decoder.outputs.bus_watch import BusState, BusWatch
from edge_decoder.outputs.interface import LeaseWishes, Tick
from edge_decoder.outputs.orthosis import Hand, HandLimiter
from edge_decoder.safety.cutoff import CutoffProof
from edge_decoder.safety.intent import Intent, Timing, timing
from edge_decoder.safety.lease import Lease, unpack
from edge_decoder.safety.legs import LegWatch, PedalSenses
from edge_decoder.safety.spasms import NO_SPASMS, Spasms

_BEAT_S = 0.01
_ENABLE_SETTLE_S = 0.01
_POWER_GRACE_S = 0.05  # lets the stop button's two contacts open in either order
_POWER_RETURN_S = 1.0
_LONGEST_ENDING_S = 60.0
_RELEASE_GOES_ON = (
    Cause.SAMPLES_STALE,
    Cause.SIGNAL_BAD,
    Cause.DECISIONS_LATE,
    Cause.CONSOLE_PAUSE,
)


class State(StrEnum):
    """Names the stage that the guard is in."""

    DISARMED = "disarmed"
    PROVING = "proving"
    ARMED = "armed"
    ENDED = "ended"
    FAULT = "fault"


_LIVE = (State.PROVING, State.ARMED)


class Senses(NamedTuple):
    """Holds what the guard's inputs read at one moment."""

    stop_closed: bool
    enable_obeys: bool
    powered: bool | None
    """It is None where no power sense is wired."""
    readings: Mapping[str, Any] = {}
    """What each output's own sensors read, by the name of its table."""
    bus: BusState | None = None


class Demand(NamedTuple):
    """Says what the outputs must be. `Demand()` is everything off."""

    levels: Mapping[str, Any] = {}
    """The level of each output that is on, by the name of its table. Every other is off."""
    heartbeat: bool = False

    @property
    def rpm(self) -> float:
        """The pedals' speed, for the guard's report."""
        return float(self.levels.get("ergometer", 0.0))

    @property
    def vibration(self) -> float:
        """The vibration's strength, for the guard's report."""
        return self.levels["vibration"].strength if "vibration" in self.levels else 0.0


class Guard:
    """Decides, from the leases and the senses, whether any output may be on."""

    def __init__(
        self,
        config: Config,
        now_s: float,
        positions: Mapping[str, float] = {},
        spasms: Spasms = NO_SPASMS,
    ) -> None:
        """`positions` are those of the hands that are not open. `spasms` are from earlier runs."""
        self.state = State.DISARMED
        self.fault: Cause | None = None
        self.fault_detail: str | None = None
        """What the fault's sentence is filled in with, if it needs anything."""
        self.pause: Cause | None = None
        self.ending: Cause | None = None
        """Why it is winding down, or has."""
        self.legs = LegWatch(config, spasms, now_s)
        self._config = config
        self._intent = Intent(config)
        self._limiters = {
            name: limiter
            for name, output in config.outputs().items()
            if (limiter := output.limiter(name, config, now_s))
        }
        self._limb_movers = {name for name, each in self._limiters.items() if each.moves_limb}
        self._hands = {
            each.side: each.motion
            for each in self._limiters.values()
            if isinstance(each, HandLimiter)
        }
        for side, motion in self._hands.items():
            motion.place(positions.get(side, 0.0))
        self._bus = BusWatch(config.safety.bus_silence_s)
        self._proof = CutoffProof(config.safety.cutoff_s, now_s)
        self._unwritten: list[tuple[Lease, float]] = []
        self._late = self._held = self._finished_at_console = False
        self._heartbeat = False
        self._ends_s = math.inf
        self._power_due_s = now_s
        # When each of these was last so.
        self._stepped_s = self._beat_s = self._rose_s = self._obeyed_s = now_s
        self._station_heard_s = self._loop_heard_s = now_s

    @property
    def hands(self) -> dict[str, Hand]:
        return {side: motion.hand for side, motion in self._hands.items()}

    @property
    def pulses(self) -> int:
        return sum(limiter.pulses for limiter in self._limiters.values())

    @property
    def awaits_release(self) -> bool:
        held = any(not (hand.open or hand.pushing) for hand in self.hands.values())
        has_button = self._config.panel.start_pin is not None
        # Power returns by itself after a patient has led, but not after a spasm.
        can_open = self.state is State.ARMED and not self.legs.pauses
        return held and has_button and can_open and not self._finished_at_console

    def arm(self, now_s: float) -> None:
        if self.state is State.DISARMED:
            self.state = State.PROVING
            self._loop_heard_s = now_s  # storing the latch may have kept the guard from listening
            self._proof = CutoffProof(self._config.safety.cutoff_s, now_s)

    def end(self) -> None:
        if self.legs.lead.in_doubt:  # whoever stopped the run may have seen a runaway
            self.trip(Cause.RAN_AHEAD)
        if self.state is not State.FAULT:
            self.state = State.ENDED

    def finish(self, why: Cause, now_s: float) -> None:
        """End as soon as the pedals have slowed and the hands have opened. Nothing more starts.

        A held hand does not open by itself. Where a button can release it, that is waited for,
        unless the run was finished at the console, which then has the hand opened.
        """
        self.ending = self.ending or why
        if why is Cause.FINISHED:
            self._finished_at_console = True
        self._ends_s = min(self._ends_s, now_s + _LONGEST_ENDING_S)

    def hold(self, held: bool, now_s: float) -> None:
        """Begin or end a person's pause. It stops a release too, but a new one may be asked for."""
        if held and not self._held:
            self.halt_hands(now_s)
        self._held = held

    def halt_hands(self, now_s: float) -> None:
        for motion in self._hands.values():
            motion.halt(now_s)

    def doubt_devices(self) -> None:
        """A device has raised an error. An outside actuator may not have done as it was told."""
        for side, orthosis in self._config.orthoses().items():
            if orthosis.by_actuator:
                self._hands[side].lose()

    def release(self, now_s: float) -> None:
        """Begin to open held hands, as a person asks. `step` stops that unless it is armed."""
        for motion in self._hands.values():
            motion.release(now_s)

    def trip(self, cause: Cause, detail: str | None = None) -> None:
        """Latch a fault. The first cause is the one that is kept."""
        if self.state is not State.FAULT:
            self.state, self.fault, self.fault_detail = State.FAULT, cause, detail

    def hear_station(self, now_s: float) -> None:
        self._station_heard_s = now_s

    def hear_loop(self, message: bytes, now_s: float) -> None:
        lease = unpack(message)
        if lease is None:
            self.trip(Cause.LEASE_CORRUPT)
        elif objection := self._intent.objection(lease, now_s):
            self.trip(objection)
        else:
            self._loop_heard_s = now_s
            if self._intent.take(lease, now_s):
                self._unwritten.append((lease, now_s))

    def step(self, now_s: float, senses: Senses) -> Demand:
        """Advance to `now_s`, and say what the outputs must be."""
        elapsed_s, self._stepped_s = now_s - self._stepped_s, now_s
        # After such a gap the cut-off may have acted, and power will take a moment to return.
        held_up = now_s - self._rose_s > self._config.safety.heartbeat_gap_s
        if held_up:
            self._power_due_s = now_s + self._config.safety.cutoff_s
        if self.state in _LIVE:
            if fault := self._find_fault(now_s, elapsed_s, senses):
                self.trip(fault, senses.bus.failure if senses.bus else None)
            elif self.legs.spasms.too_many:
                self.ending = Cause.SPASM_LIMIT
                self.end()
            elif now_s >= self._ends_s and not self.legs.lead.in_doubt:
                self.end()
        # That pause lasts until power is back, or a servo that was commanded meanwhile would jump.
        power_is_due = senses.powered is False and not self.legs.holds
        late = held_up or (self.pause is Cause.GUARD_LATE and power_is_due)
        self.pause = self._find_pause(now_s, late) if self.state is State.ARMED else None
        tick = Tick(now_s, elapsed_s, self._intent.may_start(now_s), self._ends_s)
        if self.state is State.ARMED and not (self.pause or self.legs.holds):
            levels = self._follow_intent(tick)
        else:
            levels = self._hold_still(tick)
        waits = self.awaits_release or self.legs.lead.in_doubt
        if self.ending and self._limb_movers.isdisjoint(levels) and not waits:
            self.end()
            levels = {}
        cut = self.state is State.ARMED and self.legs.cuts_power
        return Demand(levels, self._beat(now_s) and not cut)

    def written(self, now_s: float) -> list[Timing]:
        """The last demand has reached the pins. Returns the timing of each decision behind it."""
        if not self._unwritten:
            self._late = False
            return []
        timings = [timing(lease, received_s, now_s) for lease, received_s in self._unwritten]
        self._unwritten = []
        self._late = any(stages.pin_s > self._config.budgets.pin_s for stages in timings)
        return timings

    def _follow_intent(self, tick: Tick) -> dict[str, Any]:
        wishes, levels = self._intent.wishes, {}
        if self.ending:
            wishes = LeaseWishes(release=wishes.release)
        wishes = replace(wishes, rpm=self.legs.spasms.allowed_rpm(wishes.rpm))
        for name, limiter in self._limiters.items():
            if (level := limiter.follow(wishes, tick)) is not None:
                levels[name] = level
        if not self._limb_movers.isdisjoint(levels):
            self._intent.spend()
        return levels

    def _hold_still(self, tick: Tick) -> dict[str, Any]:
        self._intent.interrupt()
        levels = {}
        for name, limiter in self._limiters.items():
            if self.legs.holds or self.pause not in _RELEASE_GOES_ON:
                limiter.halt(tick)
            elif (level := limiter.interrupt(tick)) is not None:
                levels[name] = level
        return levels

    def _find_fault(self, now_s: float, elapsed_s: float, senses: Senses) -> Cause | None:
        if not senses.stop_closed:
            return Cause.STOP_BUTTON
        if now_s - self._loop_heard_s > self._config.safety.process_silence_s:
            return Cause.LOOP_SILENT
        if senses.enable_obeys:
            self._obeyed_s = now_s
        elif now_s - self._obeyed_s > _ENABLE_SETTLE_S:
            return Cause.ENABLE_STUCK
        for name, limiter in self._limiters.items():
            fault = limiter.find_fault(elapsed_s, reading := senses.readings.get(name))
            if name == "ergometer":
                pedals = PedalSenses(fault, bool(reading), senses.powered)
                fault = self.legs.step(now_s, elapsed_s, pedals, self.state is State.ARMED)
            if fault:
                return fault
        if senses.bus and (fault := self._bus.step(elapsed_s, senses.bus)):
            return fault
        if self.legs.cuts_power:
            self._power_due_s = now_s + _POWER_RETURN_S
        elif senses.powered is not False:
            self._power_due_s = now_s + _POWER_GRACE_S
        if self.state is State.PROVING:
            return self._prove(now_s, elapsed_s, senses)
        return Cause.POWER_LOST if now_s > self._power_due_s else None

    def _prove(self, now_s: float, elapsed_s: float, senses: Senses) -> Cause | None:
        if not senses.enable_obeys:
            return Cause.ENABLE_STUCK  # powering up even once would turn the pedals
        # No power until the DAC is known to be at zero. And a slow cut-off could hide in a gap.
        preparing = senses.bus and not senses.bus.rounds
        if preparing or elapsed_s > self._config.safety.heartbeat_gap_s:
            self._proof = CutoffProof(self._config.safety.cutoff_s, now_s)
        if preparing:
            return None
        if senses.powered is not None and (fault := self._proof.step(now_s, senses.powered)):
            return fault
        if senses.powered is None or self._proof.done:
            self.state = State.ARMED
            self._ends_s = now_s + self._config.limits.longest_treatment_s
        return None

    def _find_pause(self, now_s: float, held_up: bool) -> Cause | None:
        if self._late or held_up:
            return Cause.GUARD_LATE
        if now_s - self._station_heard_s > self._config.safety.station_silence_s:
            return Cause.STATION_SILENT
        if self.legs.pauses:
            return Cause.SPASM_WAIT
        return Cause.CONSOLE_PAUSE if self._held else self._intent.doubt(now_s)

    def _beat(self, now_s: float) -> bool:
        held = None if self.state is State.ARMED else self.state in _LIVE and self._proof.held
        if held is not None:
            self._heartbeat = held
        elif now_s - self._beat_s >= _BEAT_S:
            self._heartbeat, self._beat_s = not self._heartbeat, now_s
            if self._heartbeat:
                self._rose_s = now_s
        return self._heartbeat
