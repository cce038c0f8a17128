"""The guard's state machine. It does no I/O and has no clock of its own.

    disarmed -> proving -> armed -> ended          any state -> fault

Outputs can be on only while it is armed and not paused. Nothing leads out of `ended` or `fault`
except a new guard.
"""

import math
from enum import StrEnum
from typing import NamedTuple

from edge_decoder.config import Config
from edge_decoder.safety import causes
from edge_decoder.safety.cadence import Cadence
from edge_decoder.safety.cutoff import CutoffProof
from edge_decoder.safety.intent import Intent, Timing, timing
from edge_decoder.safety.lease import Lease, unpack
from edge_decoder.safety.limits import Drive, VibrationAllowance

_BEAT_S = 0.01
_ENABLE_SETTLE_S = 0.01
_POWER_GRACE_S = 0.05  # lets the stop button's two contacts open in either order


class State(StrEnum):
    DISARMED = "disarmed"
    PROVING = "proving"
    ARMED = "armed"
    ENDED = "ended"
    FAULT = "fault"


class Senses(NamedTuple):
    stop_closed: bool
    enable_obeys: bool
    powered: bool | None
    """None where no sense input is wired; so too for the cadence."""
    cadence: bool | None


class Demand(NamedTuple):
    rpm: float = 0.0
    vibration: float = 0.0
    heartbeat: bool = False


class Guard:
    def __init__(self, config: Config, now_s: float) -> None:
        self.state = State.DISARMED
        self.fault: str | None = None
        self.pause: str | None = None
        self._config = config
        self._intent = Intent(config)
        self._drive = Drive(config.limits)
        self._vibration = VibrationAllowance(config.limits)
        self._cadence = Cadence(config.ergometer)
        self._proof = CutoffProof(config.safety.cutoff_s, now_s)
        self._unwritten: list[tuple[Lease, float]] = []
        self._late = False
        self._heartbeat = False
        self._ends_s = math.inf
        self._power_due_s = now_s
        # When each of these was last so.
        self._stepped_s = self._beat_s = self._rose_s = self._obeyed_s = now_s
        self._station_heard_s = self._loop_heard_s = now_s

    def arm(self, now_s: float) -> None:
        if self.state is State.DISARMED:
            self.state = State.PROVING
            self._loop_heard_s = now_s  # storing the latch may have kept the guard from listening
            self._proof = CutoffProof(self._config.safety.cutoff_s, now_s)

    def end(self) -> None:
        if self.state is not State.FAULT:
            self.state = State.ENDED

    def trip(self, cause: str) -> None:
        """Latch a fault. The first cause is the one that is kept."""
        if self.state is not State.FAULT:
            self.state, self.fault = State.FAULT, cause

    def hear_station(self, now_s: float) -> None:
        self._station_heard_s = now_s

    def hear_loop(self, message: bytes, now_s: float) -> None:
        lease = unpack(message)
        if lease is None:
            self.trip(causes.LEASE_CORRUPT)
        elif objection := self._intent.objection(lease, now_s):
            self.trip(objection)
        else:
            self._loop_heard_s = now_s
            if self._intent.take(lease, now_s):
                self._unwritten.append((lease, now_s))

    def step(self, now_s: float, senses: Senses) -> Demand:
        """What the outputs must be now."""
        elapsed_s, self._stepped_s = now_s - self._stepped_s, now_s
        # After such a gap the cut-off may have acted, and power will take a moment to return.
        held_up = now_s - self._rose_s > self._config.safety.heartbeat_gap_s
        if held_up:
            self._power_due_s = now_s + self._config.safety.cutoff_s
        if self.state in (State.PROVING, State.ARMED):
            if fault := self._find_fault(now_s, elapsed_s, senses):
                self.trip(fault)
            elif now_s >= self._ends_s:
                self.end()
        self.pause = self._find_pause(now_s, held_up) if self.state is State.ARMED else None
        intent = self._intent
        if self.state is State.ARMED and not self.pause:
            self._drive.step(now_s, elapsed_s, intent.rpm, intent.may_start(now_s), self._ends_s)
            vibration = intent.vibration
            if self._drive.rpm > 0:
                intent.spend()
        else:
            self._drive.halt(now_s)
            vibration = 0.0
            intent.interrupt()
        return Demand(
            self._drive.rpm, self._vibration.step(elapsed_s, vibration), self._beat(now_s)
        )

    def written(self, now_s: float) -> list[Timing]:
        """The last demand has reached the pins. Returns the timing of each decision behind it."""
        timings = [timing(lease, received_s, now_s) for lease, received_s in self._unwritten]
        self._unwritten = []
        self._late = any(stages.pin_s > self._config.budgets.pin_s for stages in timings)
        return timings

    def _find_fault(self, now_s: float, elapsed_s: float, senses: Senses) -> str | None:
        if not senses.stop_closed:
            return causes.STOP_BUTTON
        if now_s - self._loop_heard_s > self._config.safety.process_silence_s:
            return causes.LOOP_SILENT
        if senses.enable_obeys:
            self._obeyed_s = now_s
        elif now_s - self._obeyed_s > _ENABLE_SETTLE_S:
            return causes.ENABLE_STUCK
        if senses.cadence is not None and (
            fault := self._cadence.step(elapsed_s, senses.cadence, self._drive.rpm)
        ):
            return fault
        if senses.powered is not False:
            self._power_due_s = now_s + _POWER_GRACE_S
        if self.state is State.PROVING:
            return self._prove(now_s, elapsed_s, senses)
        return causes.POWER_LOST if now_s > self._power_due_s else None

    def _prove(self, now_s: float, elapsed_s: float, senses: Senses) -> str | None:
        if not senses.enable_obeys:
            return causes.ENABLE_STUCK  # powering up even once would turn the pedals
        if elapsed_s > self._config.safety.heartbeat_gap_s:  # a slow cut-off could hide in the gap
            self._proof = CutoffProof(self._config.safety.cutoff_s, now_s)
        if senses.powered is not None and (fault := self._proof.step(now_s, senses.powered)):
            return fault
        if senses.powered is None or self._proof.done:
            self.state = State.ARMED
            self._ends_s = now_s + self._config.limits.longest_treatment_s
        return None

    def _find_pause(self, now_s: float, held_up: bool) -> str | None:
        if self._late or held_up:
            return causes.GUARD_LATE
        if now_s - self._station_heard_s > self._config.safety.station_silence_s:
            return causes.STATION_SILENT
        return self._intent.doubt(now_s)

    def _beat(self, now_s: float) -> bool:
        held = {State.PROVING: self._proof.held, State.ARMED: None}.get(self.state, False)
        if held is not None:
            self._heartbeat = held
        elif now_s - self._beat_s >= _BEAT_S:
            self._heartbeat, self._beat_s = not self._heartbeat, now_s
            if self._heartbeat:
                self._rose_s = now_s
        return self._heartbeat
